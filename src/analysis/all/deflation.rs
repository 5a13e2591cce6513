//! Newton's method on `m(x)·F(x)`, where `m = ∏ (1/‖x − rᵢ‖² + 1)` has a pole at each known root
//! (Farrell, Birkisson and Funke, 2015). Its step is the plain one, `δ`, over `1 − δ·∇ln m`.

use crate::path::{Correction, Curve, Fidelity, Goal, Halt, Newton, Point};

const ITERATIONS: usize = 50;
/// From a step this short, the root ahead is taken as it is.
const NEAR: f64 = 1e-4;
/// A step that makes the residual this many times larger, and far above an ampere, is halved.
const OVERSHOOT: f64 = 100.0;
const FINISH: Goal = Goal::new(1e-7, 20);
/// No unknown moves by more than this share of its size at once.
const LONGEST_STEP: f64 = 1.0;

/// Moves `point` to a solution, most likely not one of the `known`, and says whether it got there.
pub fn solve_deflated(
    curve: &mut dyn Curve,
    newton: &mut Newton,
    point: &mut Point,
    known: &[&[f64]],
) -> Result<bool, Halt> {
    let mut step = point.x.clone();
    let mut last = point.x.clone();
    let mut last_residual = f64::INFINITY;
    for _ in 0..ITERATIONS {
        let fidelity = newton.linearize(curve, point)?;
        let residual = newton.last.residual.iter().map(|f| f.abs()).sum::<f64>();
        // Expressions have no limiters, and the way down an exponential is long.
        let has_overshot =
            fidelity == Fidelity::Exact && residual > OVERSHOOT * last_residual.max(1.0);
        if fidelity == Fidelity::Undefined || has_overshot {
            if last == point.x {
                break;
            }
            point
                .x
                .iter_mut()
                .zip(&last)
                .for_each(|(x, last)| *x = 0.5 * (*x + last));
            continue;
        }
        last.copy_from_slice(&point.x);
        last_residual = residual;
        for (step, residual) in step.iter_mut().zip(&newton.last.residual) {
            *step = -residual;
        }
        newton.lu.solve(&mut step);
        let length = newton.distance_along(&point.x, &step);
        let mut factor = 1.0;
        if fidelity == Fidelity::Exact {
            if length < NEAR {
                return Ok(newton.solve(curve, point, FINISH)? != Correction::Failed);
            }
            let pull = |root: &&[f64]| log_slope(&point.x, root, &step, newton.units());
            factor /= 1.0 - known.iter().map(pull).sum::<f64>();
        }
        let limit = LONGEST_STEP / length;
        for (x, step) in point.x.iter_mut().zip(&step) {
            *x += factor.min(limit).max(-limit) * step;
        }
    }
    Ok(false)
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
