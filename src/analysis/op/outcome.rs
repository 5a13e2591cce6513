//! What a search for an operating point comes to.

use crate::analysis::Method;
use crate::analysis::diagnosis::Cause;
use crate::circuit::Unknown;
use crate::circuit::stability::{GrowingMode, Stability};
use crate::path::Halt;

/// A verified point.
#[derive(Clone, Debug)]
pub struct Solution {
    /// One value per unknown.
    pub x: Vec<f64>,
    /// The largest residual of any equation, in amperes or volts.
    pub residual: f64,
    pub stability: Stability,
    /// How an unstable one is left, if that was found out.
    pub growing_mode: Option<GrowingMode>,
}

#[derive(Clone, Debug)]
pub struct Failure {
    /// What stopped the search early, if anything did.
    pub halt: Option<Halt>,
    /// One line each, with the usual fix.
    pub causes: Vec<String>,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Solved(Solution),
    Failed(Failure),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    /// Passes over the nonlinear devices, rejected and settling ones included.
    pub evaluations: u64,
    pub factorisations: u64,
    pub seconds: f64,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.evaluations += other.evaluations;
        self.factorisations += other.factorisations;
        self.seconds += other.seconds;
    }
}

/// For a relaxation, which has no `λ`, that is the share of its steps taken.
#[derive(Clone, Debug)]
pub struct PathPoint {
    pub lambda: f64,
    pub x: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub verdict: Verdict,
    /// The method that found the solution, or else the one asked for.
    pub method: Method,
    /// How often that method left its path and relaxed onto another part of it, on the way to the
    /// solution.
    pub hops: u64,
    pub seed: u64,
    pub work: Work,
    pub unknowns: Vec<Unknown>,
    /// Whether the Jacobian at the solution is singular, anchors and all.
    pub is_singular: bool,
    /// Worth knowing about the solution: a floating island, or that it is unstable.
    pub notes: Vec<String>,
    /// Reasons not to rely on it. Under `strict` they are a failure instead.
    pub warnings: Vec<String>,
    /// The way to the solution, or the last one tried. Empty unless asked for.
    pub path: Vec<PathPoint>,
    /// The causes of a failure, or else the notes and warnings, as data.
    pub diagnosis: Vec<Cause>,
}

impl Outcome {
    pub fn solution(&self) -> Option<&Solution> {
        match &self.verdict {
            Verdict::Solved(solution) => Some(solution),
            Verdict::Failed(_) => None,
        }
    }

    /// One line on what was done.
    pub fn summary(&self) -> String {
        let Work {
            evaluations,
            factorisations,
            seconds,
        } = self.work;
        let work =
            format!("{evaluations} evaluations, {factorisations} factorisations, {seconds:.3} s");
        match &self.verdict {
            Verdict::Solved(_) => {
                let hops = match self.hops {
                    0 => String::new(),
                    1 => ", with 1 hop by relaxation".to_owned(),
                    hops => format!(", with {hops} hops by relaxation"),
                };
                let method = self.method.name();
                format!("operating point found by {method} ({work}){hops}")
            }
            Verdict::Failed(Failure {
                halt: Some(halt), ..
            }) => format!("no operating point found: {halt} ({work})"),
            Verdict::Failed(_) => format!("no operating point found ({work})"),
        }
    }
}
