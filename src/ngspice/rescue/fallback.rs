//! Follows ngspice down its ladder of aids during one analysis, and steps in where asked to.
//!
//! The ladder is Newton's method, gmin stepping, source stepping and a transient. Loads show where
//! it begins and ends, and ngspice's own notes announce each rung.

use super::anchors::{Anchor, Anchors};
use super::audit::{self, Bookmark};
use super::handback::Handback;
use super::report::Report;
use super::stderr_filter::{self, Treatment};
use crate::analysis::{Outcome, Settings, Verdict, When, diagnosis};
use crate::ngspice::eval::survey;
use crate::ngspice::host::attachment::Policy;
use crate::ngspice::lock;
use crate::ngspice::sys::device_hooks::{self, Leaders};
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::{Handle, mode, status};
use crate::ngspice::sys::matrix::HostMatrix;
use crate::path::Halt;
use std::ffi::{CStr, c_int, c_long};
use std::sync::Mutex;

const UNFACTORED: &str =
    "ngspice cannot factor its matrix at the solution; give every node a path to ground";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Aid {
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

#[derive(Clone, Copy, PartialEq)]
enum Analysis {
    Op,
    Ordinary,
    /// After its operating point it swaps or remakes the matrix, and loads devices for purposes of
    /// its own, as `sens` and `pz` do.
    Rebuilding,
}

/// The circuit of an analysis that has paused, and the anchors that it will need on `resume`.
static PAUSED: Mutex<(usize, Vec<Anchor>)> = Mutex::new((0, Vec::new()));

fn paused_anchors(handle: Handle, resumes: bool) -> Anchors {
    let (circuit, plan) = std::mem::take(&mut *lock(&PAUSED));
    let applies = resumes && circuit == handle.raw as usize && !plan.is_empty();
    let matrix = applies.then(|| HostMatrix::of(handle).ok()).flatten();
    matrix.map_or_else(Anchors::default, |matrix| {
        Anchors::place(handle, &matrix, &plan)
    })
}

/// What a wrapped device function is to do.
pub enum Pass {
    Own,
    Skip,
    Fail,
    EndAnalysis(c_int),
}

pub struct Fallback {
    handle: Handle,
    policy: &'static dyn Policy,
    settings: Settings,
    analysis: Analysis,
    leaders: Leaders,
    kind: c_long,
    aid: Aid,
    turn: Turn,
    /// The user switched source stepping off, and we on: its start is our cue.
    borrowed_source_steps: bool,
    chosen: Option<Bookmark>,
    /// In a sweep, or between digital states, the point before.
    previous: Option<Vec<f64>>,
    anchors: Anchors,
    report: Report,
}

impl Fallback {
    pub fn begin(
        mut handle: Handle,
        policy: &'static dyn Policy,
        settings: Settings,
        name: &CStr,
        resumes: bool,
    ) -> Self {
        let active = settings.when != When::Never;
        let borrowed_source_steps = active && handle.tail().source_steps < 1;
        if borrowed_source_steps {
            handle.tail().source_steps = 1;
        }
        if active {
            stderr_filter::treat(handle.host, Treatment::Hold);
        }
        Self {
            leaders: device_hooks::install(handle),
            chosen: policy
                .chosen_point()
                .filter(|point| active && point.fits(handle)),
            handle,
            policy,
            settings,
            analysis: match name.to_bytes() {
                b"OP" => Analysis::Op,
                b"DC" | b"TRAN" | b"AC" | b"NOISE" | b"TF" | b"DISTO" | b"SP" => Analysis::Ordinary,
                _ => Analysis::Rebuilding,
            },
            kind: mode::OP,
            aid: Aid::Newton,
            turn: Turn::Idle,
            borrowed_source_steps,
            previous: None,
            anchors: paused_anchors(handle, resumes),
            report: Report::default(),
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
            self.report.withdraw();
            let advice =
                &diagnosis::unsettled_events(&survey::opaque_dynamics(&Family::all(self.handle)));
            host.warn(&format!("homotopy: {advice}"));
            self.policy.overrule(advice);
        }
        if status == status::PAUSED {
            *lock(&PAUSED) = (self.handle.raw as usize, self.anchors.plan());
        }
        if !matches!(self.turn, Turn::Idle) {
            self.policy.remember_point(None);
        }
        if self.borrowed_source_steps {
            self.handle.tail().source_steps = 0;
        }
        self.report.report(host);
        unsettled && self.report.delivered > 0 && !self.settings.strict
    }

    /// With events, the analogue part may be solved and the analysis fail all the same.
    fn events_did_not_settle(&self) -> bool {
        self.handle.has_events()
            && self.settings.when != When::Never
            && !matches!(self.turn, Turn::Idle)
            && !self.report.refused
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
            Turn::GaveUp if self.aid == Aid::Source && self.borrowed_source_steps => Pass::Fail,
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
                self.aid == Aid::Source && tail.source_steps > 1 && tail.source_factor == 1.0;
            if self.aid == Aid::Newton || last_fixed_step {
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
            self.aid = if text.contains("source") {
                Aid::Source
            } else {
                Aid::Gmin
            };
            // If Newton's method is switched off, no load has shown the kind yet.
            self.kind = self.handle.mode() & mode::DC;
            let our_turn = match self.settings.when {
                _ if self.skips_op() => false,
                When::Never => false,
                When::Failure => self.aid == Aid::Source,
                When::Newton | When::Always => true,
            };
            match &mut self.turn {
                Turn::HandingBack(delivery) => delivery.0.aid_pivots(),
                Turn::GaveUp => {}
                _ if our_turn => self.search()?,
                _ => self.turn = Turn::Ngspice,
            }
            if self.aid == Aid::Source && self.borrowed_source_steps {
                stderr_filter::treat(host, Treatment::Drop);
            }
        }
        stderr_filter::send(host, flags, text);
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
                // As source stepping would have left it for the transient that follows.
                let tail = self.handle.tail();
                tail.diagonal_gmin = tail.gmin;
                host.warn(&format!("homotopy: {UNFACTORED}"));
                self.give_up()?;
            }
            _ if text == "source stepping failed" && self.settings.when != When::Never => {
                stderr_filter::treat(host, Treatment::Pass);
            }
            // With every other rung switched off, no load has shown the start.
            Turn::Idle if text == "Transient op started" => {
                self.kind = (self.handle.mode() & mode::DC).max(mode::OP);
                (self.turn, self.aid) = (Turn::Ngspice, Aid::Transient);
            }
            _ if text == "Transient op started" => self.aid = Aid::Transient,
            Turn::GaveUp if text.starts_with("Transient op finished") => {
                self.aid = Aid::Newton;
                self.audit("ngspice's transient op");
            }
            _ if text.starts_with("Transient op finished") => self.aid = Aid::Newton,
            _ if stepping && text.ends_with("completed") => stderr_filter::release(host),
            _ => {}
        }
        Ok(())
    }

    /// Called at the start of each of ngspice's loads.
    fn observe_load(&mut self) -> Result<(), c_int> {
        let now = self.handle.mode();
        if self.aid == Aid::Transient || matches!(self.turn, Turn::HandingBack(_)) {
            return Ok(());
        }
        if self.analysis == Analysis::Rebuilding && self.report.delivered > 0 {
            return Ok(());
        }
        if now & mode::DC == 0 || now & mode::SMALL_SIGNAL != 0 || self.skips_op() {
            self.leave_point();
            if now & mode::TRANSIENT != 0 && self.anchors.is_empty() {
                crate::ngspice::host::hooks::stand_down(self.handle.host);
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
        // After a delivery, a change of digital states makes ngspice iterate on.
        let iterates_on = delivered && now & mode::ITERATING != 0 && self.handle.has_events();
        let starts = now & mode::STARTING != 0 || iterates_on;
        if goes_first && starts && self.aid == Aid::Newton && matches!(self.turn, Turn::Ngspice) {
            self.search()?;
        }
        Ok(())
    }

    fn skips_op(&self) -> bool {
        let both = mode::TRANSIENT_OP | mode::USE_INITIAL_CONDITIONS;
        self.handle.mode() & both == both
    }

    fn next_point(&mut self) {
        if self.settings.when != When::Never {
            stderr_filter::release(self.handle.host);
            stderr_filter::treat(self.handle.host, Treatment::Hold);
        }
        (self.turn, self.aid) = (Turn::Ngspice, Aid::Newton);
    }

    /// The operating point is over, and ngspice's solution vector holds it.
    fn leave_point(&mut self) {
        let turn = std::mem::replace(&mut self.turn, Turn::Idle);
        if matches!(turn, Turn::Idle) {
            return;
        }
        let host = self.handle.host;
        stderr_filter::release(host);
        stderr_filter::treat(host, Treatment::Pass);
        self.aid = Aid::Newton;
        let Some(point) = Bookmark::take(self.handle, self.kind) else {
            return;
        };
        if matches!(turn, Turn::Ngspice) && self.settings.when != When::Never {
            self.report.hint = self
                .report
                .hint
                .take()
                .or_else(|| audit::far_beyond_supplies(self.handle, self.kind, &point.x));
        }
        self.report.report(host);
        self.policy.remember_point(Some(point));
    }

    fn search(&mut self) -> Result<(), c_int> {
        let host = self.handle.host;
        let treatment = stderr_filter::treat(host, Treatment::Drop);
        let searched = Handback::search(
            self.handle,
            self.kind,
            &self.settings,
            self.chosen.take(),
            self.previous.as_deref(),
        );
        if crate::ngspice::sys::fatal::is_pending() {
            return Err(status::INTERNAL_ERROR);
        }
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
            if self.analysis != Analysis::Op {
                handback.reorder();
            }
            if self.analysis != Analysis::Rebuilding {
                self.anchors = std::mem::take(&mut handback.anchors);
            }
            self.previous = outcome.solution().map(|solution| solution.x.clone());
            self.turn = Turn::HandingBack(Box::new((handback, outcome)));
            return Ok(());
        }
        stderr_filter::treat(host, treatment);
        if matches!(&outcome.verdict, Verdict::Failed(failure) if failure.halt == Some(Halt::Interrupted))
        {
            self.turn = Turn::Idle;
            return Err(status::PAUSED);
        }
        stderr_filter::release(host);
        self.report.failure(host, &outcome);
        self.give_up()
    }

    fn give_up(&mut self) -> Result<(), c_int> {
        self.turn = Turn::GaveUp;
        stderr_filter::treat(self.handle.host, Treatment::Pass);
        self.report.refused = self.settings.strict;
        if self.settings.strict {
            Err(status::NOT_CONVERGED)
        } else {
            Ok(())
        }
    }

    fn complete_delivery(&mut self) {
        if let Turn::HandingBack(delivery) = std::mem::replace(&mut self.turn, Turn::Delivered) {
            self.report.delivery(delivery.1);
        }
        stderr_filter::discard();
        // Source stepping leaves its gmin on the diagonal.
        let tail = self.handle.tail();
        tail.diagonal_gmin = tail.gshunt;
        if self.analysis == Analysis::Rebuilding {
            self.leave_point();
        }
    }

    /// Warns if the point that `author` has ended on is no solution.
    fn audit(&mut self, author: &str) {
        let host = self.handle.host;
        let Some(x) = audit::solution(self.handle) else {
            return;
        };
        let treatment = stderr_filter::treat(host, Treatment::Drop);
        let objection = audit::objection(self.handle, self.kind, &x, self.settings.timeout);
        stderr_filter::treat(host, treatment);
        if let Some(objection) = objection {
            self.report
                .objection(host, &format!("{author} ended on a point that {objection}"));
        }
    }
}
