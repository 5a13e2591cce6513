//! Pseudo-transient continuation (Kelley and Keyes, 1998).
//!
//! Backward Euler on `M·dx/dt + H(x, p) = 0`, with steps as long as Newton's method allows. Each
//! step is a small homotopy anchored at the last point, so it follows no single path: it falls off
//! folds and across jumps. Long steps damp growing modes too, so it can rest on an unstable point.

use super::{Correction, Curve, Fidelity, Goal, Halt, Linearization, Newton, Point};

/// A step at least this long that moves nothing ends the relaxation.
const LAST_STEP: f64 = 1e3;
const LARGEST_GROWTH: f64 = 100.0;
/// Except just after a cut.
const LEAST_GROWTH: f64 = 2.0;
const CUT: f64 = 8.0;
/// If so many cuts in a row do not help, none will.
const MOST_CUTS: usize = 12;
/// Steps refused for the sign of the determinant. Beyond this, nothing stable seems to be near.
const MOST_REFUSALS: usize = 30;

/// For a relaxation whose way does not matter, and that may take any number of steps. They grow twice
/// as fast, and each is given up at the first sign of failure. One with few steps needs the whole of each
/// to cross a jump.
#[derive(Clone, Copy)]
pub(crate) struct Haste {
    /// The [`Goal::stride`] once a step has failed.
    pub stride: f64,
}

/// The fixed settings of a relaxation.
#[derive(Clone, Copy)]
pub struct Relaxation<'a> {
    /// `M`, one value per entry of the pattern.
    pub inertia: &'a [f64],
    pub first_step: f64,
    pub corrector: Goal,
    pub most_steps: usize,
    /// If given, a step is cut when `det(M/h + J)` does not have this sign: it would be long enough
    /// to damp a growing mode.
    pub stable_sign: Option<f64>,
}

impl<'a> Relaxation<'a> {
    pub fn new(inertia: &'a [f64], first_step: f64) -> Self {
        Self {
            inertia,
            first_step,
            corrector: Goal::new(1e-2, 25),
            most_steps: usize::MAX,
            stable_sign: None,
        }
    }

    /// Moves `point.x` to rest, and says whether it got there. Otherwise it is the last point
    /// accepted. `visit` sees each of those.
    pub fn run(
        &self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        visit: &mut dyn FnMut(&Point),
    ) -> Result<bool, Halt> {
        self.run_with(None, curve, newton, point, visit)
    }

    /// As [`Self::run`], perhaps in `haste`.
    pub(crate) fn run_with(
        &self,
        haste: Option<Haste>,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        visit: &mut dyn FnMut(&Point),
    ) -> Result<bool, Halt> {
        let stored = (newton.pattern().entries()).filter(|&(entry, ..)| self.inertia[entry] != 0.0);
        let inertia = stored.map(|place| (place, self.inertia[place.0])).collect();
        curve.save();
        let mut euler = EulerStep {
            curve,
            inertia,
            anchor: point.x.clone(),
            length: self.first_step,
        };
        let mut trial = point.clone();
        let (mut cuts, mut refusals, mut growth) = (0, 0, 4.0_f64);
        // The first step is a guess, which may be decades too long.
        let (mut cut, least_growth, still) = match haste {
            Some(_) => (CUT * CUT, 2.0 * LEAST_GROWTH, self.corrector.tolerance),
            None => (CUT, LEAST_GROWTH, 0.0),
        };
        let mut corrector = self.corrector;
        for _ in 0..self.most_steps {
            let correction = match haste {
                Some(_) => newton.try_to_solve(&mut euler, &mut trial, corrector)?,
                None => newton.solve(&mut euler, &mut trial, corrector)?,
            };
            let refused = refusals < MOST_REFUSALS
                && self
                    .stable_sign
                    .is_some_and(|sign| sign != newton.lu.determinant_sign());
            refusals += usize::from(refused && correction != Correction::Failed);
            log::debug!("relaxation step {:.1e}: {correction:?}", euler.length);
            let (Correction::Converged { iterations }, false) = (correction, refused) else {
                cuts += 1;
                if cuts > MOST_CUTS {
                    break;
                }
                euler.curve.restore();
                trial.assign(point);
                euler.length /= cut;
                corrector.stride = haste.map_or(corrector.stride, |haste| haste.stride);
                continue;
            };
            let moved = newton.distance(&trial.x, &point.x);
            point.assign(&trial);
            visit(point);
            if euler.length >= LAST_STEP && moved <= self.corrector.tolerance {
                return Ok(true);
            }
            euler.anchor.copy_from_slice(&point.x);
            euler.curve.save();
            growth = match iterations {
                _ if cuts > 0 => 1.5,
                _ if iterations <= 3 || moved < still => (2.0 * growth).min(LARGEST_GROWTH),
                _ if 2 * iterations <= corrector.iterations => growth.max(least_growth),
                _ => (0.5 * growth).max(least_growth),
            };
            euler.length = (euler.length * growth).min(1e6 * LAST_STEP);
            (cuts, cut) = (0, CUT);
        }
        Ok(false)
    }
}

/// `H(x, p) + M·(x − anchor)/length`
struct EulerStep<'a> {
    curve: &'a mut dyn Curve,
    /// The entries of `M` that are not zero, each with its row and column.
    inertia: Vec<((usize, usize, usize), f64)>,
    anchor: Vec<f64>,
    length: f64,
}

impl Curve for EulerStep<'_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.curve.evaluate(x, p, out)?;
        let rate = 1.0 / self.length;
        for &((entry, row, column), mass) in &self.inertia {
            let term = mass * ((x[column] - self.anchor[column]) * rate);
            out.residual[row] += term;
            out.magnitude[row] += term.abs();
            out.jacobian[entry] += rate * mass;
        }
        Ok(fidelity)
    }
}
