//! The one budget: evaluations, time and the user's interrupt.

use crate::path::Halt;
use std::time::{Duration, Instant};

/// For checking and explaining a result once the time is up: this, and a tenth of what was spent.
const TIME_TO_CONCLUDE: Duration = Duration::from_secs(2);

/// Counts evaluations, and ends them when a budget runs out.
#[derive(Debug)]
pub struct Meter {
    evaluations: u64,
    limit: u64,
    started: Instant,
    timeout: Duration,
    interrupted: bool,
}

impl Meter {
    /// Starts the clock.
    pub fn new(timeout: Duration) -> Self {
        Self {
            evaluations: 0,
            limit: u64::MAX,
            started: Instant::now(),
            timeout,
            interrupted: false,
        }
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// What the tightest budget in force still allows.
    pub fn evaluations_left(&self) -> u64 {
        self.limit.saturating_sub(self.evaluations)
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn time_left(&self) -> Duration {
        self.timeout.saturating_sub(self.started.elapsed())
    }

    /// From now on allows this many evaluations, then halts with [`Halt::Exhausted`]. This replaces
    /// any budget in force; [`Metered::within`] nests.
    pub fn allow(&mut self, evaluations: u64) {
        self.limit = self.evaluations.saturating_add(evaluations);
    }

    /// Allows a little more time, to check and explain what has been found.
    pub fn allow_for_conclusion(&mut self) {
        let spent = self.started.elapsed();
        self.timeout = self.timeout.max(spent + spent / 10 + TIME_TO_CONCLUDE);
    }

    /// Sets the time allowed, counted from the start.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Counts one evaluation, if it is allowed.
    pub fn count(&mut self, interrupt: bool) -> Result<(), Halt> {
        self.watch(interrupt)?;
        if self.evaluations >= self.limit {
            return Err(Halt::Exhausted);
        }
        self.evaluations += 1;
        Ok(())
    }

    /// For long work that evaluates nothing. An interrupt holds for good.
    pub fn watch(&mut self, interrupt: bool) -> Result<(), Halt> {
        self.interrupted |= interrupt;
        if self.interrupted {
            Err(Halt::Interrupted)
        } else if self.started.elapsed() > self.timeout {
            Err(Halt::TimedOut)
        } else {
            Ok(())
        }
    }
}

/// Anything that evaluates on a [`Meter`].
pub trait Metered {
    fn meter(&mut self) -> &mut Meter;

    /// Runs `task` with at most this many evaluations. `None` if it used them up. If a budget round
    /// this one ran out first, that is passed on as [`Halt::Exhausted`].
    fn within<T>(
        &mut self,
        evaluations: u64,
        task: impl FnOnce(&mut Self) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        let meter = self.meter();
        let outer = meter.limit;
        meter.limit = outer.min(meter.evaluations.saturating_add(evaluations));
        let result = task(self);
        let meter = self.meter();
        meter.limit = outer;
        match result {
            Err(Halt::Exhausted) if meter.evaluations < outer => Ok(None),
            other => other.map(Some),
        }
    }
}

impl Metered for Meter {
    fn meter(&mut self) -> &mut Meter {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spend(meter: &mut Meter) -> Result<(), Halt> {
        loop {
            meter.count(false)?;
        }
    }

    #[test]
    fn the_tighter_of_two_budgets_ends_the_work() {
        let mut meter = Meter::new(Duration::MAX);
        let outer = meter.within(10, |meter| {
            assert_eq!(meter.within(3, spend), Ok(None));
            assert_eq!(meter.evaluations_left(), 7);
            meter.within(100, spend)
        });
        assert_eq!((outer, meter.evaluations()), (Ok(None), 10));
        assert_eq!(meter.count(false), Ok(()));
    }
}
