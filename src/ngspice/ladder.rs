//! Follows ngspice down its ladder of aids during one analysis, and steps in where asked to.
//!
//! The ladder is Newton's method, gmin stepping, source stepping and a transient. Loads show where
//! it begins and ends, and ngspice's own notes announce each rung.

use super::audit::{self, Bookmark};
use super::chatter::{self, Treatment};
use super::device_hooks::{self, Leaders};
use super::handback::{Anchors, Handback, Model};
use super::handle::{Handle, mode, status};
use super::hooks::Policy;
use super::tally::Tally;
use super::{HostCircuit, Unrecognised};
use crate::analysis::{self, Outcome, Request, Settings, Start, Verdict, When};
use crate::circuit::Equations;
use crate::path::Halt;
use std::ffi::{c_int, c_long};

const UNFACTORED: &str =
    "ngspice cannot factor its matrix at the solution; give every node a path to ground";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rung {
    Newton,
    Gmin,
    Source,
    Transient,
}

/// Where the search for the present operating point stands.
enum Turn {
    /// No operating point is being sought.
    Idle,
    Ngspice,
    HandingBack(Box<(Handback, Outcome)>),
    Delivered,
    /// We found nothing, and ngspice goes on alone.
    GaveUp,
}

/// What a wrapped device function is to do.
pub enum Pass {
    Own,
    Skip,
    Fail,
    EndAnalysis(c_int),
}

pub struct Ladder {
    handle: Handle,
    policy: &'static dyn Policy,
    settings: Settings,
    is_op: bool,
    leaders: Leaders,
    kind: c_long,
    rung: Rung,
    turn: Turn,
    /// The user switched source stepping off, and we on: its start is our cue.
    borrowed_source_steps: bool,
    chosen: Option<Bookmark>,
    /// In a sweep, or between digital states, the point before.
    previous: Option<Vec<f64>>,
    anchors: Anchors,
    tally: Tally,
}

impl Ladder {
    pub fn begin(
        mut handle: Handle,
        policy: &'static dyn Policy,
        settings: Settings,
        is_op: bool,
    ) -> Self {
        let active = settings.when != When::Never;
        let borrowed_source_steps = active && handle.tail().source_steps < 1;
        if borrowed_source_steps {
            handle.tail().source_steps = 1;
        }
        if active {
            chatter::treat(handle.host, Treatment::Hold);
        }
        Self {
            leaders: device_hooks::install(handle),
            chosen: policy
                .chosen_point()
                .filter(|point| active && point.fits(handle)),
            handle,
            policy,
            settings,
            is_op,
            kind: mode::OP,
            rung: Rung::Newton,
            turn: Turn::Idle,
            borrowed_source_steps,
            previous: None,
            anchors: Anchors::default(),
            tally: Tally::default(),
        }
    }

    /// Returns whether ngspice might do better without us: other analogue points can lead to other
    /// digital states.
    pub fn end(mut self, status: c_int) -> bool {
        let host = self.handle.host;
        let unsettled = status > 0 && self.events_did_not_settle();
        if status == 0 {
            self.leave_point();
        } else if unsettled {
            self.tally.withdraw();
            let advice = &analysis::diagnosis::unsettled_events(&super::survey::opaque_dynamics(
                &super::devices::Family::all(self.handle),
            ));
            host.warn(&format!("homotopy: {advice}"));
            self.policy.overrule(advice);
        }
        if !matches!(self.turn, Turn::Idle) {
            self.policy.remember_point(None);
        }
        if self.borrowed_source_steps {
            self.handle.tail().source_steps = 0;
        }
        self.tally.report(host);
        unsettled && self.tally.delivered > 0 && !self.settings.strict
    }

    /// With events, the analogue part may be solved and the analysis fail all the same.
    fn events_did_not_settle(&self) -> bool {
        self.handle.has_events()
            && self.settings.when != When::Never
            && !matches!(self.turn, Turn::Idle)
            && !self.tally.refused
    }

    pub fn on_load(&mut self, device_type: c_int) -> Pass {
        let leads = self.leaders.load == Some(device_type);
        if leads && let Err(status) = self.observe_load() {
            return Pass::EndAnalysis(status);
        }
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
            Turn::GaveUp if self.rung == Rung::Source && self.borrowed_source_steps => Pass::Fail,
            _ => {
                if leads {
                    self.anchors.stamp(self.handle.mode());
                }
                Pass::Own
            }
        }
    }

    pub fn on_load_ac(&mut self) -> Pass {
        self.anchors.stamp_ac();
        Pass::Own
    }

    pub fn on_convergence_test(&mut self, device_type: c_int) -> Pass {
        let Turn::HandingBack(delivery) = &mut self.turn else {
            return Pass::Own;
        };
        if self.leaders.load == Some(device_type) {
            delivery.0.finish();
            // The other rungs say when they are complete.
            let tail = self.handle.tail();
            let last_fixed_step =
                self.rung == Rung::Source && tail.source_steps > 1 && tail.source_factor == 1.0;
            if self.rung == Rung::Newton || last_fixed_step {
                self.complete_delivery();
            }
        }
        Pass::Skip
    }

    /// Takes one of ngspice's notes. An error ends the analysis.
    pub fn on_message(&mut self, flags: c_int, text: &str) -> Result<(), c_int> {
        let host = self.handle.host;
        let stepping = text.contains(" stepping");
        if stepping && text.starts_with("Starting") {
            self.rung = if text.contains("source") {
                Rung::Source
            } else {
                Rung::Gmin
            };
            let our_turn = match self.settings.when {
                When::Never => false,
                When::Failure => self.rung == Rung::Source,
                When::Newton | When::Always => true,
            };
            match &mut self.turn {
                Turn::HandingBack(delivery) => delivery.0.aid_pivots(),
                Turn::GaveUp => {}
                _ if our_turn => self.search()?,
                _ => self.turn = Turn::Ngspice,
            }
            if self.rung == Rung::Source && self.borrowed_source_steps {
                chatter::treat(host, Treatment::Drop);
            }
        }
        chatter::send(host, flags, text);
        match &self.turn {
            Turn::HandingBack(_) if stepping && text.ends_with("completed") => {
                self.complete_delivery()
            }
            Turn::HandingBack(delivery) if text == "source stepping failed" => {
                let Outcome {
                    notes, warnings, ..
                } = &delivery.1;
                notes
                    .iter()
                    .chain(warnings)
                    .for_each(|line| host.warn(&format!("homotopy: {line}")));
                self.policy.overrule(UNFACTORED);
                host.warn(&format!("homotopy: {UNFACTORED}"));
                self.give_up()?;
            }
            _ if text == "source stepping failed" && self.settings.when != When::Never => {
                chatter::treat(host, Treatment::Pass);
            }
            // With every other rung switched off, no load has shown the start.
            Turn::Idle if text == "Transient op started" => {
                self.kind = (self.handle.mode() & mode::DC).max(mode::OP);
                (self.turn, self.rung) = (Turn::Ngspice, Rung::Transient);
            }
            _ if text == "Transient op started" => self.rung = Rung::Transient,
            Turn::GaveUp if text.starts_with("Transient op finished") => {
                self.rung = Rung::Newton;
                self.audit("ngspice's transient op");
            }
            _ if text.starts_with("Transient op finished") => self.rung = Rung::Newton,
            _ if stepping && text.ends_with("completed") => chatter::release(host),
            _ => {}
        }
        Ok(())
    }

    /// Called at the start of each of ngspice's loads.
    fn observe_load(&mut self) -> Result<(), c_int> {
        let now = self.handle.mode();
        if self.rung == Rung::Transient || matches!(self.turn, Turn::HandingBack(_)) {
            return Ok(());
        }
        let skips_op = now & mode::TRANSIENT_OP != 0 && now & mode::USE_INITIAL_CONDITIONS != 0;
        if now & mode::DC == 0 || now & mode::SMALL_SIGNAL != 0 || skips_op {
            self.leave_point();
            if now & mode::TRANSIENT != 0 && !self.anchors.outlast_dc() {
                super::hooks::stand_down(self.handle.host);
            }
            return Ok(());
        }
        self.kind = now & mode::DC;
        let delivered = matches!(self.turn, Turn::Delivered);
        if now & mode::PREDICTING != 0 {
            self.previous = audit::solution(self.handle);
            self.next_point();
        } else if delivered || matches!(self.turn, Turn::Idle) {
            self.next_point();
        }
        let goes_first = self.settings.when == When::Always || self.chosen.is_some();
        // After a delivery, only a change of digital states makes ngspice iterate on.
        let starts = now & mode::STARTING != 0 || (delivered && now & mode::ITERATING != 0);
        if goes_first && starts && self.rung == Rung::Newton && matches!(self.turn, Turn::Ngspice) {
            self.search()?;
        }
        Ok(())
    }

    fn next_point(&mut self) {
        if self.settings.when != When::Never {
            chatter::release(self.handle.host);
            chatter::treat(self.handle.host, Treatment::Hold);
        }
        (self.turn, self.rung) = (Turn::Ngspice, Rung::Newton);
    }

    /// The operating point is over, and ngspice's solution vector holds it.
    fn leave_point(&mut self) {
        let turn = std::mem::replace(&mut self.turn, Turn::Idle);
        if matches!(turn, Turn::Idle) {
            return;
        }
        let host = self.handle.host;
        chatter::release(host);
        chatter::treat(host, Treatment::Pass);
        self.rung = Rung::Newton;
        let Some(point) = Bookmark::take(self.handle, self.kind) else {
            return;
        };
        if matches!(turn, Turn::Ngspice) && self.settings.when != When::Never {
            self.tally.hint = self
                .tally
                .hint
                .take()
                .or_else(|| audit::far_beyond_supplies(self.handle, &point.x));
        }
        self.tally.report(host);
        self.policy.remember_point(Some(point));
    }

    fn search(&mut self) -> Result<(), c_int> {
        let host = self.handle.host;
        let treatment = chatter::treat(host, Treatment::Drop);
        let searched = self.search_borrowed();
        let (handback, outcome) = match searched {
            Ok(found) => found,
            Err(reason) => {
                host.warn(&format!("homotopy: {reason}"));
                return self.give_up();
            }
        };
        self.policy.remember_outcome(&outcome);
        if let Some(mut handback) = handback {
            // Only `op` never solves with these pivots again.
            if !self.is_op {
                handback.reorder();
            }
            self.anchors = handback.anchors();
            self.previous = outcome.solution().map(|solution| solution.x.clone());
            self.turn = Turn::HandingBack(Box::new((handback, outcome)));
            return Ok(());
        }
        chatter::treat(host, treatment);
        if matches!(&outcome.verdict, Verdict::Failed(failure) if failure.halt == Some(Halt::Interrupted))
        {
            self.turn = Turn::Idle;
            return Err(status::PAUSED);
        }
        chatter::release(host);
        self.tally.failure(host, &outcome);
        self.give_up()
    }

    fn search_borrowed(&mut self) -> Result<(Option<Handback>, Outcome), Unrecognised> {
        let mut circuit = HostCircuit::borrow(self.handle, self.kind)?;
        let chosen = self.chosen.take().filter(|point| circuit.return_to(point));
        let start = match (&chosen, &self.previous) {
            (Some(point), _) => Start::Chosen(&point.x),
            (None, Some(x)) => Start::Near(x),
            (None, None) => Start::Cold,
        };
        let request = Request {
            start,
            ..Request::new(&self.settings)
        };
        let mut equations = Equations::new(&mut circuit, self.settings.timeout);
        let outcome = analysis::operating_point(&mut equations, &request);
        let Some(solution) = outcome.solution() else {
            return Ok((None, outcome));
        };
        let model = Model::at(&mut equations, &solution.x);
        Ok((
            Some(Handback::new(&mut circuit, model, &solution.x)?),
            outcome,
        ))
    }

    fn give_up(&mut self) -> Result<(), c_int> {
        self.turn = Turn::GaveUp;
        chatter::treat(self.handle.host, Treatment::Pass);
        self.tally.refused = self.settings.strict;
        if self.settings.strict {
            Err(status::NOT_CONVERGED)
        } else {
            Ok(())
        }
    }

    fn complete_delivery(&mut self) {
        if let Turn::HandingBack(delivery) = std::mem::replace(&mut self.turn, Turn::Delivered) {
            self.tally.delivery(delivery.1);
        }
        chatter::discard();
        // Source stepping leaves its gmin on the diagonal.
        let tail = self.handle.tail();
        tail.diagonal_gmin = tail.gshunt;
    }

    /// Warns if the point that `author` has ended on is no solution.
    fn audit(&mut self, author: &str) {
        let host = self.handle.host;
        let Some(x) = audit::solution(self.handle) else {
            return;
        };
        let treatment = chatter::treat(host, Treatment::Drop);
        let objection = audit::objection(self.handle, self.kind, &x, self.settings.timeout);
        chatter::treat(host, treatment);
        if let Some(objection) = objection {
            self.tally
                .objection(host, &format!("{author} ended on a point that {objection}"));
        }
    }
}
