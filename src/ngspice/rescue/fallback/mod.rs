//! Follows ngspice through its aids during one analysis, and steps in where asked to.
//!
//! The aids are Newton's method, gmin stepping, source stepping and a transient. Loads show where
//! an operating point begins and ends (`passes.rs`), and ngspice's own notes announce each aid
//! (`messages.rs`). `turns.rs` has what we do at those moments.

mod messages;
mod passes;
mod turns;

use super::anchors::{Anchor, Anchors};
use super::audit::Bookmark;
use super::divergence::DivergenceTest;
use super::handback::Handback;
use super::notes::Aid;
use super::outset::Outset;
use super::report::Report;
use super::screen::Screen;
use super::stderr_filter::{self, Treatment};
use super::sweep_budget::SweepBudget;
use crate::analysis::{Outcome, Settings, When, diagnosis};
use crate::ngspice::eval::survey;
use crate::ngspice::sys::device_hooks;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::{Handle, mode, status};
use std::ffi::{CStr, c_int, c_long};
use std::time::Instant;

/// What outlasts an analysis.
pub trait Records {
    /// The point that analyses are to start from.
    fn chosen_point(&self) -> Option<Bookmark>;
    /// The operating point that an analysis has just used, or none, if it failed.
    fn remember_point(&self, point: Option<Bookmark>);
    fn remember_outcome(&self, outcome: &Outcome);
    /// The analysis failed for this reason, whatever the last outcome says.
    fn overrule(&self, cause: &str);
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
enum AnalysisKind {
    Op,
    Sweep,
    Ordinary,
    /// After its operating point it swaps or remakes the matrix, and loads devices for purposes of
    /// its own, as `sens` and `pz` do.
    Rebuilding,
}

/// What a wrapped device function is to do.
pub enum Pass {
    Own,
    /// As `Own`, and the hooks are needed no more in this analysis.
    OwnFromNowOn,
    Skip,
    Fail,
    EndAnalysis(c_int),
}

/// An analysis that is about to run.
pub struct Opening<'a> {
    pub name: &'a CStr,
    pub resumes: bool,
    /// How many states the circuit had when it was set up. Code models add theirs after those.
    pub states_at_setup: usize,
    /// The nodes that no device stamps, which Sparse leaves out of its matrix.
    pub unconnected: &'a [usize],
    /// Whether the matrix has been given an entry on the diagonal for those.
    pub has_all_diagonals: bool,
}

pub struct Fallback {
    handle: Handle,
    records: Box<dyn Records>,
    settings: Settings,
    analysis: AnalysisKind,
    /// Whether we have added entries to the matrix, without which ngspice has no answer to keep.
    has_all_diagonals: bool,
    unconnected: Vec<usize>,
    families: Vec<Family>,
    /// The index of the type that ngspice loads first.
    leader: Option<c_int>,
    kind: c_long,
    aid: Aid,
    turn: Turn,
    /// When ngspice turned from Newton's method to its other aids, at this point.
    aided_since: Option<Instant>,
    /// The user switched source stepping off, and we on: its start is our cue.
    borrowed_source_steps: bool,
    /// Whether we have put gmin on the diagonal for this transient.
    lends_gmin: bool,
    chosen: Option<Bookmark>,
    /// In a sweep, or between digital states, the point before.
    previous: Option<Vec<f64>>,
    outset: Outset,
    /// Present for as long as the points that ngspice accepts are to be looked at.
    screen: Option<Screen>,
    /// Present while ngspice iterates from its start, if we are to follow Newton's method at once.
    divergence: Option<DivergenceTest>,
    /// Whether ngspice has reached an answer at this point.
    has_answer: bool,
    /// What is wrong with the point that ngspice has accepted last.
    doubt: Option<String>,
    budget: SweepBudget,
    anchors: Anchors,
    /// For AC loads of a matrix that would be singular without them.
    shunts: Anchors,
    report: Report,
}

impl Fallback {
    pub fn begin(
        mut handle: Handle,
        records: Box<dyn Records>,
        settings: Settings,
        opening: &Opening,
    ) -> Self {
        let active = settings.when != When::Never;
        let borrowed_source_steps = active && handle.tail().source_steps < 1;
        if borrowed_source_steps {
            handle.tail().source_steps = 1;
        }
        if active {
            stderr_filter::treat(handle.host, Treatment::Hold);
        }
        let analysis = match opening.name.to_bytes() {
            b"OP" => AnalysisKind::Op,
            b"DC" => AnalysisKind::Sweep,
            b"TRAN" | b"AC" | b"NOISE" | b"TF" | b"DISTO" | b"SP" => AnalysisKind::Ordinary,
            _ => AnalysisKind::Rebuilding,
        };
        let mut anchors = Anchors::after_pause(handle, opening.resumes);
        let mut shunts = Anchors::default();
        if opening.has_all_diagonals && analysis != AnalysisKind::Rebuilding {
            anchors = Anchors::of_unconnected(handle, opening.unconnected);
            shunts = Anchors::of_gshunt(handle);
        }
        let families = Family::with_models(handle);
        Self {
            leader: device_hooks::wrap_leaders(handle.host, &families),
            chosen: records
                .chosen_point()
                .filter(|point| active && point.fits(handle)),
            outset: Outset::take(handle, &families, opening.states_at_setup),
            screen: (active && !opening.resumes)
                .then(|| Screen::new(handle, !opening.unconnected.is_empty())),
            handle,
            families,
            records,
            settings,
            analysis,
            unconnected: opening.unconnected.to_vec(),
            has_all_diagonals: opening.has_all_diagonals,
            kind: mode::OP,
            aid: Aid::Newton,
            turn: Turn::Idle,
            aided_since: None,
            borrowed_source_steps,
            lends_gmin: false,
            previous: None,
            divergence: None,
            has_answer: false,
            doubt: None,
            budget: SweepBudget::default(),
            anchors,
            shunts,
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
        } else if status > 0 {
            stderr_filter::release(host);
            self.report.announce_failure(host);
        }
        if unsettled {
            self.report.withdraw();
            let advice = &diagnosis::unsettled_events(&survey::opaque_dynamics(&self.families));
            host.warn(&format!("homotopy: {advice}"));
            self.records.overrule(advice);
        }
        if status == status::PAUSED {
            self.anchors.keep_for_resume(self.handle);
        } else if self.lends_gmin {
            self.handle.tail().diagonal_gmin = self.handle.tail().gshunt;
        }
        if !matches!(self.turn, Turn::Idle) {
            self.records.remember_point(None);
        }
        if self.borrowed_source_steps {
            self.handle.tail().source_steps = 0;
        }
        self.report.report(host);
        unsettled && self.report.delivered > 0 && !self.settings.strict
    }

    /// For a transient that has its first point. Returns the anchors that it needs, and whether
    /// the point is ours. If `quiet`, nothing is said of the point.
    pub fn leave_for_transient(&mut self, take_over: bool, quiet: bool) -> (Vec<Anchor>, bool) {
        if quiet {
            stderr_filter::discard();
            self.doubt = None;
            self.report.silence();
        }
        self.leave_point();
        if take_over || self.anchors.is_empty() {
            device_hooks::remove(self.handle.host);
        }
        (self.anchors.plan(), self.report.delivered > 0)
    }

    /// With events, the analogue part may be solved and the analysis fail all the same.
    fn events_did_not_settle(&self) -> bool {
        self.handle.has_events()
            && self.settings.when != When::Never
            && !matches!(self.turn, Turn::Idle)
            && !self.report.refused
    }

    /// The notes before a transient wait for its end, since a rescue of it drops them too.
    fn release_notes(&self) {
        let is_transient = self.kind == mode::TRANSIENT_OP;
        if !is_transient || self.settings.tran == crate::analysis::Tran::Never {
            stderr_filter::release(self.handle.host);
        }
    }

    fn skips_op(&self) -> bool {
        let both = mode::TRANSIENT_OP | mode::USE_INITIAL_CONDITIONS;
        self.handle.mode() & both == both
    }
}
