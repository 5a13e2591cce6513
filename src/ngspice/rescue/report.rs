//! What one analysis tells the user. A sweep may need us at each of its points, and still gets
//! each message once.

use crate::analysis::{Outcome, Verdict};
use crate::ngspice::Host;

#[derive(Default)]
pub struct Report {
    pub delivered: usize,
    /// Whether we ended the analysis, under `strict`.
    pub refused: bool,
    /// On an answer of ngspice's own that lies far beyond the supplies.
    pub hint: Option<String>,
    hinted: bool,
    /// The last point delivered and not yet reported, with the work of all those, and their number.
    unreported: Option<(Outcome, usize)>,
    failures: usize,
    objections: usize,
}

impl Report {
    pub fn delivery(&mut self, mut outcome: Outcome) {
        self.delivered += 1;
        let mut count = 1;
        if let Some((earlier, earlier_count)) = self.unreported.take() {
            outcome.work += earlier.work;
            count += earlier_count;
        }
        self.unreported = Some((outcome, count));
    }

    /// The points delivered have come to nothing.
    pub fn withdraw(&mut self) {
        self.unreported = None;
    }

    pub fn failure(&mut self, host: &Host, outcome: &Outcome) {
        self.failures += 1;
        if let (1, Verdict::Failed(failure)) = (self.failures, &outcome.verdict) {
            host.warn(&format!("homotopy: {}", outcome.summary()));
            failure
                .causes
                .iter()
                .for_each(|cause| host.warn(&format!("homotopy: {cause}")));
        }
    }

    pub fn objection(&mut self, host: &Host, text: &str) {
        self.objections += 1;
        if self.objections == 1 {
            host.warn(&format!("homotopy: {text}"));
        }
    }

    /// Prints what has not been printed yet.
    pub fn report(&mut self, host: &Host) {
        if let Some((outcome, count)) = self.unreported.take() {
            let times = if count > 1 {
                format!(", in all for {count} points")
            } else {
                String::new()
            };
            host.print(&format!("homotopy: {}{times}", outcome.summary()));
            outcome
                .notes
                .iter()
                .for_each(|note| host.print(&format!("homotopy: {note}")));
            outcome
                .warnings
                .iter()
                .for_each(|warning| host.warn(&format!("homotopy: {warning}")));
        }
        if let Some(hint) = self.hint.take().filter(|_| !self.hinted) {
            self.hinted = true;
            host.print(&format!("homotopy: hint: {hint}; `homotopy set when=always` looks for a solution within them"));
        }
        for (count, what) in [
            (&mut self.failures, "found no solution"),
            (&mut self.objections, "doubts ngspice's answer"),
        ] {
            if *count > 1 {
                host.warn(&format!("homotopy: {what} at {count} points in all"));
                *count = 1;
            }
        }
    }
}
