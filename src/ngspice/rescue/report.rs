//! What one analysis tells the user. A sweep may need us at each of its points, and still gets
//! each message once.

use crate::analysis::Outcome;
use crate::ngspice::Host;
use std::time::Duration;

/// From this much time lost in ngspice's aids, a user notices, and is told how to skip them.
const NOTICEABLE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Report {
    pub delivered: usize,
    /// Whether we ended the analysis, under `strict`.
    pub refused: bool,
    /// On an answer of ngspice's own that lies far beyond the supplies.
    pub hint: Option<String>,
    /// On an answer of ngspice's own that is no solution, is absurd, or lacks a ground.
    pub remark: Option<String>,
    /// In gmin stepping that failed, before the points delivered.
    pub wasted: Duration,
    /// Whether a hint or a remark has been printed.
    has_commented: bool,
    has_declined: bool,
    /// The last point delivered and not yet reported, with the work of all those, and their number.
    unreported: Option<(Outcome, usize)>,
    /// Why we found nothing at the present point, while ngspice's remaining aids have their turn.
    held_failure: Option<Vec<String>>,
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

    /// For a point that has been reported in an earlier run.
    pub fn silence(&mut self) {
        (self.unreported, self.held_failure) = (None, None);
        self.has_commented = true;
    }

    pub fn wants_hint(&self) -> bool {
        !self.has_commented && self.hint.is_none()
    }

    pub fn hold_failure(&mut self, lines: Vec<String>) {
        self.held_failure = Some(lines);
    }

    /// ngspice has found a solution after all.
    pub fn drop_failure(&mut self) {
        self.held_failure = None;
    }

    /// ngspice has found none either.
    pub fn announce_failure(&mut self, host: &Host) {
        let Some(lines) = self.held_failure.take() else {
            return;
        };
        self.failures += 1;
        for line in lines.iter().filter(|_| self.failures == 1) {
            host.warn(&format!("homotopy: {line}"));
        }
    }

    /// The circuit is not for us. ngspice may yet solve it, so this is no warning.
    pub fn decline(&mut self, host: &Host, reason: &str) {
        if !std::mem::replace(&mut self.has_declined, true) {
            host.print(&format!("homotopy: {reason}"));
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
            let mut line = format!("homotopy: {}", outcome.summary());
            if count > 1 {
                line += &format!(", in all for {count} points");
            }
            line.extend(advice_on_waste(std::mem::take(&mut self.wasted)));
            host.print(&line);
            for note in &outcome.notes {
                host.print(&format!("homotopy: {note}"));
            }
            for warning in &outcome.warnings {
                host.warn(&format!("homotopy: {warning}"));
            }
        }
        let hint = self.hint.take().map(|hint| {
            format!("hint: {hint}; `homotopy set when=always` looks for a solution within them")
        });
        if let Some(comment) = self.remark.take().or(hint).filter(|_| !self.has_commented) {
            self.has_commented = true;
            host.print(&format!("homotopy: {comment}"));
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

fn advice_on_waste(wasted: Duration) -> Option<String> {
    (wasted > NOTICEABLE).then(|| {
        let seconds = wasted.as_secs_f64();
        format!("; `homotopy set when=newton` would skip {seconds:.1} s of ngspice's gmin stepping")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_noticeable_waste_brings_advice() {
        assert_eq!(advice_on_waste(Duration::from_millis(900)), None);
        let advice = advice_on_waste(Duration::from_secs(26)).unwrap();
        assert!(advice.contains("when=newton` would skip 26.0 s"));
    }
}
