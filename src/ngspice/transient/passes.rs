//! One transient, through all the passes that are made at it.
//!
//! | Pass | When |
//! |---|---|
//! | ngspice's own | first, unless `tran=always` |
//! | guarded | that has aborted or crawled |
//! | unaided: ngspice's own, from its own operating point | that has failed too, and the point was ours |
//! | the longest of these, again | none has finished, and a later one was shorter |

use super::plot::GrowingPlot;
use crate::analysis::tran::{Cue, History, Outcome, Pace, Patience, Waveforms};
use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::layout::{Circuit, Job};

/// Who solves the time points of a pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Driver {
    Ngspice,
    Guard(Cue),
    Unaided,
}

/// What outlives a pass, or a pause in one.
pub(super) struct Transient {
    circuit: *mut Circuit,
    job: *mut Job,
    pub driver: Driver,
    /// The passes that have failed, with the times that they reached.
    pub failed: Vec<(Driver, f64)>,
    pub is_last_pass: bool,
    pub plot: Option<GrowingPlot>,
    pub pace: Pace,
    pub point_was_rescued: bool,
    /// The latest time at which the user has paused it.
    pub paused_at: Option<f64>,
    pub history: Option<History>,
    pub is_altered: bool,
    /// These two are of the guarded pass.
    pub waveforms: Waveforms,
    pub outcome: Option<Outcome>,
}

impl Transient {
    pub fn new(mut handle: Handle, guarded: bool) -> Self {
        let tail = *handle.tail();
        Self {
            circuit: handle.raw,
            job: tail.job,
            driver: match guarded {
                true => Driver::Guard(Cue::Asked),
                false => Driver::Ngspice,
            },
            failed: Vec::new(),
            is_last_pass: false,
            plot: None,
            pace: Pace::new(tail.final_time, tail.longest_step, Patience::Usual),
            point_was_rescued: false,
            paused_at: None,
            history: None,
            is_altered: false,
            waveforms: Waveforms::default(),
            outcome: None,
        }
    }

    pub fn is_on(&self, mut handle: Handle) -> bool {
        self.circuit == handle.raw && self.job == handle.tail().job
    }

    pub fn is_unaided(&self) -> bool {
        self.driver == Driver::Unaided
    }

    pub fn patience(&self) -> Patience {
        match self.driver {
            Driver::Guard(_) => Patience::Rescue,
            _ if self.is_last_pass => Patience::Last,
            _ => Patience::Usual,
        }
    }

    /// The pass to make after the present one has failed, if any.
    pub fn next_driver(&mut self, cue: Cue, longest_step: f64) -> Option<Driver> {
        let &(_, reached) = self.failed.last()?;
        match self.driver {
            _ if self.is_last_pass => return None,
            Driver::Guard(Cue::Asked) => return None,
            Driver::Ngspice => return Some(Driver::Guard(cue)),
            Driver::Guard(_) if self.point_was_rescued => return Some(Driver::Unaided),
            _ => {}
        }
        let longest = self.failed.iter().max_by(|a, b| a.1.total_cmp(&b.1));
        self.is_last_pass = true;
        // Runs that end within a step of each other have met the same obstacle.
        let worth_it = longest.filter(|(_, time)| *time > reached + longest_step);
        worth_it.map(|(driver, _)| *driver)
    }
}
