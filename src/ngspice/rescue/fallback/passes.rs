//! What happens at each of ngspice's passes over the devices.

use super::{AnalysisKind, Fallback, Pass, Turn};
use crate::analysis::When;
use crate::ngspice::rescue::audit;
use crate::ngspice::rescue::divergence::DivergenceTest;
use crate::ngspice::rescue::notes::Aid;
use crate::ngspice::sys::handle::mode;
use std::ffi::{c_int, c_long};

impl Fallback {
    pub fn on_load(&mut self, device_type: c_int) -> Pass {
        let leads = self.leader == Some(device_type);
        if leads && let Err(status) = self.observe_load() {
            return Pass::EndAnalysis(status);
        }
        let now = self.handle.mode();
        match &mut self.turn {
            Turn::HandingBack(delivery) => {
                if leads {
                    delivery.0.load();
                    // With one step, source stepping is adaptive, and ends when it sees this.
                    let tail = self.handle.tail();
                    if tail.source_steps == 1 {
                        tail.source_factor = 1.0;
                    }
                }
                Pass::Skip
            }
            Turn::GaveUp if self.aid == Aid::Source && self.borrowed_source_steps => Pass::Fail,
            Turn::Idle
                if now & mode::TRANSIENT != 0
                    && self.anchors.is_empty()
                    && self.analysis != AnalysisKind::Rebuilding =>
            {
                Pass::OwnFromNowOn
            }
            _ => {
                if leads {
                    self.anchors.stamp(now);
                }
                Pass::Own
            }
        }
    }

    pub fn on_load_ac(&mut self) -> Pass {
        self.anchors.stamp_ac();
        self.shunts.stamp_ac();
        Pass::Own
    }

    /// ngspice asks the devices once its iterates have settled, and ignores all but an error.
    pub fn on_convergence_test(&mut self, device_type: c_int) -> Pass {
        let leads = self.leader == Some(device_type);
        let Turn::HandingBack(delivery) = &mut self.turn else {
            return match leads && self.is_about_to_accept() {
                true => self.look_at_point(),
                false => Pass::Own,
            };
        };
        if leads {
            delivery.0.finish();
            // The other aids say when they are complete.
            let tail = self.handle.tail();
            let last_fixed_step =
                self.aid == Aid::Source && tail.source_steps > 1 && tail.source_factor == 1.0;
            if self.aid == Aid::Newton || last_fixed_step {
                self.complete_delivery();
            }
        }
        Pass::Skip
    }

    /// Whether iterates that have settled now are ngspice's answer, and no step on the way.
    fn is_about_to_accept(&mut self) -> bool {
        let now = self.handle.mode();
        let tail = *self.handle.tail();
        let is_last_step = match self.aid {
            Aid::Newton => true,
            Aid::Gmin => {
                tail.diagonal_gmin <= tail.gshunt && tail.gmin <= self.outset.gmin.max(tail.gshunt)
            }
            Aid::Source => tail.source_factor == 1.0,
            Aid::Transient => false,
        };
        matches!(self.turn, Turn::Ngspice | Turn::GaveUp)
            && is_last_step
            && now & mode::DC != 0
            && now & mode::ITERATING != 0
    }

    /// Called at the start of each of ngspice's loads.
    fn observe_load(&mut self) -> Result<(), c_int> {
        let now = self.handle.mode();
        self.budget.count_load();
        if self.aid == Aid::Transient || matches!(self.turn, Turn::HandingBack(_)) {
            return Ok(());
        }
        if self.analysis == AnalysisKind::Rebuilding && self.report.delivered > 0 {
            return Ok(());
        }
        if now & mode::DC == 0 || now & mode::SMALL_SIGNAL != 0 || self.skips_op() {
            self.leave_point();
            return Ok(());
        }
        self.kind = now & mode::DC;
        let delivered = matches!(self.turn, Turn::Delivered);
        let sweeps_on = now & mode::PREDICTING != 0;
        if sweeps_on {
            self.previous = audit::solution(self.handle).filter(|_| self.doubt.is_none());
            self.outset.sweep_on();
        }
        // In HSPICE's dialect, a sweep starts afresh at each point.
        let restarts =
            self.analysis == AnalysisKind::Sweep && self.has_answer && now & mode::STARTING != 0;
        if sweeps_on || restarts || delivered || matches!(self.turn, Turn::Idle) {
            self.next_point();
        }
        self.outset.keep_first_load(self.handle);
        if let Some(screen) = &mut self.screen {
            screen.note_iterate(self.handle);
        }
        // After a delivery, a change of digital states makes ngspice iterate on.
        let iterates_on = delivered && now & mode::ITERATING != 0 && self.handle.has_events();
        let starts = now & mode::STARTING != 0 || iterates_on;
        let goes_first = starts && (self.settings.when == When::Always || self.chosen.is_some());
        // ngspice would leave an island where it was, though its neighbours have moved.
        let islands_move = (starts || sweeps_on) && self.anchors.depend_on_point();
        let is_fresh = self.aid == Aid::Newton && matches!(self.turn, Turn::Ngspice);
        if is_fresh && (goes_first || islands_move) {
            self.search()?;
        } else if is_fresh && self.newton_diverges(now) {
            self.search_after(true)?;
        }
        Ok(())
    }

    /// Only the iteration from ngspice's own start is judged. After any other it tries that one.
    fn newton_diverges(&mut self, now: c_long) -> bool {
        if now & mode::STARTING != 0 && self.settings.when == When::Newton {
            let [limit, ..] = self.handle.middle().iteration_limits;
            self.divergence = Some(DivergenceTest::new(limit.max(0) as usize));
        }
        let test = self.divergence.as_mut().filter(|_| !self.has_answer);
        test.is_some_and(|test| audit::solution(self.handle).is_some_and(|x| test.diverges(x)))
    }
}
