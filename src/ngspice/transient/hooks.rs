//! The decisions behind the hooks in `hooks.c`.

use super::task::Watcher;
use super::{Links, slots};
use crate::ngspice::lock;
use crate::ngspice::sys::handle::status;
use crate::ngspice::sys::layout::{Circuit, OpenPlot};
use crate::ngspice::sys::simulator::Host;
use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::sync::Mutex;

/// Taken out while it runs, so that a hook that is re-entered finds nothing. It is not local to a
/// thread, because a run may pause in one and resume in another.
static WATCHER: Mutex<Option<Box<Watcher>>> = Mutex::new(None);

#[repr(C)]
struct Decisions {
    task_begins: extern "C" fn(),
    task_must_repeat: extern "C" fn(&mut c_int) -> c_int,
    analysis_runs: extern "C" fn(c_int, *mut Circuit, c_int) -> c_int,
    analysis_ends: extern "C" fn(&mut c_int) -> *mut OpenPlot,
    plot_to_reuse: extern "C" fn() -> *mut OpenPlot,
    plot_has_begun: extern "C" fn(*mut OpenPlot),
    plot_ends_now: extern "C" fn() -> c_int,
    point_is_repeated: extern "C" fn() -> c_int,
    point_is_accepted: extern "C" fn() -> c_int,
    load: extern "C" fn() -> c_int,
    test_convergence: extern "C" fn(),
    limit_step: extern "C" fn(&mut f64),
    parameter_is_set: extern "C" fn(),
}

static DECISIONS: Decisions = Decisions {
    task_begins,
    task_must_repeat,
    analysis_runs,
    analysis_ends,
    plot_to_reuse,
    plot_has_begun,
    plot_ends_now,
    point_is_repeated,
    point_is_accepted,
    load,
    test_convergence,
    limit_step,
    parameter_is_set,
};

unsafe extern "C" {
    fn nghom_transient_init(decisions: *const Decisions);
}

/// Wraps the host's task and analyses. The hooks for operating points go round these.
pub(crate) fn attach(host: &'static Host, links: Links) {
    *lock(&WATCHER) = Some(Box::new(Watcher::new(host, links)));
    // SAFETY: the table is static.
    unsafe { nghom_transient_init(&DECISIONS) };
    slots::wrap_analyses(host);
}

/// Whether the analysis that is beginning must find its operating point as stock ngspice would.
pub(crate) fn runs_unaided() -> bool {
    decide(false, |watcher| watcher.runs_unaided())
}

/// No panic may reach ngspice.
fn decide<T>(otherwise: T, body: impl FnOnce(&mut Watcher) -> T) -> T {
    let Some(mut watcher) = lock(&WATCHER).take() else {
        return otherwise;
    };
    let result = catch_unwind(AssertUnwindSafe(|| body(&mut watcher)));
    if result.is_err() {
        watcher.give_up();
    }
    *lock(&WATCHER) = Some(watcher);
    result.unwrap_or(otherwise)
}

extern "C" fn task_begins() {
    decide((), Watcher::task_begins);
}

extern "C" fn task_must_repeat(status: &mut c_int) -> c_int {
    decide(false, |watcher| watcher.task_must_repeat(status)).into()
}

extern "C" fn analysis_runs(index: c_int, circuit: *mut Circuit, restart: c_int) -> c_int {
    // SAFETY: ngspice is starting this analysis on this circuit.
    let runs = |watcher: &mut Watcher| unsafe { watcher.analysis_runs(index, circuit, restart) };
    decide(true, runs).into()
}

extern "C" fn analysis_ends(status: &mut c_int) -> *mut OpenPlot {
    decide(None, |watcher| watcher.analysis_ends(status)).unwrap_or(null_mut())
}

extern "C" fn plot_to_reuse() -> *mut OpenPlot {
    decide(None, |watcher| watcher.pass()?.plot_to_reuse()).unwrap_or(null_mut())
}

extern "C" fn plot_has_begun(plot: *mut OpenPlot) {
    // SAFETY: ngspice has just begun this plot.
    let note = |watcher: &mut Watcher| unsafe { watcher.pass().map(|p| p.plot_has_begun(plot)) };
    decide(None, note);
}

extern "C" fn plot_ends_now() -> c_int {
    let ends = decide(None, |watcher| Some(watcher.pass()?.plot_ends_now()));
    ends.unwrap_or(true).into()
}

extern "C" fn point_is_repeated() -> c_int {
    let repeated = decide(None, |watcher| Some(watcher.pass()?.point_is_repeated()));
    repeated.unwrap_or(false).into()
}

extern "C" fn point_is_accepted() -> c_int {
    let crawls = decide(None, |watcher| Some(watcher.pass()?.point_is_accepted()));
    crawls.unwrap_or(false).into()
}

extern "C" fn load() -> c_int {
    let status = decide(None, |watcher| Some(watcher.pass()?.guard()?.load()));
    status.unwrap_or(status::INTERNAL_ERROR)
}

extern "C" fn test_convergence() {
    decide(None, |watcher| watcher.pass()?.guard().map(|g| g.deliver()));
}

extern "C" fn limit_step(step: &mut f64) {
    let limit = decide(None, |watcher| Some(watcher.pass()?.guard()?.next_step()));
    *step = limit.unwrap_or(*step);
}

extern "C" fn parameter_is_set() {
    decide((), Watcher::parameter_is_set);
}
