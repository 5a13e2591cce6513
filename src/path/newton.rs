//! The one Newton loop.
//!
//! At fixed `p` it solves `J·Δx = −H`. Across a curve it solves the bordered system
//! `J·Δx + Hₚ·Δp = −H`, `n·(Δx, Δp) = 0` by eliminating the border, so that only `J` is factored
//! (Keller, 1977).

use super::convergence::ConvergenceTest;
use super::safeguards::{FailureTest, OvershootTest, RETREAT_SHARE, late_damping, limit_stride};
use super::step_control::{Steered, StepControl};
use super::{Curve, Fidelity, Halt, Linearization, Point};
use crate::linalg::{Lu, Pattern};
use crate::tolerances::roundings;
use std::rc::Rc;

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// On the largest move of an unknown, as a share of its size.
    pub tolerance: f64,
    pub iterations: usize,
    /// Shortens each move of a limited unknown to this many of its units.
    pub stride: f64,
}

impl Goal {
    pub const fn new(tolerance: f64, iterations: usize) -> Self {
        Self {
            tolerance,
            iterations,
            stride: f64::INFINITY,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Correction {
    Converged { iterations: usize },
    Failed,
}

/// Factors and work space, shared by all that is solved on one pattern.
pub struct Newton {
    pattern: Rc<Pattern>,
    pub lu: Lu,
    /// The last evaluation, whose Jacobian `lu` holds unless it was singular.
    pub last: Linearization,
    units: Vec<f64>,
    limited: Vec<usize>,
    weights: Vec<f64>,
    step: Vec<f64>,
    velocity: Vec<f64>,
    step_control: StepControl,
}

impl Newton {
    /// The size of unknown `i` is `|xᵢ| + units[i]`.
    pub fn new(pattern: Rc<Pattern>, lu: Lu, units: Vec<f64>) -> Self {
        let vector = vec![0.0; pattern.size()];
        Self {
            last: Linearization::new(&pattern),
            step_control: StepControl::new(pattern.size()),
            pattern,
            lu,
            units,
            limited: Vec::new(),
            weights: vector.clone(),
            step: vector.clone(),
            velocity: vector,
        }
    }

    /// Names the unknowns that [`Goal::stride`] applies to.
    pub fn limiting(self, limited: Vec<usize>) -> Self {
        Self { limited, ..self }
    }

    pub fn pattern(&self) -> &Rc<Pattern> {
        &self.pattern
    }

    pub fn units(&self) -> &[f64] {
        &self.units
    }

    /// The largest difference of an unknown, as a share of its size.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.differences(a, b).fold(0.0, f64::max)
    }

    /// The same for each unknown.
    pub(crate) fn differences(&self, a: &[f64], b: &[f64]) -> impl Iterator<Item = f64> {
        let shares = a.iter().zip(b).zip(&self.units);
        shares.map(|((a, b), unit)| (a - b).abs() / (a.abs().min(b.abs()) + unit))
    }

    /// The length of a move from `x`, in the same measure.
    pub fn distance_along(&self, x: &[f64], direction: &[f64]) -> f64 {
        let shares = direction.iter().zip(x).zip(&self.units);
        shares.fold(0.0, |worst, ((change, x), unit)| {
            (change.abs() / (x.abs() + unit)).max(worst)
        })
    }

    /// `dx/dp = −J⁻¹·Hₚ` at the last evaluation.
    pub fn velocity(&mut self) -> &[f64] {
        self.velocity
            .iter_mut()
            .zip(&self.last.slope)
            .for_each(|(v, slope)| *v = -slope);
        self.lu.solve(&mut self.velocity);
        &self.velocity
    }

    /// `−J⁻¹·H` at the last evaluation.
    pub(crate) fn full_step(&mut self) -> &[f64] {
        self.find_step(None);
        &self.step
    }

    /// Evaluates and factors. `Undefined` also stands for a singular Jacobian.
    pub fn linearize(&mut self, curve: &mut dyn Curve, at: &Point) -> Result<Fidelity, Halt> {
        let fidelity = curve.evaluate(&at.x, at.p, &mut self.last)?;
        let usable = fidelity != Fidelity::Undefined
            && self
                .last
                .residual
                .iter()
                .all(|residual| residual.is_finite())
            && self.lu.factor(&self.last.jacobian).is_ok();
        Ok(if usable {
            fidelity
        } else {
            Fidelity::Undefined
        })
    }

    /// Moves `point.x` to a solution at `point.p`. After a failure it is the last iterate.
    pub fn solve(
        &mut self,
        curve: &mut dyn Curve,
        point: &mut Point,
        goal: Goal,
    ) -> Result<Correction, Halt> {
        self.correct(curve, point, None, goal)
    }

    /// As [`Self::solve`], and gives up at the first sign of failure.
    pub(super) fn try_to_solve(
        &mut self,
        curve: &mut dyn Curve,
        point: &mut Point,
        goal: Goal,
    ) -> Result<Correction, Halt> {
        self.iterate(curve, point, None, goal, Some(FailureTest::default()))
    }

    /// Moves `point` to the curve, within the plane that has this normal, or else at fixed `p`.
    pub fn correct(
        &mut self,
        curve: &mut dyn Curve,
        point: &mut Point,
        normal: Option<&Point>,
        goal: Goal,
    ) -> Result<Correction, Halt> {
        self.iterate(curve, point, normal, goal, None)
    }

    fn iterate(
        &mut self,
        curve: &mut dyn Curve,
        point: &mut Point,
        normal: Option<&Point>,
        goal: Goal,
        mut failure: Option<FailureTest>,
    ) -> Result<Correction, Halt> {
        self.step_control.begin();
        let mut convergence = ConvergenceTest::new(goal.tolerance);
        let mut overshoot = OvershootTest::new();
        let mut move_p = 0.0;
        for iterations in 1..=goal.iterations {
            let fidelity = self.linearize(curve, point)?;
            if overshoot.calls_for_retreat(fidelity, &self.last.residual) {
                self.step_control.retreat(&mut point.x, RETREAT_SHARE);
                point.p -= (1.0 - RETREAT_SHARE) * move_p;
                move_p *= RETREAT_SHARE;
                continue;
            }
            if fidelity == Fidelity::Undefined {
                break;
            }
            let mut step_p = self.find_step(normal);
            let length = self.weigh_step(&point.x).max(step_p.abs());
            log::trace!("Newton step {iterations}: {length:.2e}, {fidelity:?}");
            if !length.is_finite() {
                break;
            }
            let exact = fidelity == Fidelity::Exact;
            if convergence.passes(length, exact, self.step_control.is_shrinking(length)) {
                self.step_control.advance(&mut point.x, &self.step);
                point.p += step_p;
                return Ok(Correction::Converged { iterations });
            }
            if let Some(test) = &mut failure {
                let reverses = || self.step_control.reverses(&self.step, &self.weights);
                if test.fails(iterations, length, self.lu.determinant_sign(), reverses) {
                    break;
                }
            }
            if let Some(factor) = late_damping(iterations, length) {
                self.step.iter_mut().for_each(|step| *step *= factor);
                step_p *= factor;
            }
            limit_stride(&mut self.step, &self.limited, &self.units, goal.stride);
            move_p = match (
                self.step_control
                    .steer(&mut self.step, &self.weights, length, exact),
                normal,
            ) {
                (Steered::Scaled(factor), _) => factor * step_p,
                // Mixed steps stay in the plane, which tells the mixed move of p.
                (Steered::Mixed, Some(normal)) if normal.p.abs() > 1e-6 => {
                    -dot(&normal.x, &self.step) / normal.p
                }
                (Steered::Mixed, _) => step_p,
            };
            self.step_control.advance(&mut point.x, &self.step);
            point.p += move_p;
        }
        Ok(Correction::Failed)
    }

    /// Leaves `Δx` in `step` and returns `Δp`.
    fn find_step(&mut self, normal: Option<&Point>) -> f64 {
        self.last
            .significant_residual(roundings::ITERATION, &mut self.step);
        self.step.iter_mut().for_each(|step| *step = -*step);
        self.lu.solve(&mut self.step);
        let Some(normal) = normal else { return 0.0 };
        self.velocity();
        let step_p = -dot(&normal.x, &self.step) / (normal.p + dot(&normal.x, &self.velocity));
        self.step
            .iter_mut()
            .zip(&self.velocity)
            .for_each(|(step, v)| *step += step_p * v);
        step_p
    }

    /// The length of `step`; infinite if it holds a NaN.
    fn weigh_step(&mut self, x: &[f64]) -> f64 {
        let mut length = 0.0;
        for (i, x) in x.iter().enumerate() {
            self.weights[i] = 1.0 / (x.abs() + self.units[i]);
            let share = self.step[i].abs() * self.weights[i];
            length = if share.is_nan() {
                f64::INFINITY
            } else {
                share.max(length)
            };
        }
        length
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
