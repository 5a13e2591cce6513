//! Attaching to ngspice, and the decisions behind the hooks in `shim.c`.

use super::chatter::{self, Treatment};
use super::handle::{Handle, status};
use super::host::{Host, Unrecognised};
use super::image::Image;
use super::job::{self, Job, PENDING, Task};
use super::ladder::{Ladder, Pass};
use super::layout::{
    Circuit, Command, DeviceCalls, DevicePass, Model, RunAnalysis, RunCommand, RunTask, Words,
};
use super::{Bookmark, device_hooks, list, lock, owned_text};
use crate::analysis::{Outcome, Settings, When};
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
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
struct Attachment {
    host: &'static Host,
    policy: &'static dyn Policy,
    run_task: RunTask,
    analyses: [RunAnalysis; 16],
}

static ATTACHMENT: Mutex<Option<Attachment>> = Mutex::new(None);

/// Mixed-signal tasks get a second run without us, if one with our points has failed.
#[derive(Clone, Copy, PartialEq)]
enum Repeat {
    No,
    Due,
    Running,
}

thread_local! {
    /// Taken out while it runs, so that a hook that is re-entered finds nothing.
    static LADDER: Cell<Option<Box<Ladder>>> = const { Cell::new(None) };
    static REPEAT: Cell<Repeat> = const { Cell::new(Repeat::No) };
}

#[repr(C)]
struct Order {
    status: c_int,
    host: usize,
}

#[repr(C)]
struct Decisions {
    task_begins: extern "C" fn() -> RunTask,
    task_must_repeat: extern "C" fn(c_int) -> c_int,
    analysis_begins: extern "C" fn(c_int, *mut Circuit, c_int) -> Order,
    analysis_ends: extern "C" fn(c_int) -> c_int,
    load: extern "C" fn(*mut Model) -> Order,
    load_ac: extern "C" fn(*mut Model) -> Order,
    test_convergence: extern "C" fn(*mut Model) -> Order,
    message: extern "C" fn(c_int, *const c_char) -> c_int,
    holds_stderr: extern "C" fn(*const u8, usize) -> c_int,
    command_begins: extern "C" fn(*mut Words) -> RunCommand,
    command_ends: extern "C" fn(),
}

static DECISIONS: Decisions = Decisions {
    task_begins,
    task_must_repeat,
    analysis_begins,
    analysis_ends,
    load,
    load_ac,
    test_convergence,
    message,
    holds_stderr,
    command_begins,
    command_ends,
};

unsafe extern "C" {
    fn nghom_shim_init(decisions: *const Decisions);
    fn nghom_shim_task(circuit: *mut Circuit, reset: c_int, task: *mut c_void) -> c_int;
    fn nghom_shim_message(flags: c_int, format: *const c_char, ...);
    fn nghom_shim_command(words: *mut Words);
    static nghom_shim_analyses: [RunAnalysis; 16];
}

fn attachment() -> Option<Attachment> {
    *lock(&ATTACHMENT)
}

/// The host that this copy of nghom is attached to.
pub fn attached() -> Option<&'static Host> {
    attachment().map(|attachment| attachment.host)
}

impl Attachment {
    /// A library may have been unloaded, and even loaded afresh at the same address.
    fn is_live(&self) -> bool {
        let Host {
            image, simulator, ..
        } = self.host;
        // SAFETY: the table is read only once its image is known to be mapped.
        Image::containing(*simulator as usize).as_ref() == Some(image)
            && unsafe { (**simulator).run_task }.is_some_and(|run| !image.is_code(run as usize))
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
    if host.command_pointer.is_none() && !insists {
        return Ok(());
    }
    let host: &'static Host = Box::leak(Box::new(host));
    let mut analyses = [None; 16];
    // SAFETY: the tables were checked, and no analysis runs while a plugin is being loaded.
    unsafe {
        nghom_shim_init(&DECISIONS);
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
        add_command(host);
    }
    chatter::find_callback(host);
    Ok(())
}

/// Aims ngspice at a copy of its command table that has `homotopy` in front.
unsafe fn add_command(host: &Host) {
    let (Some(pointer), Some(echo)) = (host.command_pointer, host.command(c"echo")) else {
        return;
    };
    let ours = Command {
        name: c"homotopy".as_ptr(),
        run: Some(nghom_shim_command),
        help: c"set|op|check|all|use|trace|pss ... : Operating points by homotopy.".as_ptr(),
        ..echo
    };
    // SAFETY: the table ends with an entry without a name.
    unsafe {
        let length = (0..)
            .take_while(|&k| !(*host.commands.add(k)).name.is_null())
            .count()
            + 1;
        let own = std::slice::from_raw_parts(host.commands, length);
        *pointer = [&[ours], own].concat().leak().as_mut_ptr();
    }
}

/// Takes out everything that is hooked only during an analysis.
pub(super) fn stand_down(host: &Host) {
    device_hooks::remove(host);
    chatter::release(host);
    chatter::treat(host, Treatment::Pass);
    // SAFETY: the table was checked.
    unsafe { (*host.front_end).message = host.message };
}

/// No panic may reach ngspice.
fn guarded<T>(fallback: T, body: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| {
        attached()
            .inspect(|host| host.warn("homotopy: internal error; please report it with the deck"));
        fallback
    })
}

fn with_ladder<T>(body: impl FnOnce(&mut Ladder) -> T) -> Option<T> {
    let mut ladder = LADDER.take()?;
    let result = body(&mut ladder);
    LADDER.set(Some(ladder));
    Some(result)
}

const BROKEN: Order = Order {
    status: status::INTERNAL_ERROR,
    host: 0,
};

extern "C" fn task_begins() -> RunTask {
    REPEAT.set(Repeat::No);
    attachment()?.run_task
}

extern "C" fn task_must_repeat(status: c_int) -> c_int {
    let repeat = status > 0 && REPEAT.get() == Repeat::Due;
    REPEAT.set(if repeat { Repeat::Running } else { Repeat::No });
    repeat.into()
}

extern "C" fn analysis_begins(index: c_int, circuit: *mut Circuit, restart: c_int) -> Order {
    guarded(BROKEN, || {
        let Some(Attachment {
            host,
            policy,
            analyses,
            ..
        }) = attachment()
        else {
            return BROKEN;
        };
        // A fatal error in ngspice may have abandoned the last analysis.
        LADDER.take();
        stand_down(host);
        let own = analyses[index as usize];
        let proceed = Order {
            status: 0,
            host: own.map_or(0, |run| run as usize),
        };
        let task = PENDING.take().map(|job| job.0);
        // SAFETY: ngspice is starting this analysis on this circuit.
        let handle = match unsafe { Handle::new(host, circuit, index) } {
            Ok(handle) => handle,
            Err(reason) => {
                host.warn(&format!("homotopy: {reason}, so it is left alone"));
                return if task.is_some() { BROKEN } else { proceed };
            }
        };
        let mut settings = match task {
            Some(Task::Work(kind, work)) => {
                let failed = job::run(handle, own, kind, work)
                    .inspect_err(|why| host.complain(&format!("homotopy: {why}")));
                stand_down(host);
                return Order {
                    status: if failed.is_err() {
                        status::NOT_CONVERGED
                    } else {
                        0
                    },
                    host: 0,
                };
            }
            Some(Task::Solve(settings)) => settings,
            None => policy.settings(),
        };
        if REPEAT.get() == Repeat::Running {
            settings.when = When::Never;
        }
        // SAFETY: the name is static, and the table was checked.
        unsafe {
            let name = CStr::from_ptr((*host.analyses()[index as usize]).name);
            LADDER.set(Some(Box::new(Ladder::begin(
                handle,
                policy,
                settings,
                name,
                restart == 0,
            ))));
            (*host.front_end).message = Some(nghom_shim_message);
        }
        proceed
    })
}

extern "C" fn analysis_ends(status: c_int) -> c_int {
    guarded(status, || {
        if LADDER.take().is_some_and(|ladder| ladder.end(status)) {
            REPEAT.set(Repeat::Due);
        }
        attached().inspect(|host| stand_down(host));
        status
    })
}

fn device_order(
    models: *mut Model,
    own: fn(DeviceCalls) -> DevicePass,
    decide: impl FnOnce(&mut Ladder, c_int) -> Pass,
) -> Order {
    unsafe extern "C" fn fail(_: *mut Model, _: *mut Circuit) -> c_int {
        status::NOT_CONVERGED
    }
    guarded(BROKEN, || {
        // SAFETY: ngspice passes the first model of a type.
        let index = unsafe { (*models).type_ };
        // Looked up first, because deciding may take the wrappers out.
        let own = device_hooks::wrapped_calls(index).and_then(own);
        match with_ladder(|ladder| decide(ladder, index)).unwrap_or(Pass::Own) {
            Pass::Own => Order {
                status: 0,
                host: own.map_or(0, |call| call as usize),
            },
            Pass::Skip => Order { status: 0, host: 0 },
            Pass::Fail => Order {
                status: 0,
                host: fail as *const () as usize,
            },
            Pass::EndAnalysis(status) => Order { status, host: 0 },
        }
    })
}

extern "C" fn load(models: *mut Model) -> Order {
    device_order(models, |calls| calls.load, Ladder::on_load)
}

extern "C" fn load_ac(models: *mut Model) -> Order {
    device_order(
        models,
        |calls| calls.load_ac,
        |ladder, _| ladder.on_load_ac(),
    )
}

extern "C" fn test_convergence(models: *mut Model) -> Order {
    device_order(
        models,
        |calls| calls.test_convergence,
        Ladder::on_convergence_test,
    )
}

extern "C" fn message(flags: c_int, text: *const c_char) -> c_int {
    guarded(status::INTERNAL_ERROR, || {
        // SAFETY: the shim passes a terminated string.
        let text = unsafe { owned_text(text) };
        let taken = with_ladder(|ladder| ladder.on_message(flags, &text));
        if let (None, Some(host)) = (taken, attached()) {
            chatter::send(host, flags, &text);
        }
        taken.and_then(Result::err).unwrap_or(0)
    })
}

extern "C" fn holds_stderr(text: *const u8, length: usize) -> c_int {
    // SAFETY: the C library passes the bytes being written.
    let bytes = unsafe { std::slice::from_raw_parts(text, length) };
    guarded(false, || {
        chatter::holds_raw(&String::from_utf8_lossy(bytes))
    })
    .into()
}

extern "C" fn command_begins(words: *mut Words) -> RunCommand {
    guarded(None, || {
        let Attachment { host, policy, .. } = attachment()?;
        // SAFETY: ngspice passes a list of terminated words.
        let words: Vec<_> = unsafe {
            list(words, |w| w.next)
                .map(|w| owned_text((*w).word))
                .collect()
        };
        PENDING.set(Some(policy.command(host, &words)?));
        host.command(c"op")?.run
    })
}

/// Without a circuit, ngspice says so and starts no analysis.
extern "C" fn command_ends() {
    guarded((), || drop(PENDING.take()));
}
