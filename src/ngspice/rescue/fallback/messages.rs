//! What happens at each of ngspice's notes on its aids.

use super::{Fallback, Turn};
use crate::analysis::When;
use crate::ngspice::rescue::notes::{Aid, Progress};
use crate::ngspice::rescue::stderr_filter::{self, Treatment};
use crate::ngspice::sys::handle::mode;
use std::ffi::c_int;
use std::time::Instant;

const UNFACTORED: &str =
    "ngspice cannot factor its matrix at the solution; give every node a path to ground";

impl Fallback {
    /// Takes one of ngspice's messages. An error ends the analysis.
    pub fn on_message(&mut self, flags: c_int, text: &str) -> Result<(), c_int> {
        let (host, progress) = (self.handle.host, Progress::of(text));
        if let Some(Progress::Starts(aid @ (Aid::Gmin | Aid::Source))) = progress {
            self.stepping_starts(aid)?;
        }
        stderr_filter::send(host, flags, text);
        let Some(progress) = progress else {
            return Ok(());
        };
        match (progress, &self.turn) {
            (Progress::SteppingCompleted, Turn::HandingBack(_)) => self.complete_delivery(),
            (Progress::SteppingCompleted, _) => self.release_notes(),
            (Progress::SourceSteppingFailed, Turn::HandingBack(delivery)) => {
                let outcome = &delivery.1;
                let lines = outcome.notes.iter().chain(&outcome.warnings).cloned();
                let lines = lines.chain([UNFACTORED.to_owned()]).collect();
                self.report.hold_failure(lines);
                self.records.overrule(UNFACTORED);
                // As source stepping would have left it for the transient that follows.
                let tail = self.handle.tail();
                tail.diagonal_gmin = tail.gmin;
                self.give_up()?;
            }
            (Progress::SourceSteppingFailed, _) if self.settings.when != When::Never => {
                stderr_filter::treat(host, Treatment::Pass);
            }
            (Progress::Starts(Aid::Transient), turn) => {
                // With every other aid switched off, no load has shown the start.
                if matches!(turn, Turn::Idle) {
                    self.kind = (self.handle.mode() & mode::DC).max(mode::OP);
                    self.turn = Turn::Ngspice;
                }
                self.aid = Aid::Transient;
            }
            (Progress::TransientFinished, turn) => {
                (self.aid, self.has_answer) = (Aid::Newton, true);
                if matches!(turn, Turn::GaveUp) {
                    self.audit_transient_op();
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn stepping_starts(&mut self, aid: Aid) -> Result<(), c_int> {
        self.aid = aid;
        (self.has_answer, self.doubt) = (false, None);
        self.aided_since.get_or_insert_with(Instant::now);
        self.outset.keep_first_load(self.handle);
        // If Newton's method is switched off, no load has shown the kind yet.
        self.kind = self.handle.mode() & mode::DC;
        let our_turn = match self.settings.when {
            _ if self.skips_op() => false,
            When::Never => false,
            When::Failure => aid == Aid::Source || self.has_all_diagonals,
            When::Newton | When::Always => true,
        };
        match &mut self.turn {
            Turn::HandingBack(delivery) => delivery.0.aid_pivots(),
            Turn::GaveUp => {}
            _ if our_turn => self.search()?,
            _ => self.turn = Turn::Ngspice,
        }
        if aid == Aid::Source && self.borrowed_source_steps {
            stderr_filter::treat(self.handle.host, Treatment::Drop);
        }
        Ok(())
    }
}
