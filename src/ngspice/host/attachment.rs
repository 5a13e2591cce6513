//! Putting our hooks and our command into an ngspice's tables.

use crate::analysis::{Outcome, Settings};
use crate::ngspice::rescue::stderr_filter;
use crate::ngspice::sys::image::Image;
use crate::ngspice::sys::layout::{Circuit, RunAnalysis, RunTask, Words};
use crate::ngspice::sys::os;
use crate::ngspice::sys::simulator::{self, Host, Unrecognised};
use crate::ngspice::{Bookmark, Job, lock};
use std::ffi::{c_int, c_void};
use std::sync::Mutex;

/// What the hooks ask of the plugin, and tell it.
pub trait Policy: Sync {
    fn settings(&self) -> Settings;
    /// The point that analyses are to start from.
    fn chosen_point(&self) -> Option<Bookmark>;
    /// The operating point that an analysis has just used, whoever found it; or none, if it failed.
    fn remember_point(&self, point: Option<Bookmark>);
    fn remember_outcome(&self, outcome: &Outcome);
    /// The analysis failed for this reason, whatever the last outcome says.
    fn overrule(&self, cause: &str);
    /// Carries out a `homotopy` command, or returns the job that will.
    fn command(&self, host: &'static Host, words: &[String]) -> Option<Job<'static>>;
}

#[derive(Clone, Copy)]
pub(crate) struct Attachment {
    pub host: &'static Host,
    pub policy: &'static dyn Policy,
    pub run_task: RunTask,
    pub analyses: [RunAnalysis; 16],
}

static ATTACHMENT: Mutex<Option<Attachment>> = Mutex::new(None);

unsafe extern "C" {
    fn nghom_shim_task(circuit: *mut Circuit, reset: c_int, task: *mut c_void) -> c_int;
    fn nghom_shim_command(words: *mut Words);
    static nghom_shim_analyses: [RunAnalysis; 16];
}

pub(crate) fn attachment() -> Option<Attachment> {
    *lock(&ATTACHMENT)
}

/// The host that this copy of nghom is attached to.
pub fn attached() -> Option<&'static Host> {
    attachment().map(|attachment| attachment.host)
}

impl Attachment {
    /// A library may have been unloaded, and even loaded afresh at the same address.
    fn is_live(&self) -> bool {
        let image = Image::containing(self.host.simulator as usize);
        image.as_ref() == Some(&self.host.image) && self.host.is_hooked()
    }
}

/// Hooks the ngspice whose image holds `address`. Doing so twice is harmless. If another copy of
/// nghom is there already, this one stays out unless it `insists`.
pub fn attach(
    address: usize,
    policy: &'static dyn Policy,
    insists: bool,
) -> Result<(), Unrecognised> {
    if let Some(existing) = attachment().filter(Attachment::is_live) {
        let same = Image::containing(address).as_ref() == Some(&existing.host.image);
        return if same {
            Ok(())
        } else {
            Err(Unrecognised::Second)
        };
    }
    let host = Host::find(address)?;
    let is_second_copy = host.is_hooked();
    if is_second_copy && !insists {
        return Ok(());
    }
    let host: &'static Host = Box::leak(Box::new(host));
    os::stay_loaded();
    let mut analyses = [None; 16];
    super::hooks::connect_shim(host);
    // SAFETY: the tables were checked, and no analysis runs while a plugin is being loaded.
    unsafe {
        for (index, &analysis) in host.analyses().iter().enumerate() {
            if (*analysis).run.is_some() {
                analyses[index] =
                    std::mem::replace(&mut (*analysis).run, nghom_shim_analyses[index]);
            }
        }
        let run_task = (*host.simulator).run_task.replace(nghom_shim_task);
        *lock(&ATTACHMENT) = Some(Attachment {
            host,
            policy,
            run_task,
            analyses,
        });
    }
    if !is_second_copy {
        add_command(host);
    }
    stderr_filter::find_callback(host);
    Ok(())
}

fn add_command(host: &Host) {
    let help = c"set|op|check|all|use|trace|pss ... : Operating points by homotopy.";
    // SAFETY: ngspice has found the command that loads us, and looks for no other until it ends.
    let added = unsafe {
        host.commands
            .add(&host.image, c"homotopy", Some(nghom_shim_command), help)
    };
    if !added {
        host.print("homotopy: this build of ngspice has no room for the command, but its analyses are rescued");
    }
}

/// As [`attach`], for the ngspice that is loading us as a code model. A refusal is printed.
pub(crate) fn attach_to_caller(policy: &'static dyn Policy) {
    let address = simulator::caller();
    let attached = address
        .ok_or(Unrecognised::Absent)
        .and_then(|address| attach(address, policy, false));
    if let Err(reason) = attached {
        simulator::decline_host(address, &reason);
    }
}
