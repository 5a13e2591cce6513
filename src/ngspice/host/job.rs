//! Running our own code in place of ngspice's `op`, which sets the circuit up for it.

use super::library::{Library, LibraryError};
use crate::analysis::Settings;
use crate::ngspice::eval::stage_loader::Threads;
use crate::ngspice::rescue::{outset, stderr_filter};
use crate::ngspice::sys::fatal;
use crate::ngspice::sys::handle::{Handle, mode};
use crate::ngspice::sys::layout::{Circuit, Job as RawJob, RunAnalysis};
use crate::ngspice::sys::simulator::{Host, Unrecognised};
use crate::ngspice::{Bookmark, HostCircuit};
use std::cell::RefCell;
use std::ffi::{c_char, c_int, c_long, c_void};

/// Below this a load is too short to gain from threads.
const FEW_UNKNOWNS: usize = 5000;

type Work<'a> = Box<dyn FnOnce(&mut HostCircuit) -> Result<(), String> + 'a>;

/// What the next `op` is to do.
pub struct Job<'a>(pub(crate) Task<'a>);

pub(crate) enum Task<'a> {
    Solve(Settings),
    Work(c_long, Work<'a>),
}

thread_local! {
    pub(crate) static PENDING: RefCell<Option<Job<'static>>> = const { RefCell::new(None) };
}

impl<'a> Job<'a> {
    /// An ordinary `op`, under these settings.
    pub fn solve(settings: Settings) -> Self {
        Self(Task::Solve(settings))
    }

    /// Runs `work` and nothing else. Its error is printed, and fails the analysis.
    pub fn work(work: impl FnOnce(&mut HostCircuit) -> Result<(), String> + 'a) -> Self {
        Self(Task::Work(mode::OP, Box::new(work)))
    }

    /// As `work`, on the equations that a marked point belongs to: those before a transient have
    /// `.ic` and the sources' first values in them.
    pub fn work_as_at(
        point: &Bookmark,
        work: impl FnOnce(&mut HostCircuit) -> Result<(), String> + 'a,
    ) -> Self {
        Self(Task::Work(point.kind, Box::new(work)))
    }
}

/// Lends the circuit to `work`.
pub(crate) fn run(
    handle: Handle,
    own_op: RunAnalysis,
    kind: c_long,
    work: Work,
) -> Result<(), String> {
    outset::undrivable(handle).map_or(Ok(()), Err)?;
    announce_dc(handle, own_op);
    let host = handle.host;
    // Over thousands of short loads, BSIM's threads do little but wait for each other.
    let _threads = (handle.size() < FEW_UNKNOWNS).then(Threads::use_one);
    let treatment = stderr_filter::treat(host, stderr_filter::Treatment::Drop);
    let result = HostCircuit::borrow(handle, kind).map_err(|reason| reason.to_string());
    let result = result.and_then(|mut circuit| match fatal::is_pending() {
        true => Ok(()),
        false => work(&mut circuit),
    });
    stderr_filter::treat(host, treatment);
    // After a fatal error ngspice has said why, and the work only knows that it was stopped.
    if fatal::is_pending() { Ok(()) } else { result }
}

/// Code models learn the kind of analysis from a variable that only ngspice's own analyses set.
/// So its `op` is started, and stopped at its next step by refusing it a plot.
fn announce_dc(handle: Handle, own_op: RunAnalysis) {
    unsafe extern "C" fn refuse(
        _: *mut Circuit,
        _: *mut RawJob,
        _: *const c_char,
        _: *const c_char,
        _: c_int,
        _: c_int,
        _: *mut *const c_char,
        _: c_int,
        _: *mut *mut c_void,
    ) -> c_int {
        1
    }
    let front_end = handle.host.front_end;
    // SAFETY: the table was checked, and `op` may be called on a circuit that is set up.
    unsafe {
        let own = (*front_end).begin_plot.replace(refuse);
        own_op.inspect(|op| _ = op(handle.raw, 1));
        (*front_end).begin_plot = own;
    }
}

impl Library {
    /// Runs `op` on the loaded circuit, with the job in its place. nghom must be attached.
    /// Returns what ngspice printed.
    pub fn run_job(&mut self, job: Job) -> Result<super::library::Transcript, LibraryError> {
        // SAFETY: the job is run or dropped before this function returns.
        PENDING.set(Some(unsafe {
            std::mem::transmute::<Job, Job<'static>>(job)
        }));
        let transcript = self.command("op");
        let skipped = PENDING.take().is_some();
        match transcript? {
            transcript if skipped => Err(LibraryError::Rejected(transcript.reason())),
            transcript => Ok(transcript),
        }
    }

    /// The host that this library is, if nghom is attached to it.
    pub fn host(&self) -> Result<&'static Host, Unrecognised> {
        crate::ngspice::attached()
            .filter(|host| host.image.is_code(self.address() as usize))
            .ok_or(Unrecognised::Absent)
    }
}
