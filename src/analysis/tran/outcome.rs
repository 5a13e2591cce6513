//! What a guarded transient comes to.

use super::Stop;
use crate::analysis::Work;
use std::fmt;

/// Only the first jumps are kept; a converter may have thousands.
const MOST_KEPT: usize = 100;
/// So many fit into one line.
const MOST_NAMED: usize = 3;

/// Why a run was guarded.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cue {
    /// By `tran=always`.
    Asked,
    /// ngspice's own run ended at this time with "Timestep too small".
    Aborted(f64),
    /// ngspice's own run had no hope of finishing at this time.
    Crawled(f64),
}

/// A place where a step was forced: its point satisfies the equations, but no step that could be
/// solved was short enough for the truncation error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jump {
    pub time: f64,
    /// The node that moved furthest.
    pub node: String,
}

/// The counts of a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    pub points: u64,
    pub rejected: u64,
    pub forced_steps: u64,
    /// Forced steps that follow one another count as one jump.
    pub jump_count: u64,
    /// The first hundred.
    pub jumps: Vec<Jump>,
    pub work: Work,
}

impl Tally {
    pub(super) fn add_jump(&mut self, time: f64, node: &str) {
        self.jump_count += 1;
        if self.jumps.len() < MOST_KEPT {
            let node = node.to_owned();
            self.jumps.push(Jump { time, node });
        }
    }
}

/// The accepted points of a run, from its start time on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Waveforms {
    pub time: Vec<f64>,
    /// Per time, one value per unknown.
    pub rows: Vec<Vec<f64>>,
}

impl Waveforms {
    /// The values of one unknown.
    pub fn of(&self, unknown: usize) -> impl Iterator<Item = f64> {
        self.rows.iter().map(move |row| row[unknown])
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub cue: Cue,
    pub tally: Tally,
    /// None if the run reached its end.
    pub stop: Option<Stop>,
    /// Empty unless the run was recorded. Otherwise ngspice's plot has them.
    pub waveforms: Waveforms,
}

impl Outcome {
    /// One line on what was done.
    pub fn summary(&self) -> String {
        let Tally { points, work, .. } = self.tally;
        let how = match (self.cue, &self.stop) {
            (Cue::Asked, None) => "transient guarded".to_owned(),
            (Cue::Asked, Some(_)) => "transient not finished".to_owned(),
            (cue, None) => format!("transient rescued: {cue}, so it was run again, guarded"),
            (cue, Some(_)) => format!("transient not finished: {cue}, and a guarded run stopped"),
        };
        let forced = self.forced().map(|text| format!("; {text}"));
        format!(
            "{how} ({points} points, {} evaluations, {:.3} s){}",
            work.evaluations,
            work.seconds,
            forced.unwrap_or_default()
        )
    }

    /// How often and where a step was forced, if any was.
    pub fn forced(&self) -> Option<String> {
        let count = self.tally.jump_count;
        let named = self.tally.jumps.iter().take(MOST_NAMED);
        let places: Vec<_> = named
            .map(|jump| format!("{:.4e} s ({})", jump.time, jump.node))
            .collect();
        let places = places.join(", ");
        let plural = |count: u64| if count == 1 { "" } else { "s" };
        let steps = self.tally.forced_steps;
        let first = if count as usize > MOST_NAMED {
            "first "
        } else {
            ""
        };
        (count > 0).then(|| {
            format!(
                "step forced across {count} jump{} ({steps} step{}), {first}at {places}",
                plural(count),
                plural(steps)
            )
        })
    }
}

impl fmt::Display for Cue {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Asked => write!(f, "tran=always"),
            Self::Aborted(time) => write!(f, "ngspice's step collapsed at {time:.4e} s"),
            Self::Crawled(time) => write!(f, "ngspice crawled at {time:.4e} s"),
        }
    }
}
