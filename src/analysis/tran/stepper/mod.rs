//! Step control: which formula to use, and whether to accept, shorten or force a step.
//!
//! A step that fails is shortened down to a floor. Below that, rounding in `C/h` and `L/h` makes
//! matters worse, so there the step is forced: backward Euler, by every solver in turn, at growing
//! lengths.

mod solving;

use super::accuracy::ErrorEstimator;
use super::corrector::Corrector;
use super::jump::Solver;
use super::{Companion, Formula, History, Stop, Tolerances, obstacle};
use crate::circuit::Netlist;
use crate::path::Point;
use solving::Unsolved;

/// In seconds. No lumped circuit has anything to show on a shorter scale, …
const FLOOR: f64 = 1e-13;
/// … but the floor is kept between these shares of the longest step. ngspice aborts at 1e-11.
const FLOOR_SHARES: [f64; 2] = [1e-9, 1e-5];
/// It is also at least this share of the time, which leaves a step four digits.
const TIME_SHARE: f64 = 1e-12;
/// A floor that keeps being hit rises, to at most this share of the longest step.
const HIGHEST_FLOOR: f64 = 1e-2;
/// A jump stays in the formulas' memory for three steps. Beyond that the floor is too low.
const STEPS_PER_JUMP: usize = 4;
/// A raised floor sinks by this factor with each step that needs no force.
const FLOOR_DECAY: f64 = 0.8;
/// Switching and leaps are placed in time to this share of the longest step.
const EVENT_RESOLUTION: f64 = 1e-3;
/// At a leap the step may be this many times what the error in the unknowns asks for, which lets
/// that error reach a few per cent.
const LEAP_SLACK: f64 = 3.0;
/// A run that has to force so many steps on end has no control of its error.
const MOST_FORCED: usize = 1000;
/// The cut after a failure, and the most that the truncation error may ask for at once.
const CUT: f64 = 8.0;
/// The cut while an event is being placed.
const EVENT_CUT: f64 = 4.0;
/// A step is kept if the one that its error asks for is at least this share of it, as in SPICE.
const KEPT_SHARE: f64 = 0.9;
/// Variable-step Gear is stable up to a ratio of 2.4.
const GROWTH: f64 = 2.0;
/// The trapezoidal rule rings after a corner, so it waits for this many smooth steps.
const STEPS_BEFORE_TRAPEZOIDAL: usize = 4;

/// What is fixed for a run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub longest_step: f64,
    /// 1 or 2.
    pub highest_order: usize,
    pub allows_trapezoidal: bool,
    pub tolerances: Tolerances,
}

/// The step that the simulator wants to take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Proposal {
    pub step: f64,
    /// The longest that it may become, if it has to be forced.
    pub room: f64,
    pub follows_breakpoint: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Answer {
    /// [`Stepper::point`] solves a step of this length. The second is the length to try next.
    Solved(f64, f64),
    Retry(f64),
    Stopped(Stop),
}

/// A solved step that the simulator has yet to accept.
#[derive(Clone, Copy)]
struct Candidate {
    formula: Formula,
    is_forced: bool,
    /// A switch has moved, or a node has leapt.
    is_corner: bool,
    determinant_sign: f64,
}

pub(crate) struct Stepper {
    span: Span,
    pub history: History,
    corrector: Corrector,
    estimator: ErrorEstimator,
    passive_sign: f64,
    point: Point,
    prediction: Vec<f64>,
    candidate: Option<Candidate>,
}

impl Stepper {
    pub fn new(netlist: &Netlist, span: Span, history: History) -> Self {
        let x = history.last().to_vec();
        Self {
            corrector: Corrector::new(netlist, span.tolerances),
            estimator: ErrorEstimator::new(netlist, span.tolerances),
            passive_sign: netlist.passive_determinant_sign(),
            prediction: x.clone(),
            point: Point { x, p: 0.0 },
            candidate: None,
            span,
            history,
        }
    }

    pub fn point(&self) -> &[f64] {
        &self.point.x
    }

    pub fn factorisations(&self) -> u64 {
        self.corrector.newton.lu.factorisations()
    }

    /// The shortest step worth trying.
    pub fn floor(&self) -> f64 {
        let [least, most] = FLOOR_SHARES.map(|share| share * self.span.longest_step);
        let usual = FLOOR.clamp(least, most).max(TIME_SHARE * self.history.time);
        usual.max(self.history.raised_floor)
    }

    pub fn attempt(&mut self, circuit: &mut dyn Companion, proposal: Proposal) -> Answer {
        let step = proposal.step;
        if self.history.forced_in_a_row > MOST_FORCED {
            return Answer::Stopped(self.explain_crawl(circuit.netlist()));
        }
        if proposal.follows_breakpoint {
            self.history.smooth_steps = 0;
        }
        let formula = self.formula(step);
        let shorter = match self.try_step(circuit, &formula) {
            Ok(next) => return Answer::Solved(step, next),
            Err(shorter) => shorter.max(self.floor()),
        };
        self.history.tally.rejected += 1;
        if shorter < KEPT_SHARE * step {
            Answer::Retry(shorter)
        } else {
            self.force(circuit, proposal)
        }
    }

    /// The simulator has accepted the last solved step, which ends at `time`.
    pub fn accept(&mut self, netlist: &Netlist, time: f64) {
        let Some(candidate) = self.candidate.take() else {
            return;
        };
        let (history, step) = (&mut self.history, candidate.formula.step);
        if candidate.is_forced && history.forced_in_a_row == 0 {
            let node = obstacle::furthest_moved(netlist, history.last(), &self.point.x);
            history.tally.add_jump(time, netlist.name(node));
        }
        history.push(time, &self.point.x, &candidate.formula);
        history.determinant_sign = candidate.determinant_sign;
        if candidate.is_forced || candidate.is_corner {
            history.smooth_steps = 0;
        }
        if !candidate.is_forced {
            history.forced_in_a_row = 0;
            history.raised_floor *= FLOOR_DECAY;
            return;
        }
        history.forced_in_a_row += 1;
        history.tally.forced_steps += 1;
        if history.forced_in_a_row > STEPS_PER_JUMP {
            history.raised_floor = (GROWTH * step).min(HIGHEST_FLOOR * self.span.longest_step);
        }
    }

    /// Why the steps are so short, for a run that is given up as a crawl.
    pub fn explain_crawl(&self, netlist: &Netlist) -> Stop {
        obstacle::of_crawl(netlist, &self.history)
    }

    /// Gear's formula damps every mode, the circuit's own resonances too. Alternating it with the
    /// trapezoidal rule damps those far less, and still kills the rule's ringing (Bank et al., 1985).
    fn formula(&self, step: f64) -> Formula {
        let history = &self.history;
        if history.smooth_steps == 0 || self.span.highest_order == 1 {
            Formula::euler(step)
        } else if self.span.allows_trapezoidal
            && history.smooth_steps >= STEPS_BEFORE_TRAPEZOIDAL
            && !history.was_trapezoidal
        {
            Formula::trapezoidal(step)
        } else {
            Formula::backward(2, step, history.steps)
        }
    }

    /// Returns the length of the next step, or else of the one to try in place of this.
    fn try_step(&mut self, circuit: &mut dyn Companion, formula: &Formula) -> Result<f64, f64> {
        let step = formula.step;
        let is_fine = step <= self.floor().max(EVENT_RESOLUTION * self.span.longest_step);
        self.history.predict(step, &mut self.prediction);
        let mut solved = self.solve(circuit, formula, Solver::Plain, is_fine);
        let mut is_jump = false;
        if matches!(solved, Err(Unsolved::Diverged)) {
            solved = self.solve(circuit, formula, Solver::Damped, is_fine);
            // A root far away may lie on a branch that the circuit would not reach.
            is_jump = solved.is_ok() && self.has_leapt();
            if is_jump && !is_fine {
                return Err(step / EVENT_CUT);
            }
        }
        let mut candidate = match solved {
            Ok(candidate) => candidate,
            Err(Unsolved::Switching) => return Err(step / EVENT_CUT),
            Err(_) => {
                log::debug!("{:.9e} + {step:.2e}: no solution", self.history.time);
                self.history.smooth_steps = 0;
                return Err(step / CUT);
            }
        };
        if self.turns_unstable(&candidate) && (!is_fine || self.has_leapt()) {
            log::debug!("{:.9e} + {step:.2e}: unstable", self.history.time);
            return Err(step / EVENT_CUT);
        }
        // An inductor's current cannot jump. What its energy did within the step must be resolved.
        if self
            .find_leap()
            .is_some_and(|i| !self.corrector.is_voltage[i])
        {
            return Err(step / EVENT_CUT);
        }
        let longest = self.longest_step(circuit, formula);
        log::debug!("{:.9e} + {step:.2e}: {longest:.2e}", self.history.time);
        if longest <= KEPT_SHARE * step {
            return Err((KEPT_SHARE * longest).max(step / CUT));
        }
        // Extrapolating a leap would send the next iteration to another branch.
        candidate.is_corner |= self.history.smooth_steps >= 2 && self.has_leapt();
        candidate.is_forced = is_jump;
        self.candidate = Some(candidate);
        Ok(longest.max(self.floor()))
    }

    /// The step that the error of the solved one asks for. Where the unknowns are near their
    /// prediction, either measure of it may vouch for it. At a leap both must, since the devices
    /// measure against the new current, and can pass any leap.
    fn longest_step(&mut self, circuit: &mut dyn Companion, formula: &Formula) -> f64 {
        let limits = circuit.step_limits();
        let wanted = limits.devices.min(GROWTH * formula.step);
        let (mut longest, has_leapt) = (limits.truncation, self.has_leapt());
        let (solved, corrector) = ((&self.point.x[..], formula), &mut self.corrector);
        let (estimator, history) = (&mut self.estimator, &self.history);
        if has_leapt && longest > KEPT_SHARE * formula.step {
            let estimated = estimator.longest_step(circuit, corrector, solved, history);
            longest = longest.min(LEAP_SLACK * estimated);
        } else if !has_leapt && longest < wanted.min(self.span.longest_step) {
            longest = estimator.extend(longest, circuit, corrector, solved, history);
        }
        longest.min(wanted)
    }

    fn find_leap(&self) -> Option<usize> {
        let (units, peaks) = (self.corrector.newton.units(), &self.history.peaks);
        self.estimator
            .find_leap(&self.point.x, &self.prediction, units, peaks)
    }

    fn has_leapt(&self) -> bool {
        self.find_leap().is_some()
    }

    /// `det J` changes sign when the step outlasts a growing mode, which the formula would then
    /// damp, or when the root lies on the unstable branch between two stable ones.
    fn turns_unstable(&self, candidate: &Candidate) -> bool {
        self.history.determinant_sign == self.passive_sign
            && candidate.determinant_sign != self.passive_sign
    }
}
