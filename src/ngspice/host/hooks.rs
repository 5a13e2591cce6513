//! The decisions behind the hooks in `shim.c`.

use super::attachment::{Attachment, Policy, attached, attachment};
use super::job::{self, PENDING, Task};
use super::task;
use crate::analysis::{Outcome, When};
use crate::ngspice::rescue::anchors::Anchor;
use crate::ngspice::rescue::audit::Bookmark;
use crate::ngspice::rescue::fallback::{Fallback, Opening, Pass, Records};
use crate::ngspice::rescue::stderr_filter::{self, Treatment};
use crate::ngspice::sys::handle::{Handle, status};
use crate::ngspice::sys::layout::{
    Circuit, DeviceCalls, DevicePass, Model, RunCommand, RunTask, Words,
};
use crate::ngspice::sys::simulator::Host;
use crate::ngspice::sys::{device_hooks, fatal, matrix};
use crate::ngspice::{list, owned_text, transient};
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    /// Taken out while it runs, so that a hook that is re-entered finds nothing.
    static FALLBACK: Cell<Option<Box<Fallback>>> = const { Cell::new(None) };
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
    command_begins,
    command_ends,
};

unsafe extern "C" {
    fn nghom_shim_init(decisions: *const Decisions);
    fn nghom_shim_message(flags: c_int, format: *const c_char, ...);
}

/// Must come before the shim's hooks go in, so that they are round those of the transient.
pub(crate) fn connect_shim(host: &'static Host) {
    // SAFETY: the table is static.
    unsafe { nghom_shim_init(&DECISIONS) };
    let links = transient::Links {
        settings: || Some(attachment()?.policy.settings()),
        leave_operating_point,
    };
    transient::attach(host, links);
}

/// Takes out everything that is hooked only during an analysis.
pub(crate) fn stand_down(host: &Host) {
    device_hooks::remove(host);
    stderr_filter::release(host);
    stderr_filter::treat(host, Treatment::Pass);
    // SAFETY: the table was checked.
    unsafe { (*host.front_end).message = host.message };
}

/// The transient has its first point. Takes our wrappers round the devices out, unless they stamp
/// anchors and the caller does not `take_over`. If `quiet`, nothing is said of the point.
/// Returns the anchors, and whether the point was rescued.
fn leave_operating_point(take_over: bool, quiet: bool) -> (Vec<Anchor>, bool) {
    with_fallback(|fallback| fallback.leave_for_transient(take_over, quiet)).unwrap_or_default()
}

impl Records for &'static dyn Policy {
    fn chosen_point(&self) -> Option<Bookmark> {
        Policy::chosen_point(*self)
    }

    fn remember_point(&self, point: Option<Bookmark>) {
        Policy::remember_point(*self, point);
    }

    fn remember_outcome(&self, outcome: &Outcome) {
        Policy::remember_outcome(*self, outcome);
    }

    fn overrule(&self, cause: &str) {
        Policy::overrule(*self, cause);
    }
}

/// No panic may reach ngspice.
fn guarded<T>(fallback: T, body: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| {
        attached()
            .inspect(|host| host.warn("homotopy: internal error; please report it with the deck"));
        fallback
    })
}

fn with_fallback<T>(body: impl FnOnce(&mut Fallback) -> T) -> Option<T> {
    let mut fallback = FALLBACK.take()?;
    let result = body(&mut fallback);
    if fatal::is_pending() {
        attached().inspect(|host| stand_down(host));
    } else {
        FALLBACK.set(Some(fallback));
    }
    Some(result)
}

const BROKEN: Order = Order {
    status: status::INTERNAL_ERROR,
    host: 0,
};

extern "C" fn task_begins() -> RunTask {
    task::begin();
    attachment()?.run_task
}

extern "C" fn task_must_repeat(status: c_int) -> c_int {
    guarded(false, || task::must_repeat(status)).into()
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
        FALLBACK.take();
        stand_down(host);
        fatal::prepare(host);
        matrix::forget_form();
        let own = analyses[index as usize];
        let proceed = Order {
            status: 0,
            host: own.map_or(0, |run| run as usize),
        };
        let job = PENDING.take();
        // SAFETY: ngspice is starting this analysis on this circuit.
        let handle = match unsafe { Handle::new(host, circuit, index) } {
            Ok(handle) => handle,
            Err(reason) => {
                if job.is_some() {
                    host.complain(&format!("homotopy: {reason}"));
                    return BROKEN;
                }
                host.decline(&reason);
                return proceed;
            }
        };
        let may_repeat = restart != 0 && (job.is_some() || policy.settings().when != When::Never);
        let Some(setup) = task::admit_analysis(handle, may_repeat) else {
            PENDING.set(job);
            return BROKEN;
        };
        let mut settings = match job.map(|job| job.0) {
            Some(Task::Work(kind, work)) => {
                let failed = job::run(handle, own, kind, work)
                    .inspect_err(|why| host.complain(&format!("homotopy: {why}")));
                stand_down(host);
                task::end_analysis(false);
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
        if task::is_unaided() || transient::runs_unaided() {
            settings.when = When::Never;
        }
        let opening = Opening {
            // SAFETY: the table was checked, and its names are static.
            name: unsafe { CStr::from_ptr((*host.analyses()[index as usize]).name) },
            resumes: restart == 0,
            states_at_setup: setup.state_count,
            unconnected: &setup.unconnected,
            has_all_diagonals: setup.has_all_diagonals,
        };
        let fallback = Fallback::begin(handle, Box::new(policy), settings, &opening);
        FALLBACK.set(Some(Box::new(fallback)));
        // SAFETY: the table was checked.
        unsafe { (*host.front_end).message = Some(nghom_shim_message) };
        proceed
    })
}

extern "C" fn analysis_ends(status: c_int) -> c_int {
    guarded(status, || {
        task::end_analysis(FALLBACK.take().is_some_and(|fallback| fallback.end(status)));
        attached().inspect(|host| stand_down(host));
        status
    })
}

fn device_order(
    models: *mut Model,
    own: fn(DeviceCalls) -> DevicePass,
    decide: impl FnOnce(&mut Fallback, c_int) -> Pass,
) -> Order {
    unsafe extern "C" fn fail(_: *mut Model, _: *mut Circuit) -> c_int {
        status::NOT_CONVERGED
    }
    guarded(BROKEN, || {
        // SAFETY: ngspice passes the first model of a type.
        let index = unsafe { (*models).type_ };
        // Looked up first, because deciding may take the wrappers out.
        let own = device_hooks::wrapped_calls(index).and_then(own);
        let pass = with_fallback(|fallback| decide(fallback, index)).unwrap_or(Pass::Own);
        if let (Pass::OwnFromNowOn, Some(host)) = (&pass, attached()) {
            stand_down(host);
        }
        match pass {
            Pass::Own | Pass::OwnFromNowOn => Order {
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
    device_order(models, |calls| calls.load, Fallback::on_load)
}

extern "C" fn load_ac(models: *mut Model) -> Order {
    device_order(
        models,
        |calls| calls.load_ac,
        |fallback, _| fallback.on_load_ac(),
    )
}

extern "C" fn test_convergence(models: *mut Model) -> Order {
    device_order(
        models,
        |calls| calls.test_convergence,
        Fallback::on_convergence_test,
    )
}

extern "C" fn message(flags: c_int, text: *const c_char) -> c_int {
    guarded(status::INTERNAL_ERROR, || {
        // SAFETY: the shim passes a terminated string.
        let text = unsafe { owned_text(text) };
        let taken = with_fallback(|fallback| fallback.on_message(flags, &text));
        if let (None, Some(host)) = (taken, attached()) {
            stderr_filter::send(host, flags, &text);
        }
        taken.and_then(Result::err).unwrap_or(0)
    })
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
