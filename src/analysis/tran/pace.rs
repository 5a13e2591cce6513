//! Telling a hopeless crawl from a long run, by counted work.
//!
//! A run is judged over a window of its latest Newton iterations. It crawls if at that pace the
//! rest would take vastly more work than it has done, and its steps are short for a bad reason:
//! failed iterations, or a length that no signal of such a run can need.

/// The shortest window, in iterations. A hard edge costs ngspice some thousands.
const WINDOW: u64 = 100_000;
/// The window is also at least this share of the work before it, so that a long run is not given
/// up for a stretch that is short beside it.
const WINDOW_SHARE: f64 = 0.25;
/// The iterations still needed, in windows, beyond which there is no hope: at least a billion.
const HOPELESS_WINDOWS: f64 = 1e4;
/// An honest run takes two to five iterations a point, and one failed step costs a hundred.
const STRUGGLING_ITERATIONS: f64 = 15.0;
/// Without a struggle, it takes this many windows: a million million iterations, or weeks.
const ENDLESS_WINDOWS: f64 = 1e7;

/// A rescue, which nobody asked for, is given up if it still needs so many iterations, some
/// minutes' worth, …
const RESCUE_BUDGET: f64 = 2e7;
/// … at steps below this share of the longest, which no source calls for.
const UNFORESEEN_STEP: f64 = 1e-3;
/// The last run that will be made has windows this many times as long.
const LAST_WINDOWS: u64 = 4;

/// How readily a run is given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    Usual,
    Rescue,
    Last,
}

/// How far a run has come, and at what cost.
#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    time: f64,
    iterations: u64,
    points: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    stop_time: f64,
    longest_step: f64,
    patience: Patience,
    window_start: Mark,
    now: Mark,
    /// Whether a source has had a corner in this window.
    is_driven: bool,
}

impl Pace {
    pub fn new(stop_time: f64, longest_step: f64, patience: Patience) -> Self {
        Self {
            stop_time,
            longest_step,
            patience,
            window_start: Mark::default(),
            now: Mark::default(),
            is_driven: false,
        }
    }

    pub fn passes_breakpoint(&mut self) {
        self.is_driven = true;
    }

    /// Takes an accepted point and the iterations that it cost. True if the run is hopeless.
    pub fn crawls(&mut self, time: f64, iterations: u64) -> bool {
        self.now = Mark {
            time,
            iterations: self.now.iterations + iterations,
            points: self.now.points + 1,
        };
        let start = self.window_start;
        let spent = (self.now.iterations - start.iterations) as f64;
        let window = match self.patience {
            Patience::Last => LAST_WINDOWS * WINDOW,
            _ => WINDOW,
        };
        if spent < window as f64 || spent < WINDOW_SHARE * start.iterations as f64 {
            return false;
        }
        self.window_start = self.now;
        let (gained, points) = (time - start.time, (self.now.points - start.points) as f64);
        let windows_left = (self.stop_time - time) / gained;
        let is_over_budget = !std::mem::take(&mut self.is_driven)
            && self.patience == Patience::Rescue
            && windows_left * spent > RESCUE_BUDGET
            && gained / points < UNFORESEEN_STEP * self.longest_step;
        is_over_budget
            || windows_left > ENDLESS_WINDOWS
            || (windows_left > HOPELESS_WINDOWS && spent / points > STRUGGLING_ITERATIONS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a run of one second is given up within a million points.
    fn is_given_up(step: impl Fn(u32) -> (f64, u64)) -> bool {
        let (mut pace, mut time) = (Pace::new(1.0, 1e-3, Patience::Usual), 0.0);
        (0..1_000_000).any(|point| {
            let (length, iterations) = step(point);
            time += length;
            pace.crawls(time, iterations)
        })
    }

    #[test]
    fn a_long_run_and_a_short_struggle_are_no_crawl() {
        assert!(!is_given_up(|_| (1e-10, 3)));
        assert!(!is_given_up(|_| (1e-6, 40)));
        let struggles_at_times = |point| match point % 10_000 {
            ..2000 => (1e-20, 40),
            _ => (1e-7, 3),
        };
        assert!(!is_given_up(struggles_at_times));
    }

    #[test]
    fn failed_iterations_and_vanishing_steps_are_a_crawl() {
        assert!(is_given_up(|_| (1e-10, 40)));
        assert!(is_given_up(|_| (1e-15, 3)));
    }
}
