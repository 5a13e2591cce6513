//! What the sweeps so far make unlikely to find anything new.

use std::collections::{HashMap, HashSet};

/// In volts. A node that is this close to where it was in another solution is in the same state:
/// four thermal voltages.
const SAME_STATE: f64 = 0.1;

/// Pairs are `(solution, unknown)`, both by their number in the part.
#[derive(Default)]
pub struct Coverage {
    /// A sweep of this unknown has passed through this solution.
    swept: HashSet<(usize, usize)>,
    /// Per unknown, the values from which its sweep met no other solution.
    fruitless: HashMap<usize, Vec<f64>>,
}

impl Coverage {
    /// Notes that a sweep of unknown `k` from this value has passed through these solutions.
    pub fn record(&mut self, k: usize, value: f64, solutions: &[usize]) {
        (self.swept).extend(solutions.iter().map(|&solution| (solution, k)));
        if solutions.iter().all(|solution| *solution == solutions[0]) {
            self.fruitless.entry(k).or_default().push(value);
        }
    }

    pub fn is_swept(&self, solution: usize, k: usize) -> bool {
        self.swept.contains(&(solution, k))
    }

    /// Whether a sweep of `k` from this value would most likely find as little as an earlier one,
    /// as with an enable line.
    pub fn was_fruitless(&self, k: usize, value: f64) -> bool {
        let mut tried = self.fruitless.get(&k).into_iter().flatten();
        tried.any(|tried| (tried - value).abs() < SAME_STATE)
    }
}
