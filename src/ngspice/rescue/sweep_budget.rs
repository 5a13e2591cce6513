//! How much work a point of a sweep gets, when the point before had no solution.
//!
//! A search that finds nothing costs several times what ngspice's own aids do, and the next point
//! will most likely go the same way. So each such point earns a share of the loads that ngspice
//! spent on it. Half of that pays for a short search at the next point. The rest is saved up, and
//! pays for a full search now and then.

/// An evaluation of ours costs up to twice a load of ngspice's, so that a short search and the
/// savings each add at most half to its time.
const LOADS_PER_EVALUATION: u64 = 4;
/// Enough for a power-up, which solves most circuits that have a solution.
const LEAST_EVALUATIONS: u64 = 200;

#[derive(Default)]
pub struct SweepBudget {
    /// ngspice's, at the present point.
    loads: u64,
    /// What the last point earned, if it was left without a solution.
    earned: Option<u64>,
    saved: u64,
    /// The evaluations of the last full search that failed.
    full_cost: u64,
}

impl SweepBudget {
    pub fn count_load(&mut self) {
        self.loads += 1;
    }

    pub fn conclude_point(&mut self, unsolved: bool) {
        let share = std::mem::take(&mut self.loads) / LOADS_PER_EVALUATION;
        self.earned = unsolved.then_some(share);
        self.saved = if unsolved { self.saved + share } else { 0 };
    }

    /// The limit for a search at the present point, if it has one.
    pub fn evaluations(&self) -> Option<u64> {
        let earned = self.earned.filter(|_| self.saved < self.full_cost)?;
        Some(earned.max(LEAST_EVALUATIONS))
    }

    pub fn note_failure(&mut self, evaluations: u64) {
        if self.evaluations().is_none() {
            (self.full_cost, self.saved) = (evaluations, 0);
        }
    }
}
