//! What tracing comes to.

use crate::analysis::Work;
use crate::analysis::all::Termination;
use crate::analysis::diagnosis::Cause;
use crate::circuit::Unknown;
use crate::circuit::stability::Stability;
use crate::path::Halt;

/// A verified solution, with the source at `value`.
#[derive(Clone, Debug)]
pub struct TracePoint {
    pub value: f64,
    pub x: Vec<f64>,
    pub stability: Stability,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TurnKind {
    /// The curve turns back, smoothly or in a corner.
    Fold,
    /// The curve breaks off, as where a switch with hysteresis trips.
    Jump,
}

impl TurnKind {
    pub fn word(self) -> &'static str {
        match self {
            Self::Fold => "fold",
            Self::Jump => "jump",
        }
    }
}

/// Why a curve that was given all its time is not whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shortfall {
    /// No solution was found to start from.
    NoStart,
    /// A branch ends within the range, and not in a jump.
    Lost,
    TooManyBranches,
}

/// A value of the source beyond which a branch does not go on.
#[derive(Clone, Debug)]
pub struct Turn {
    pub value: f64,
    pub x: Vec<f64>,
    pub kind: TurnKind,
    /// An index into [`Trace::branches`].
    pub branch: usize,
}

#[derive(Clone, Debug)]
pub struct Trace {
    /// As the simulator names it.
    pub source: String,
    pub is_voltage: bool,
    pub unknowns: Vec<Unknown>,
    /// Each is one unbroken piece of the curve, through all its folds.
    pub branches: Vec<Vec<TracePoint>>,
    pub turns: Vec<Turn>,
    /// What ended the work early, if anything did.
    pub halt: Option<Halt>,
    /// What else keeps the curve from being whole, if anything does.
    pub shortfall: Option<Shortfall>,
    /// Why there is no branch, if there is none.
    pub causes: Vec<String>,
    pub notes: Vec<String>,
    /// The causes and notes as data.
    pub diagnosis: Vec<Cause>,
    pub work: Work,
}

impl Trace {
    /// Every point, with the index of its branch.
    pub fn points(&self) -> impl Iterator<Item = (usize, &TracePoint)> {
        let branches = self.branches.iter().enumerate();
        branches.flat_map(|(number, branch)| branch.iter().map(move |point| (number, point)))
    }

    /// Why the work ended, as JSON has it.
    pub fn stopped(&self) -> &'static str {
        match (self.halt, self.shortfall) {
            (Some(halt), _) => Termination::Halted(halt).key(),
            (None, Some(Shortfall::NoStart)) => "no-start",
            (None, Some(Shortfall::Lost)) => "lost",
            (None, Some(Shortfall::TooManyBranches)) => "max-branches",
            (None, None) => "finished",
        }
    }

    /// One line on what was done.
    pub fn summary(&self) -> String {
        let counted = |count: usize, one: &str, many: &str| {
            format!("{count} {}", if count == 1 { one } else { many })
        };
        let found = match self.branches.len() {
            0 => "no operating point found to trace from".to_owned(),
            count => format!(
                "{} on {}, {}",
                counted(self.points().count(), "point", "points"),
                counted(count, "branch", "branches"),
                counted(self.turns.len(), "turning point", "turning points")
            ),
        };
        let halt = self.halt.map(|halt| format!("; stopped early: {halt}"));
        format!(
            "{found} ({} evaluations, {:.3} s){}",
            self.work.evaluations,
            self.work.seconds,
            halt.unwrap_or_default()
        )
    }
}
