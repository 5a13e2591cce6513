//! Pseudo-arc-length predictor-corrector (Keller; Allgower and Georg).
//!
//! Lengths are the largest change of any unknown as a share of its own size, or of `p`. The
//! tangent `σ·sign(det J)·(−J⁻¹·Hₚ, 1)` keeps its sense through folds, and through corners too,
//! where it may turn by more than a right angle.

use super::{Correction, Curve, Fidelity, Goal, Halt, Newton, Point};

/// Below this step, a failure is taken for a corner and not for curvature: it is about a thermal
/// voltage, over which even a junction bends little.
const CORNER_STEP: f64 = 2e-2;
/// A failed step is cut to this share, and harder if it fails again, to reach a corner in few tries.
const CUTS: [f64; 2] = [0.35, 0.2];
/// The deviation goes with the square of the step, so a point this many times further off than aimed
/// for comes from a step twice too long, and may be on another branch.
const MOST_DEVIATION: f64 = 4.0;
/// The least and the most that a step is multiplied by: an estimate from one step holds no further.
const GROWTH: (f64, f64) = (0.5, 4.0);
/// After a cut, whatever caused it is probably still ahead.
const GROWTH_AFTER_CUT: f64 = 1.5;
/// Within this many of the smallest steps, another branch is no longer a likely explanation.
const NEARLY_SMALLEST: f64 = 100.0;

/// The fixed settings of a [`Tracker`].
#[derive(Clone, Copy, Debug)]
pub struct Stepping {
    pub first: f64,
    pub largest: f64,
    pub smallest: f64,
    /// The distance from prediction to curve that the step length aims for.
    pub deviation: f64,
    pub corrector: Goal,
    /// The corrector's tolerance is at most this share of the step.
    pub precision: f64,
    /// Whether each point must survive one more iteration. Behind a high gain, the last tiny move of a
    /// corrector can cross a corner and leave the curve.
    pub confirms: bool,
}

impl Stepping {
    /// For paths whose end alone matters.
    pub const LOOSE: Self = Self {
        first: 0.5,
        largest: 8.0,
        smallest: 1e-7,
        deviation: 0.2,
        corrector: Goal::new(1e-2, 7),
        precision: 0.1,
        confirms: false,
    };

    /// For a second go at such a path.
    pub const CLOSE: Self = Self {
        first: 0.1,
        deviation: 0.05,
        corrector: Goal::new(1e-3, 7),
        ..Self::LOOSE
    };

    /// For paths that must not stray to a neighbouring branch.
    pub const CAREFUL: Self = Self {
        first: 0.02,
        largest: 0.5,
        smallest: 1e-10,
        deviation: 0.01,
        corrector: Goal::new(1e-6, 10),
        precision: 1e-4,
        confirms: true,
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advance {
    Moved,
    /// No step, however short, finds the curve again: it jumps or ends here.
    Stalled,
}

/// A moving point on a curve. Saving, plotting and stopping are the caller's business.
#[derive(Clone)]
pub struct Tracker {
    stepping: Stepping,
    point: Point,
    previous: Point,
    tangent: Point,
    orientation: f64,
    step: f64,
    trial: Point,
    predicted: Point,
    turned: Point,
    normal: Point,
}

impl Tracker {
    /// Starts at a solution, towards rising `p` if `sense` is positive. `newton` must have just
    /// solved or linearized `curve` there.
    pub fn new(
        curve: &mut dyn Curve,
        newton: &mut Newton,
        start: Point,
        sense: f64,
        stepping: Stepping,
    ) -> Self {
        let orientation = sense.signum() * newton.lu.determinant_sign();
        let mut tangent = start.clone();
        find_tangent(newton, &start, orientation, &mut tangent);
        curve.save();
        Self {
            stepping,
            previous: start.clone(),
            trial: start.clone(),
            predicted: start.clone(),
            turned: start.clone(),
            normal: start.clone(),
            point: start,
            tangent,
            orientation,
            step: stepping.first,
        }
    }

    pub fn point(&self) -> &Point {
        &self.point
    }

    /// The point before the last move.
    pub fn previous(&self) -> &Point {
        &self.previous
    }

    /// The direction of travel, of unit length.
    pub fn tangent(&self) -> &Point {
        &self.tangent
    }

    /// The length that the next step will try.
    pub fn step_length(&self) -> f64 {
        self.step
    }

    pub fn limit_next_step(&mut self, length: f64) {
        self.step = self.step.min(length);
    }

    /// Takes one step. After a move, `newton` holds the factors of a point next to the new one.
    pub fn advance(&mut self, curve: &mut dyn Curve, newton: &mut Newton) -> Result<Advance, Halt> {
        let mut shortened = false;
        while self.step >= self.stepping.smallest {
            along(&self.point, &self.tangent, self.step, &mut self.predicted);
            self.turned.assign(&self.tangent);
            let mut growth = self.try_step(curve, newton)?;
            if growth.is_none() && self.step < CORNER_STEP {
                curve.restore();
                growth = self.try_corner(curve, newton)?;
            }
            if let Some(growth) = growth {
                std::mem::swap(&mut self.previous, &mut self.point);
                self.point.assign(&self.trial);
                self.tangent.assign(&self.turned);
                let growth = if shortened {
                    growth.min(GROWTH_AFTER_CUT)
                } else {
                    growth
                };
                self.step =
                    (self.step * growth).clamp(self.stepping.smallest, self.stepping.largest);
                curve.save();
                return Ok(Advance::Moved);
            }
            curve.restore();
            self.step *= CUTS[usize::from(shortened)];
            shortened = true;
        }
        Ok(Advance::Stalled)
    }

    /// Corrects `predicted` into `trial`, across the direction `turned`, which then becomes the new
    /// tangent. Returns the factor for the next step, if the point is to be kept.
    fn try_step(
        &mut self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
    ) -> Result<Option<f64>, Halt> {
        for (i, unit) in newton.units().iter().enumerate() {
            self.normal.x[i] = self.turned.x[i] / (self.point.x[i].abs() + unit).powi(2);
        }
        self.normal.p = self.turned.p;
        self.trial.assign(&self.predicted);
        let mut goal = self.stepping.corrector;
        // An error as long as the step would hide which way the curve goes.
        goal.tolerance = goal.tolerance.min(self.stepping.precision * self.step);
        let correction = newton.correct(curve, &mut self.trial, Some(&self.normal), goal)?;
        let Correction::Converged { iterations } = correction else {
            return Ok(None);
        };
        let once = Goal {
            iterations: 1,
            ..goal
        };
        if self.stepping.confirms
            && newton.correct(curve, &mut self.trial, Some(&self.normal), once)?
                == Correction::Failed
        {
            return Ok(None);
        }
        let deviation = newton
            .distance(&self.trial.x, &self.predicted.x)
            .max((self.trial.p - self.predicted.p).abs() / (1.0 + self.step));
        if deviation > MOST_DEVIATION * self.stepping.deviation.min(self.step) {
            return Ok(None);
        }
        find_tangent(newton, &self.trial, self.orientation, &mut self.turned);
        let agreement = self.agreement_with_chord(newton.units());
        if agreement.is_nan() {
            return Ok(None);
        }
        if agreement <= 0.0 {
            // Either another branch was hit, or det J changed sign at a bifurcation or because J is
            // wrong. Only the latter survives the shortest steps.
            if self.step > NEARLY_SMALLEST * self.stepping.smallest {
                return Ok(None);
            }
            self.orientation = -self.orientation;
            self.turned.x.iter_mut().for_each(|x| *x = -*x);
            self.turned.p = -self.turned.p;
        }
        let limit = if iterations + 1 >= goal.iterations {
            1.0
        } else {
            GROWTH.1
        };
        Ok(Some(
            (self.stepping.deviation / deviation)
                .sqrt()
                .clamp(GROWTH.0, limit),
        ))
    }

    /// Takes the tangent from just beyond the corner, and steps along that.
    fn try_corner(
        &mut self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
    ) -> Result<Option<f64>, Halt> {
        if newton.linearize(curve, &self.predicted)? != Fidelity::Exact {
            return Ok(None);
        }
        find_tangent(newton, &self.predicted, self.orientation, &mut self.turned);
        self.trial.assign(&self.predicted);
        along(
            &self.trial,
            &self.turned,
            2.0 * self.step,
            &mut self.predicted,
        );
        self.try_step(curve, newton)
    }

    fn agreement_with_chord(&self, units: &[f64]) -> f64 {
        let terms = units.iter().enumerate().map(|(i, unit)| {
            let chord = self.trial.x[i] - self.point.x[i];
            self.turned.x[i] * chord / (self.trial.x[i].abs() + unit).powi(2)
        });
        terms.sum::<f64>() + self.turned.p * (self.trial.p - self.point.p)
    }
}

fn find_tangent(newton: &mut Newton, at: &Point, orientation: f64, tangent: &mut Point) {
    tangent.x.copy_from_slice(newton.velocity());
    let length = newton.distance_along(&at.x, &tangent.x).max(1.0);
    tangent.p = orientation * newton.lu.determinant_sign() / length;
    tangent.x.iter_mut().for_each(|v| *v *= tangent.p);
}

fn along(from: &Point, direction: &Point, length: f64, to: &mut Point) {
    for ((to, from), direction) in to.x.iter_mut().zip(&from.x).zip(&direction.x) {
        *to = from + length * direction;
    }
    to.p = from.p + length * direction.p;
}
