//! Rescuing a transient from "Timestep too small".
//!
//! ngspice's own run is only watched. If it aborts or crawls, its plot is emptied and the task is
//! run again from zero, since by then its history is often wrong. In that run every time point is
//! solved by [`crate::analysis::tran`], and ngspice keeps the clock, the events and the output.

mod companion;
mod guard;
mod hooks;
mod pass;
mod passes;
mod plot;
mod recording;
mod remains;
mod slots;
mod support;
mod task;
mod wiring;

pub(crate) use hooks::{attach, runs_unaided};
pub(crate) use recording::{progress, record};

use crate::analysis::Settings;
use crate::ngspice::rescue::anchors::Anchor;

/// What a transient needs of the hooks round it.
#[derive(Clone, Copy)]
pub(crate) struct Links {
    pub settings: fn() -> Option<Settings>,
    /// Ends the watch on the operating point: for good if the first argument is true, and without a
    /// word if the second is. Returns its anchors, and whether it was ours.
    pub leave_operating_point: fn(bool, bool) -> (Vec<Anchor>, bool),
}
