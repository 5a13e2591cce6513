//! When Newton's method has converged: a test on the length of its step (Deuflhard, 2004, ch. 2).
//!
//! A residual says little about a circuit, whose rows differ by twelve decades in scale.

/// A step this far below the tolerance needs no other evidence than an exact evaluation.
const CLEARLY_SHORT: f64 = 1e-2;
/// A step this far below it moves nothing, …
const NEGLIGIBLE: f64 = 1e-4;
/// … and this many in a row count even from limited evaluations: a limiter may crawl on for long
/// where it changes nothing.
const NEGLIGIBLE_STEPS: usize = 3;

/// For one run of iterations.
pub struct ConvergenceTest {
    tolerance: f64,
    negligible_steps: usize,
}

impl ConvergenceTest {
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            negligible_steps: 0,
        }
    }

    /// Whether the next step, of this `length`, is the last. `shrinking` says that it is well below
    /// the one before: down an exponential the steps are short, but do not shrink.
    pub fn passes(&mut self, length: f64, exact: bool, shrinking: bool) -> bool {
        self.negligible_steps = if length <= NEGLIGIBLE * self.tolerance {
            self.negligible_steps + 1
        } else {
            0
        };
        let settled = shrinking || length <= CLEARLY_SHORT * self.tolerance;
        (exact && length <= self.tolerance && settled) || self.negligible_steps >= NEGLIGIBLE_STEPS
    }
}
