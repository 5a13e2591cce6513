//! Telling early that ngspice's Newton iteration will fail: it is caught in a cycle, or has run too
//! far out to come back in the iterations that it has left.

use crate::tolerances::{HOST_RELATIVE, VOLTS};
use std::collections::VecDeque;

/// ngspice allows at least this many iterations, whatever `itl1` says.
const LEAST_LIMIT: usize = 100;
/// Two clamps that take turns make a period of 2 or 4, and a few such loops together up to this.
const LONGEST_PERIOD: usize = 12;
/// In ngspice's default tolerances: a cycle's steps are longer than this, …
const LONG_STEP: f64 = 100.0;
/// … and each iterate comes this near to the one a period before, …
const SAME_PLACE: f64 = 10.0;
/// … for two periods, and for one part in this many of the limit. A limiter inside a model may break
/// a shorter cycle.
const PARTS_OF_LIMIT: usize = 8;
/// Down a power law, an iteration gains a factor of at most e, which is less than this many decades, …
const DECADES_PER_ITERATION: f64 = 0.5;
/// … and a macromodel's linear gain alone may put an iterate this many decades out.
const LINEAR_DECADES: f64 = 10.0;
/// A single iterate may come back from anywhere, if all devices are off there.
const FAR_ITERATIONS: usize = 5;
/// The same iteration takes our point in up to this many more. Later, it is left to fail.
const HANDBACK_ITERATIONS: usize = 5;

/// For one run of iterations.
pub struct DivergenceTest {
    limit: usize,
    count: usize,
    /// The latest first.
    iterates: VecDeque<Vec<f64>>,
    /// By period, how many iterates in a row have come back.
    returns: [usize; LONGEST_PERIOD + 1],
    far_iterations: usize,
}

impl DivergenceTest {
    /// `limit` is the deck's `itl1`.
    pub fn new(limit: usize) -> Self {
        Self {
            limit: limit.max(LEAST_LIMIT),
            count: 0,
            iterates: VecDeque::new(),
            returns: [0; LONGEST_PERIOD + 1],
            far_iterations: 0,
        }
    }

    /// Takes the next iterate.
    pub fn diverges(&mut self, x: Vec<f64>) -> bool {
        let diverges = self.is_out_of_reach(&x) | self.cycles(&x);
        self.count += 1;
        self.iterates.truncate(LONGEST_PERIOD - 1);
        self.iterates.push_front(x);
        diverges && self.count + HANDBACK_ITERATIONS < self.limit
    }

    fn is_out_of_reach(&mut self, x: &[f64]) -> bool {
        let left = self.limit.saturating_sub(self.count) as f64;
        let reach = 10f64.powf(LINEAR_DECADES + DECADES_PER_ITERATION * left);
        self.far_iterations = match x.iter().any(|x| x.abs() > reach) {
            true => self.far_iterations + 1,
            false => 0,
        };
        self.far_iterations >= FAR_ITERATIONS
    }

    fn cycles(&mut self, x: &[f64]) -> bool {
        let has_leapt = (self.iterates.front()).is_some_and(|last| !is_within(x, last, LONG_STEP));
        let mut cycles = false;
        for (earlier, period) in self.iterates.iter().zip(1..).skip(1) {
            let returns = &mut self.returns[period];
            *returns = match has_leapt && is_within(x, earlier, SAME_PLACE) {
                true => *returns + 1,
                false => 0,
            };
            cycles |= *returns >= (2 * period).max(self.limit / PARTS_OF_LIMIT);
        }
        cycles
    }
}

fn is_within(a: &[f64], b: &[f64], tolerances: f64) -> bool {
    a.iter()
        .zip(b)
        .all(|(a, b)| (a - b).abs() <= tolerances * (HOST_RELATIVE * a.abs().max(b.abs()) + VOLTS))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The iteration of Newton's method at which the test first objects.
    fn objection(limit: usize, mut x: f64, step: impl Fn(f64) -> f64) -> Option<usize> {
        let mut test = DivergenceTest::new(limit);
        (0..limit).find(|_| {
            x -= step(x);
            test.diverges(vec![1.0, x])
        })
    }

    #[test]
    fn the_textbook_cycle_is_found() {
        let step = |x: f64| (x.powi(3) - 2.0 * x + 2.0) / (3.0 * x * x - 2.0);
        assert!(objection(100, 0.0, step).is_some_and(|iteration| iteration < 20));
    }

    /// On `x² − 1` each step halves `x`, so 1e90 takes 299 of them.
    #[test]
    fn a_far_iterate_is_given_up_only_if_the_limit_is_too_low_for_it() {
        let step = |x: f64| (x * x - 1.0) / (2.0 * x);
        assert_eq!(objection(100, 1e90, step), Some(FAR_ITERATIONS - 1));
        assert_eq!(objection(400, 1e90, step), None);
    }

    #[test]
    fn swings_that_die_away_are_no_cycle() {
        assert_eq!(objection(100, 5.0, |x| 1.9 * (x - 1.0)), None);
    }
}
