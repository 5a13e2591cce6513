//! What lasts from one analysis of a task to the next, and when a task is run again.
//!
//! A task is one command such as `op`, or all the analysis cards of a deck. ngspice sets the
//! circuit up at its start.

use crate::ngspice::rescue::diagonals;
use crate::ngspice::sys::handle::Handle;
use std::cell::RefCell;
use std::ffi::c_int;

#[derive(Clone, Copy, PartialEq)]
enum Repeat {
    /// The matrix needs more entries; see [`diagonals`].
    WithDiagonals,
    /// A mixed-signal circuit did not settle from our points, and may from ngspice's own.
    Unaided,
}

/// What a setup of the circuit came to.
#[derive(Clone)]
pub struct Setup {
    pub state_count: usize,
    pub unconnected: Vec<usize>,
    pub has_all_diagonals: bool,
}

#[derive(Default)]
struct Progress {
    setup: Option<Setup>,
    due: Option<Repeat>,
    is_unaided: bool,
    /// The circuit, if every setup in this task is to make all its diagonal.
    widened: Option<Handle>,
}

thread_local! {
    static PROGRESS: RefCell<Progress> = RefCell::default();
}

pub fn begin() {
    PROGRESS.take();
}

/// To be called as each analysis begins. None if it must not run until the task is repeated, which
/// is asked for only if `may_repeat`.
pub fn admit_analysis(mut handle: Handle, may_repeat: bool) -> Option<Setup> {
    PROGRESS.with_borrow_mut(|task| {
        if task.due == Some(Repeat::WithDiagonals) {
            return None;
        }
        task.widened
            .inspect(|_| diagonals::order_all(handle, false));
        if task.setup.is_none() {
            let mut unconnected = Vec::new();
            if task.widened.is_some() {
                unconnected = diagonals::unconnected(handle);
            } else if may_repeat && handle.extensions().has_shunts == 0 {
                let gaps = diagonals::gaps(handle);
                if gaps.is_defective {
                    diagonals::order_all(handle, true);
                    (task.due, task.widened) = (Some(Repeat::WithDiagonals), Some(handle));
                    return None;
                }
                unconnected = gaps.unconnected;
            }
            task.setup = Some(Setup {
                state_count: handle.states(0).len(),
                unconnected,
                has_all_diagonals: task.widened.is_some(),
            });
        }
        task.setup.clone()
    })
}

/// To be called as each analysis that was admitted ends.
pub fn end_analysis(wants_repeat_unaided: bool) {
    PROGRESS.with_borrow_mut(|task| {
        task.widened
            .inspect(|&handle| diagonals::order_all(handle, true));
        if wants_repeat_unaided && !task.is_unaided {
            task.due = Some(Repeat::Unaided);
        }
    });
}

/// Whether ngspice is to find its operating points alone.
pub fn is_unaided() -> bool {
    PROGRESS.with_borrow(|task| task.is_unaided)
}

/// To be called when the task has ended with this status.
pub fn must_repeat(status: c_int) -> bool {
    PROGRESS.with_borrow_mut(|task| {
        let repeat = task.due.take().filter(|_| status > 0);
        task.setup = None;
        task.is_unaided = repeat == Some(Repeat::Unaided);
        if repeat.is_none() {
            let widened = task.widened.take();
            widened.inspect(|&handle| diagonals::order_all(handle, false));
        }
        repeat.is_some()
    })
}
