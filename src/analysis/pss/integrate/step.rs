//! Solving one step, and asking how it would respond to a change.

use super::collocation::{Collocation, StagePoint, StepEquations, spread_charge};
use super::corrector::Corrector;
use super::time_point::{TimePoint, static_current};
use crate::analysis::pss::algebra::Blocks;
use crate::analysis::pss::problem::{Formulation, Problem};
use crate::analysis::pss::waveform::{RADAU, ROUNDING_MARGIN, lagrange, slope};
use crate::circuit::dynamics::Instant;
use crate::circuit::{Mass, Metered};
use crate::linalg::Lu;
use crate::path::{Fidelity, Goal, Halt, Newton, Point, Relaxation};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A relaxation takes tens of steps of a few loads each. One that takes this many is oscillating.
const MOST_RELAXING_LOADS: u64 = 5000;

pub struct StepSolver {
    stages: Collocation,
    pub corrector: Corrector,
    /// The stages' values, one after the other: a guess before a step, and the result after it.
    pub point: Point,
    random: Pcg64,
}

impl StepSolver {
    /// Newton's method measures unknown `i` against `|xᵢ| + units[i]`.
    pub fn new(problem: &Problem, nodes: &'static [f64], like: &TimePoint, units: &[f64]) -> Self {
        let (count, pattern) = (nodes.len(), &problem.supernodes.pattern);
        let places: Vec<_> = (0..count * count).map(|k| (k / count, k % count)).collect();
        let condenses = problem.formulation == Formulation::Condensed && nodes == RADAU;
        let blocks = (!condenses).then(|| Blocks::new(pattern, count, &places, []));
        let stage = |_| StagePoint {
            memory: like.memory.clone(),
            instant: Instant::new(pattern),
            sources: like.x.clone(),
        };
        let corrector = match &blocks {
            Some(Blocks { pattern, .. }) => {
                // A relaxation across a jump fills the whole diagonal.
                let lu = Lu::expecting(pattern.clone(), |entry| pattern.is_diagonal(entry));
                let units = units.repeat(count);
                Corrector::Full(Box::new(Newton::new(pattern.clone(), lu, units)))
            }
            None => Corrector::condensed(units.repeat(count)),
        };
        Self {
            corrector,
            random: Pcg64::seed_from_u64(1),
            point: Point {
                x: like.x.repeat(count),
                p: 0.0,
            },
            stages: Collocation {
                nodes,
                slopes: places.iter().map(|&(i, j)| slope(nodes, i, j)).collect(),
                blocks,
                list: (0..count).map(stage).collect(),
                saved: vec![like.memory.clone(); count],
                end: 0.0,
                length: 0.0,
                change: like.x.clone(),
                size: like.x.clone(),
            },
        }
    }

    /// Sets up a step, with `from` as the guess at every stage.
    pub fn prepare(&mut self, problem: &mut Problem, from: &TimePoint, end: f64, length: f64) {
        let stages = &mut self.stages;
        (stages.end, stages.length) = (end, length);
        for (k, guess) in self.point.x.chunks_exact_mut(from.x.len()).enumerate() {
            let time = stages.time(k);
            problem.sources(time, &mut stages.list[k].sources);
            problem.supernodes.combine_rows(&mut stages.list[k].sources);
            stages.list[k].memory.assign(&from.memory);
            guess.copy_from_slice(&from.x);
        }
    }

    /// When the step that has been set up ends.
    pub fn end(&self) -> f64 {
        self.stages.end
    }

    pub fn length(&self) -> f64 {
        self.stages.length
    }

    /// The nonlinear devices' `∂q/∂x` at the end of the step just solved.
    pub fn end_storage(&self) -> &[f64] {
        &self.stages.list[self.stages.nodes.len() - 1]
            .instant
            .charge
            .jacobian
    }

    /// Adds a constant current to the sources of the step that has been set up.
    pub fn inject(&mut self, current: &[f64]) {
        for stage in &mut self.stages.list {
            let pairs = stage.sources.iter_mut().zip(current);
            pairs.for_each(|(source, extra)| *source += extra);
        }
    }

    /// Also true if Newton's method has failed only because rounding keeps it moving.
    pub fn solve(
        &mut self,
        problem: &mut Problem,
        from: &TimePoint,
        goal: Goal,
    ) -> Result<bool, Halt> {
        let stages = &mut self.stages;
        let mut step = StepEquations {
            problem,
            stages,
            from,
        };
        if self.corrector.solve(&mut step, &mut self.point, goal)? {
            return Ok(true);
        }
        if self.corrector.linearize(&mut step, &self.point)? != Fidelity::Exact {
            return Ok(false);
        }
        let (mut excess, mut rounding) = (self.corrector.last().residual.clone(), from.x.clone());
        match &mut self.corrector {
            Corrector::Full(newton) => newton.lu.solve(&mut excess),
            condensed => condensed.solve_linear(&mut excess),
        }
        self.rounding(problem, &mut excess.clone(), &mut rounding);
        let moves = self.point.x.iter_mut().zip(&mut excess);
        for ((x, excess), rounding) in moves.zip(rounding.iter().cycle()) {
            *x -= *excess;
            *excess = (excess.abs() - ROUNDING_MARGIN * rounding).max(0.0);
        }
        let is_finite = self.point.x.iter().all(|x| x.is_finite());
        Ok(is_finite && self.corrector.length(&self.point.x, &excess) <= goal.tolerance)
    }

    /// Takes a solved step as near the limit of precision as a few iterations go. A slow mode
    /// magnifies what is left at the two ends of the period thousands of times.
    pub fn polish(
        &mut self,
        problem: &mut Problem,
        from: &TimePoint,
        solved: Goal,
    ) -> Result<(), Halt> {
        let point = self.point.clone();
        self.solve(problem, from, Goal::new(1e-14, 6))?;
        let moves: Vec<_> = point
            .x
            .iter()
            .zip(&self.point.x)
            .map(|(a, b)| a - b)
            .collect();
        if self.corrector.length(&point.x, &moves) > 10.0 * solved.tolerance {
            self.point = point;
            self.solve(problem, from, solved)?;
        }
        Ok(())
    }

    /// Solves a step across a jump, by letting the circuit fall from `from` to where it can rest.
    pub fn relax(
        &mut self,
        problem: &mut Problem,
        from: &TimePoint,
        goal: Goal,
        stable_sign: Option<f64>,
    ) -> Result<bool, Halt> {
        let Corrector::Full(newton) = &mut self.corrector else {
            return Ok(false);
        };
        let pattern = newton.pattern().clone();
        let mut inertia = vec![0.0; pattern.entry_count()];
        for (k, guess) in self.point.x.chunks_exact_mut(from.x.len()).enumerate() {
            guess.copy_from_slice(&from.x);
            self.stages.list[k].memory.assign(&from.memory);
            for i in 0..guess.len() {
                inertia[pattern.diagonal(k * guess.len() + i)] =
                    Mass::UNIFORM.capacitance * problem.netlist.passive_sign(i);
            }
        }
        let relaxation = Relaxation {
            // Just past a fold the circuit barely moves, which a loose test would take for rest.
            corrector: Goal::new(goal.tolerance, 25),
            stable_sign,
            ..Relaxation::new(&inertia, Mass::FIRST_STEP)
        };
        let rested = problem.within(MOST_RELAXING_LOADS, |problem| {
            let stages = &mut self.stages;
            let mut step = StepEquations {
                problem,
                stages,
                from,
            };
            relaxation.run(&mut step, newton, &mut self.point, &mut |_| {})
        })?;
        Ok(rested == Some(true) && self.solve(problem, from, goal)?)
    }

    /// Moves `state` to the end of the step just solved.
    pub fn advance(&self, problem: &Problem, state: &mut TimePoint) {
        let last = &self.stages.list[self.stages.nodes.len() - 1];
        state.time = self.stages.end;
        let first_of_last = self.point.x.len() - state.x.len();
        state.x.copy_from_slice(&self.point.x[first_of_last..]);
        state.memory.assign(&last.memory);
        state.take(problem, &last.instant, &last.sources);
    }

    /// How the end of the step just solved would move, if it had started with `charge` more.
    pub fn respond<'w>(&mut self, charge: &[f64], work: &'w mut [f64]) -> &'w [f64] {
        let work = &mut work[..self.point.x.len()];
        spread_charge(self.stages.nodes, self.stages.length, charge, work);
        self.corrector.solve_linear(work);
        &work[work.len() - charge.len()..]
    }

    /// Writes the stages' `f` taken back to the start of the step, less the `f` found there.
    pub fn defect(&mut self, problem: &Problem, from: &TimePoint, out: &mut [f64]) {
        let stages = &mut self.stages;
        out.iter_mut().zip(&from.current).for_each(|(d, f)| *d = -f);
        for (k, x) in self.point.x.chunks_exact(out.len()).enumerate() {
            let StagePoint {
                instant, sources, ..
            } = &stages.list[k];
            static_current(problem, instant, sources, x, &mut stages.change);
            let weight = lagrange(stages.nodes, k, 0.0);
            let pairs = out.iter_mut().zip(&stages.change);
            pairs.for_each(|(defect, f)| *defect += weight * f);
        }
    }

    /// Writes about how far rounding has moved each unknown in the step just solved.
    pub fn rounding(&mut self, problem: &Problem, work: &mut [f64], rounding: &mut [f64]) {
        let out = &mut work[..self.point.x.len()];
        let (list, size) = (&self.stages.list, problem.size());
        let (first, last) = (&list[0].sources, &list[list.len() - 1].sources);
        let clock = (problem.drive.origin + self.stages.end) / self.stages.length;
        let magnitudes = self.corrector.last().magnitude.chunks_exact(size);
        for (out, magnitudes) in out.chunks_exact_mut(size).zip(magnitudes) {
            for (i, out) in out.iter_mut().enumerate() {
                let terms = magnitudes[i] + clock * (last[i] - first[i]).abs();
                *out = f64::EPSILON * terms * self.random.random_range(-3.0..3.0);
            }
        }
        self.corrector.solve_linear(out);
        for (i, rounding) in rounding.iter_mut().enumerate() {
            let samples = out[i..].iter().step_by(size);
            *rounding = samples.fold(0.0, |most, sample| sample.abs().max(most));
        }
    }
}
