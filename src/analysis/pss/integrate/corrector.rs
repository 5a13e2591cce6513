//! Newton's method for the stages of one step.
//!
//! A small circuit, and any step across a jump, gets [`Newton`] with all its safeguards. A large
//! one gets plain iterations on condensed factors: if those fail, the step is shortened. They end
//! when their rate of contraction says that little is left (Hairer and Wanner, Solving Ordinary
//! Differential Equations II, IV.8), which saves the evaluations that would only confirm it.

use super::collocation::StepEquations;
use crate::analysis::pss::algebra::{Condenser, StageFactors, StageValues};
use crate::linalg::Pattern;
use crate::path::{Correction, Curve, Fidelity, Goal, Halt, Linearization, Newton, Point};
use crate::tolerances::roundings;

/// What is left must be within this share of the goal, since it adds up over the steps.
const REMAINDER: f64 = 0.1;
/// A slower contraction than this says too little about the next one.
const SLOWEST_CONTRACTION: f64 = 0.3;
/// A contraction that is carried over from an earlier step counts as no faster than this, and as
/// twice as slow with each step. So it is measured again after nine steps at most.
const FASTEST_ASSUMED: f64 = 1e-3;

pub enum Corrector {
    Full(Box<Newton>),
    Condensed(Box<CondensedNewton>),
}

pub struct CondensedNewton {
    last: Linearization,
    condenser: Condenser,
    /// Of the nonlinear entries, as last factored.
    pub values: Vec<StageValues>,
    units: Vec<f64>,
    change: Vec<f64>,
    work: Vec<[f64; 3]>,
    /// By how much an earlier step's second move was shorter than its first, and that first move.
    contraction: (f64, f64),
    factorisations: u64,
}

impl Corrector {
    pub fn condensed(units: Vec<f64>) -> Self {
        let mut last = Linearization::new(&Pattern::new(units.len(), []));
        last.jacobian.clear();
        Self::Condensed(Box::new(CondensedNewton {
            last,
            condenser: Condenser::default(),
            values: Vec::new(),
            change: units.clone(),
            units,
            work: Vec::new(),
            contraction: (1.0, 1.0),
            factorisations: 0,
        }))
    }

    /// Whether `point` has converged. If not, it is the last iterate.
    pub fn solve(
        &mut self,
        step: &mut StepEquations,
        point: &mut Point,
        goal: Goal,
    ) -> Result<bool, Halt> {
        match self {
            Self::Full(newton) => Ok(newton.solve(step, point, goal)? != Correction::Failed),
            Self::Condensed(newton) => newton.solve(step, &mut point.x, goal),
        }
    }

    pub fn linearize(&mut self, step: &mut StepEquations, at: &Point) -> Result<Fidelity, Halt> {
        match self {
            Self::Full(newton) => newton.linearize(step, at),
            Self::Condensed(newton) => newton.linearize(step, &at.x),
        }
    }

    pub fn last(&self) -> &Linearization {
        match self {
            Self::Full(newton) => &newton.last,
            Self::Condensed(newton) => &newton.last,
        }
    }

    /// Overwrites `x` with the solution for the last Jacobian.
    pub fn solve_linear(&mut self, x: &mut [f64]) {
        match self {
            Self::Full(newton) => newton.lu.solve_unchecked(x),
            Self::Condensed(newton) => match &newton.condenser.factors {
                Some(factors) => factors.solve(x, &mut newton.work),
                None => x.fill(f64::NAN),
            },
        }
    }

    pub fn determinant_sign(&self) -> f64 {
        match self {
            Self::Full(newton) => newton.lu.determinant_sign(),
            Self::Condensed(newton) => newton.factors().map_or(1.0, |f| f.determinant_sign),
        }
    }

    pub fn factorisations(&self) -> u64 {
        match self {
            Self::Full(newton) => newton.lu.factorisations(),
            Self::Condensed(newton) => newton.factorisations,
        }
    }

    /// The largest move of an unknown from `x`, in the measure of [`Goal::tolerance`].
    pub fn length(&self, x: &[f64], change: &[f64]) -> f64 {
        match self {
            Self::Full(newton) => length(x, change, newton.units()),
            Self::Condensed(newton) => length(x, change, &newton.units),
        }
    }
}

/// Infinite if anything is NaN.
fn length(x: &[f64], change: &[f64], units: &[f64]) -> f64 {
    let (mut longest, mut sum) = (0.0, 0.0);
    for ((x, change), unit) in x.iter().zip(change).zip(units) {
        let share = change.abs() / (x.abs() + unit);
        longest = if share > longest { share } else { longest };
        sum += share;
    }
    if sum.is_nan() { f64::INFINITY } else { longest }
}

impl CondensedNewton {
    pub fn factors(&self) -> Option<&StageFactors> {
        self.condenser.factors.as_ref()
    }

    fn linearize(&mut self, step: &mut StepEquations, x: &[f64]) -> Result<Fidelity, Halt> {
        let fidelity = step.evaluate(x, 0.0, &mut self.last)?;
        if fidelity == Fidelity::Undefined || !self.last.residual.iter().all(|r| r.is_finite()) {
            return Ok(Fidelity::Undefined);
        }
        let (terms, stages) = (&step.problem.supernodes.terms, &step.stages.list);
        let [f, g, h] = [0, 1, 2].map(|k| &stages[k].instant.current.jacobian[..]);
        let [q, r, s] = [0, 1, 2].map(|k| &stages[k].instant.charge.jacobian[..]);
        let entries = terms.nonlinear.iter().map(|place| place.entry);
        self.values.clear();
        self.values.extend(entries.map(|k| StageValues {
            conductance: [f[k], g[k], h[k]],
            storage: [q[k], r[k], s[k]],
        }));
        self.factorisations += 1;
        let (orderings, length) = (&mut step.problem.orderings, step.stages.length);
        Ok(
            match self
                .condenser
                .factor(orderings, terms, length, &self.values)
            {
                true => fidelity,
                false => Fidelity::Undefined,
            },
        )
    }

    fn solve(&mut self, step: &mut StepEquations, x: &mut [f64], goal: Goal) -> Result<bool, Halt> {
        let mut before: Option<f64> = None;
        for iteration in 1..=goal.iterations {
            let fidelity = self.linearize(step, x)?;
            let Some(factors) = self
                .condenser
                .factors
                .as_ref()
                .filter(|_| fidelity != Fidelity::Undefined)
            else {
                break;
            };
            self.last
                .significant_residual(roundings::ITERATION, &mut self.change);
            factors.solve(&mut self.change, &mut self.work);
            let moved = length(x, &self.change, &self.units);
            x.iter_mut()
                .zip(&self.change)
                .for_each(|(x, change)| *x -= change);
            let (earlier, earlier_move) = self.contraction;
            // A longer first move contracts more slowly, as Newton's method is quadratic.
            let rate = before.map_or(earlier * (moved / earlier_move).max(1.0), |before| {
                moved / before
            });
            match (iteration, before) {
                (1, _) => self.contraction.0 = (2.0 * earlier).min(1.0),
                (2, Some(first)) => self.contraction = (rate.max(FASTEST_ASSUMED), first),
                _ => {}
            }
            log::trace!(
                "pss: iteration {iteration} moves {:.1e} goals, rate {rate:.1e}, {fidelity:?}",
                moved / goal.tolerance
            );
            let is_foreseen =
                rate < SLOWEST_CONTRACTION && rate * moved <= REMAINDER * goal.tolerance;
            let is_exact = fidelity == Fidelity::Exact;
            if is_exact && (moved <= goal.tolerance || is_foreseen) {
                return Ok(true);
            }
            if !moved.is_finite() || (is_exact && iteration > 3 && rate > 1.0) {
                break;
            }
            before = Some(moved);
        }
        Ok(false)
    }
}
