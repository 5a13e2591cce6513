//! What a search for all operating points comes to.

use crate::analysis::diagnosis::Cause;
use crate::analysis::{Method, PathPoint, Solution, Work};
use crate::circuit::Unknown;
use crate::circuit::stability::Stability;
use crate::path::Halt;

/// A verified solution.
#[derive(Clone, Debug)]
pub struct ListedSolution {
    pub solution: Solution,
    /// Which switches are closed. With hysteresis, the unknowns do not say.
    pub switches: Vec<bool>,
    /// A transistor far beyond the supplies, if there is one.
    pub remark: Option<String>,
    /// 1 if `det J` has the sign of a passive circuit's, and otherwise -1. None if it is zero.
    pub index: Option<i32>,
}

/// A homotopy path through some of the solutions.
#[derive(Clone, Debug)]
pub struct Path {
    /// The unknowns that its points have values for.
    pub unknowns: Vec<usize>,
    pub points: Vec<PathPoint>,
}

/// Why the search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// Each unknown follows from linear equations, so there is no other solution.
    Proven,
    /// Further paths and starts found nothing new, which proves nothing.
    NothingNew,
    /// There are more solutions than may be listed.
    Full,
    Halted(Halt),
}

impl Termination {
    /// As JSON has it.
    pub fn key(self) -> &'static str {
        match self {
            Self::Proven => "proven",
            Self::NothingNew => "nothing-new",
            Self::Full => "max-solutions",
            Self::Halted(Halt::Exhausted) => "evaluations",
            Self::Halted(Halt::TimedOut) => "timeout",
            Self::Halted(Halt::Interrupted) => "interrupted",
        }
    }

    pub fn explanation(self) -> String {
        match self {
            Self::Proven => {
                "there is no other, since each unknown follows from linear equations".into()
            }
            Self::NothingNew => {
                "stopped when further searches found nothing new; others may exist".into()
            }
            Self::Full => {
                "stopped at the most that may be listed (max-solutions); more exist".into()
            }
            Self::Halted(halt) => format!("stopped early ({halt}); others may exist"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct SolutionSet {
    pub method: Method,
    /// How often it left a path that led to a solution, and relaxed onto another part of it.
    pub hops: u64,
    pub seed: u64,
    pub work: Work,
    pub unknowns: Vec<Unknown>,
    /// In rising order of the first node in which they differ.
    pub entries: Vec<ListedSolution>,
    /// Unknowns that tell the solutions apart.
    pub telling: Vec<usize>,
    pub stop: Termination,
    /// Whether the signs of `det J` show that a solution is missing. A note says so too.
    pub lacks_solution: bool,
    /// Why there is no solution, if there is none.
    pub causes: Vec<String>,
    /// What the solutions leave open, such as a floating node.
    pub notes: Vec<String>,
    /// The causes and notes as data.
    pub diagnosis: Vec<Cause>,
    /// Empty unless asked for.
    pub paths: Vec<Path>,
}

impl SolutionSet {
    /// One line on what was found.
    pub fn summary(&self) -> String {
        let kinds = [
            (Stability::Stable, "stable"),
            (Stability::Unstable, "unstable"),
            (Stability::Undecided, "not decided"),
        ];
        let tallies = kinds.into_iter().filter_map(|(kind, word)| {
            let entries = self.entries.iter();
            let count = entries.filter(|e| e.solution.stability == kind).count();
            (count > 0).then(|| format!("{count} {word}"))
        });
        let tallies = tallies.collect::<Vec<_>>().join(", ");
        let found = match self.entries.len() {
            0 => "no operating point found".to_owned(),
            1 => format!("1 operating point found: {tallies}"),
            count => format!("{count} operating points found: {tallies}"),
        };
        let Work {
            evaluations,
            seconds,
            ..
        } = self.work;
        format!("{found} ({evaluations} evaluations, {seconds:.3} s)")
    }
}
