//! Our turns at an operating point: searching, delivering, giving up, and judging ngspice's answer.

use super::{AnalysisKind, Fallback, Pass, Turn};
use crate::analysis::{Outcome, Verdict, When};
use crate::ngspice::rescue::audit::{self, Bookmark};
use crate::ngspice::rescue::handback::{Errand, Handback};
use crate::ngspice::rescue::notes::Aid;
use crate::ngspice::rescue::stderr_filter::{self, Treatment};
use crate::ngspice::rescue::{outset, review};
use crate::ngspice::sys::handle::status;
use crate::ngspice::sys::{device_hooks, fatal, matrix};
use crate::path::Halt;
use std::ffi::c_int;

impl Fallback {
    pub(super) fn next_point(&mut self) {
        if self.settings.when != When::Never {
            stderr_filter::release(self.handle.host);
            stderr_filter::treat(self.handle.host, Treatment::Hold);
        }
        self.conclude_point();
        (self.turn, self.aid) = (Turn::Ngspice, Aid::Newton);
    }

    /// The operating point is over, and ngspice's solution vector holds it.
    pub(super) fn leave_point(&mut self) {
        if matches!(self.turn, Turn::Idle) {
            return;
        }
        let host = self.handle.host;
        self.release_notes();
        stderr_filter::treat(host, Treatment::Pass);
        let is_unremarked = matches!(self.turn, Turn::Ngspice) && self.doubt.is_none();
        self.conclude_point();
        (self.turn, self.aid) = (Turn::Idle, Aid::Newton);
        let Some(point) = Bookmark::take(self.handle, self.kind) else {
            return;
        };
        if is_unremarked && self.settings.when != When::Never && self.report.wants_hint() {
            self.report.hint =
                audit::far_beyond_supplies(self.handle, &self.families, self.kind, &point.x);
        }
        self.report.report(host);
        self.records.remember_point(Some(point));
    }

    /// Says what has to be said of a point that ngspice goes on from.
    fn conclude_point(&mut self) {
        let (host, doubt) = (self.handle.host, self.doubt.take());
        (self.aided_since, self.divergence, self.has_answer) = (None, None, false);
        self.budget
            .conclude_point(doubt.is_some() && matches!(self.turn, Turn::GaveUp));
        match (&self.turn, doubt) {
            (Turn::Idle, _) => return,
            (Turn::GaveUp, Some(doubt)) => {
                self.report.announce_failure(host);
                self.report.objection(host, &doubt);
            }
            (Turn::GaveUp, None) => self.report.drop_failure(),
            (Turn::Ngspice, Some(doubt)) => self.report.remark = Some(doubt),
            _ => {}
        }
        if !self.settings.strict {
            self.screen = None;
        }
    }

    pub(super) fn search(&mut self) -> Result<(), c_int> {
        self.search_after(self.aid != Aid::Newton)
    }

    /// If ngspice `has_failed`, the devices' states are not worth starting from.
    pub(super) fn search_after(&mut self, has_failed: bool) -> Result<(), c_int> {
        let host = self.handle.host;
        self.doubt = None;
        if let Some(reason) = outset::undrivable(self.handle) {
            self.report.decline(host, &reason);
            self.screen = None;
            return self.give_up();
        }
        let wasted = self.aided_since.map(|since| since.elapsed());
        let treatment = stderr_filter::treat(host, Treatment::Drop);
        let leftovers = self.outset.rewind(self.handle, has_failed);
        let evaluations = self.budget.evaluations();
        let searched = Handback::search(
            self.handle,
            Errand {
                kind: self.kind,
                settings: &self.settings,
                chosen: self.chosen.take(),
                previous: self.previous.as_deref(),
                model_states: self.outset.model_states(),
                evaluations,
                needs_anchors: self.analysis != AnalysisKind::Op || self.handle.has_events(),
            },
        );
        if fatal::is_pending() {
            return Err(status::INTERNAL_ERROR);
        }
        let outcome = match searched {
            Ok((Some(handback), outcome)) => {
                if self.settings.when == When::Failure {
                    self.report.wasted += wasted.unwrap_or_default();
                }
                self.start_delivery(handback, outcome);
                return Ok(());
            }
            Ok((None, outcome)) => Ok(outcome),
            Err(reason) => Err(reason),
        };
        leftovers.put_back(self.handle);
        stderr_filter::treat(host, treatment);
        match outcome {
            Ok(outcome) => {
                self.budget.note_failure(outcome.work.evaluations);
                if evaluations.is_none() {
                    self.records.remember_outcome(&outcome);
                }
                let Verdict::Failed(failure) = &outcome.verdict else {
                    return self.give_up();
                };
                if failure.halt == Some(Halt::Interrupted) {
                    self.turn = Turn::Idle;
                    return Err(status::PAUSED);
                }
                let causes = failure.causes.iter().map(ToString::to_string);
                let lines = [outcome.summary()].into_iter().chain(causes);
                self.report.hold_failure(lines.collect());
            }
            Err(reason) => self.report.hold_failure(vec![reason.to_string()]),
        }
        self.give_up()
    }

    fn start_delivery(&mut self, mut handback: Handback, outcome: Outcome) {
        self.records.remember_outcome(&outcome);
        device_hooks::wrap_all(self.handle.host, &self.families);
        // Only `op` never solves with these pivots again. KLU's may be the complex ones of an AC
        // analysis, which a real matrix must not reuse.
        if self.analysis != AnalysisKind::Op || matrix::is_klu(self.handle) {
            handback.reorder();
        }
        if self.analysis != AnalysisKind::Rebuilding {
            self.anchors = std::mem::take(&mut handback.anchors);
        }
        self.previous = outcome.solution().map(|solution| solution.x.clone());
        self.turn = Turn::HandingBack(Box::new((handback, outcome)));
    }

    pub(super) fn give_up(&mut self) -> Result<(), c_int> {
        self.turn = Turn::GaveUp;
        stderr_filter::release(self.handle.host);
        stderr_filter::treat(self.handle.host, Treatment::Pass);
        self.report.refused = self.settings.strict;
        if self.settings.strict {
            Err(status::NOT_CONVERGED)
        } else {
            Ok(())
        }
    }

    pub(super) fn complete_delivery(&mut self) {
        if let Turn::HandingBack(delivery) = std::mem::replace(&mut self.turn, Turn::Delivered) {
            self.lends_gmin = delivery.0.needs_gmin;
            self.report.delivery(delivery.1);
        }
        stderr_filter::discard();
        // Source stepping ends by putting the gmin that it found in both places.
        let tail = self.handle.tail();
        (tail.gmin, tail.diagonal_gmin) = (self.outset.gmin, tail.gshunt);
        if self.lends_gmin {
            tail.diagonal_gmin = tail.gshunt.max(tail.gmin);
        }
        if self.analysis == AnalysisKind::Rebuilding {
            self.leave_point();
        }
    }

    /// Judges the point that ngspice's iteration is about to accept.
    pub(super) fn look_at_point(&mut self) -> Pass {
        let (handle, gmin) = (self.handle, self.outset.gmin);
        // KLU divides by a pivot of zero, and ngspice's test passes the infinity.
        let is_finite = |x: Vec<f64>| x.iter().all(|x| x.is_finite());
        if self.has_all_diagonals && !audit::solution(handle).is_some_and(is_finite) {
            return Pass::Fail;
        }
        let gave_up = matches!(self.turn, Turn::GaveUp);
        let screen = self.screen.as_ref();
        let suspect =
            gave_up || screen.is_some_and(|screen| screen.suspects(handle, &self.families, gmin));
        (self.has_answer, self.doubt) = (true, None);
        if suspect {
            let treatment = stderr_filter::treat(handle.host, Treatment::Drop);
            let reviewed = review::of_accepted(
                handle,
                self.kind,
                gmin,
                &self.unconnected,
                self.settings.timeout,
            );
            stderr_filter::treat(handle.host, treatment);
            match reviewed {
                Err(Halt::Interrupted) => {
                    self.turn = Turn::Idle;
                    return Pass::EndAnalysis(status::PAUSED);
                }
                Ok(Some(review)) => {
                    let line = Some(format!("ngspice's operating point {}", review.line));
                    match review.is_sound {
                        true => self.report.remark = line,
                        false => self.doubt = line,
                    }
                }
                _ => {}
            }
        }
        if !self.settings.strict || self.doubt.is_none() {
            return Pass::Own;
        }
        // Failing the test makes ngspice iterate on, and so take our point.
        match self.search() {
            Ok(()) => Pass::Fail,
            Err(status) => Pass::EndAnalysis(status),
        }
    }

    pub(super) fn audit_transient_op(&mut self) {
        let host = self.handle.host;
        let Some(x) = audit::solution(self.handle) else {
            return;
        };
        let treatment = stderr_filter::treat(host, Treatment::Drop);
        let objection = review::objection(self.handle, self.kind, &x, self.settings.timeout);
        stderr_filter::treat(host, treatment);
        self.doubt = objection
            .map(|objection| format!("ngspice's transient op ended on a point that {objection}"));
    }
}
