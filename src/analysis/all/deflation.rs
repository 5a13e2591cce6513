//! Newton's method on `m(x)·F(x)`, where `m = ∏ (1/‖x − rᵢ‖² + 1)` has a pole at each known root
//! (Farrell, Birkisson and Funke, 2015).
//!
//! Its step is the plain one, `δ`, times `τ = 1/(1 − δ·∇ln m)`. So the one Newton loop makes it
//! when given `τ·F` with the Jacobian of `F`.

use crate::linalg::Lu;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// No unknown moves by more than this share of its size at once. `τ` has poles of its own.
const LONGEST_STEP: f64 = 1.0;

pub struct Deflated<'d> {
    pub curve: &'d mut dyn Curve,
    pub known: &'d [&'d [f64]],
    /// For `δ`, on the curve's pattern.
    pub lu: &'d mut Lu,
    /// The size of unknown `i` is `|xᵢ| + units[i]`.
    pub units: &'d [f64],
}

impl Curve for Deflated<'_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.curve.evaluate(x, p, out)?;
        if fidelity == Fidelity::Undefined || self.lu.factor(&out.jacobian).is_err() {
            return Ok(Fidelity::Undefined);
        }
        let mut step: Vec<_> = out.residual.iter().map(|f| -f).collect();
        self.lu.solve(&mut step);
        let shares = (0..x.len()).map(|i| step[i].abs() / (x[i].abs() + self.units[i]));
        let limit = LONGEST_STEP / shares.fold(0.0, f64::max);
        // A limited evaluation belongs to another point than `x`.
        let known = self.known.iter().filter(|_| fidelity == Fidelity::Exact);
        let slope: f64 = known
            .map(|root| log_slope(x, root, &step, self.units))
            .sum();
        let factor = (1.0 / (1.0 - slope)).min(limit).max(-limit);
        for (residual, magnitude) in out.residual.iter_mut().zip(&mut out.magnitude) {
            (*residual, *magnitude) = (factor * *residual, factor.abs() * *magnitude);
        }
        Ok(fidelity)
    }
}

/// `δ·∇ln(1/‖x − r‖² + 1)`
fn log_slope(x: &[f64], root: &[f64], step: &[f64], units: &[f64]) -> f64 {
    let (mut square, mut along) = (0.0, 0.0);
    for (i, root) in root.iter().enumerate() {
        let size = root.abs() + units[i];
        let offset = (x[i] - root) / size;
        square += offset * offset;
        along += offset * step[i] / size;
    }
    -2.0 * along / (square * (1.0 + square))
}
