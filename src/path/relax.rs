//! Pseudo-transient continuation (Kelley and Keyes, 1998).
//!
//! Backward Euler on `M·dx/dt + H(x, p) = 0`, with steps as long as Newton's method allows. Each
//! step is a small homotopy anchored at the last point, so it follows no single path: it falls off
//! folds and across jumps, towards a solution that is stable for the inertia `M`.

use super::{Correction, Curve, Fidelity, Goal, Halt, Linearization, Newton, Point};
use crate::linalg::Pattern;

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name)
        .ok()
        .and_then(|v| v.parse().ok())
        .unwrap_or(default)
}

/// The fixed settings of a relaxation.
pub struct Relaxation<'a> {
    /// `M`, one value per entry of the pattern.
    pub inertia: &'a [f64],
    pub first_step: f64,
    /// A step at least this long that moves nothing ends the relaxation.
    pub last_step: f64,
    pub corrector: Goal,
}

impl Relaxation<'_> {
    /// Moves `point.x` to rest, and says whether it got there. Otherwise it is the last point
    /// accepted.
    pub fn run(
        &self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        mut visit: impl FnMut(&[f64]),
    ) -> Result<bool, Halt> {
        let pattern = newton.pattern().clone();
        curve.save();
        let mut euler = EulerStep {
            curve,
            pattern: &pattern,
            inertia: self.inertia,
            anchor: point.x.clone(),
            offset: point.x.clone(),
            length: self.first_step,
        };
        let mut trial = point.clone();
        let mut failures = 0;
        let mut growth: f64 = knob("G0", 4.0);
        let gmax = knob("GMAX", 100.0);
        let cut = knob("CUT", 8.0);
        let maxfail = knob("MAXFAIL", 12.0) as usize;
        let force = knob("FORCE", 100.0) as usize;
        loop {
            match newton.solve(&mut euler, &mut trial, self.corrector)? {
                Correction::Converged { iterations } => {
                    let moved = newton.distance(&trial.x, &point.x);
                    log::debug!(
                        "relax h={:.1e} iterations={iterations} moved={moved:.1e}",
                        euler.length
                    );
                    point.assign(&trial);
                    visit(&point.x);
                    if euler.length >= self.last_step && moved <= self.corrector.tolerance {
                        return Ok(true);
                    }
                    euler.anchor.copy_from_slice(&point.x);
                    euler.curve.save();
                    growth = if failures > 0 {
                        1.5
                    } else if iterations <= 3 {
                        (growth * 2.0).min(gmax)
                    } else if 2 * iterations <= self.corrector.iterations {
                        growth.max(2.0)
                    } else {
                        (growth * 0.5).max(2.0)
                    };
                    euler.length = (euler.length * growth).min(1e6 * self.last_step);
                    failures = 0;
                }
                Correction::Failed => {
                    log::debug!("relax h={:.1e} failed", euler.length);
                    failures += 1;
                    if failures > maxfail {
                        return Ok(false);
                    }
                    if failures >= force && trial.x.iter().all(|x| x.is_finite()) {
                        point.assign(&trial);
                        euler.anchor.copy_from_slice(&point.x);
                        euler.curve.save();
                        euler.length *= cut.powi(failures as i32 - 1);
                        failures = 0;
                        continue;
                    }
                    euler.curve.restore();
                    trial.assign(point);
                    euler.length /= cut;
                }
            }
        }
    }
}

/// `H(x, p) + M·(x − anchor)/length`
struct EulerStep<'a> {
    curve: &'a mut dyn Curve,
    pattern: &'a Pattern,
    inertia: &'a [f64],
    anchor: Vec<f64>,
    offset: Vec<f64>,
    length: f64,
}

impl Curve for EulerStep<'_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.curve.evaluate(x, p, out)?;
        let rate = 1.0 / self.length;
        for ((offset, x), anchor) in self.offset.iter_mut().zip(x).zip(&self.anchor) {
            *offset = (x - anchor) * rate;
        }
        let (residual, magnitude) = (&mut out.residual, &mut out.magnitude);
        self.pattern
            .multiply_add_sized(self.inertia, &self.offset, residual, magnitude);
        out.jacobian
            .iter_mut()
            .zip(self.inertia)
            .for_each(|(entry, mass)| *entry += rate * mass);
        Ok(fidelity)
    }
}
