//! Keeping Newton's iterates where the equations have usable values.
//!
//! Expressions have no limiter to keep a step off their exponentials and out of their gaps. So a
//! step that overshoots is mostly taken back, and long steps are shortened before they are taken.

use super::Fidelity;
use crate::linalg::largest_magnitude;

/// In amperes or volts: more than a circuit near its solution has. A residual this large, …
const HUGE_RESIDUAL: f64 = 1e3;
/// … and this many times the last, shows that a step ran up an exponential.
const BLOW_UP: f64 = 100.0;
/// Such a step is cut to this share, …
pub const RETREAT_SHARE: f64 = 0.25;
/// … at most this often, which leaves 6e-8 of it.
const RETREATS: usize = 12;
/// Newton's method needs fewer iterations than this wherever it converges quadratically. One that
/// is still going is lost among corners, …
const FREE_ITERATIONS: usize = 8;
/// … and may then move no unknown by more than this many times its size.
const LONGEST_LATE_STEP: f64 = 3.0;
/// One that asks for this many by then has run away.
const RUNAWAY: f64 = 1e5;

/// Watches one run of iterations for steps that went too far.
pub struct OvershootTest {
    last_residual: f64,
    retreats_left: usize,
}

impl OvershootTest {
    /// There is no step to take back at first.
    pub fn new() -> Self {
        Self {
            last_residual: f64::INFINITY,
            retreats_left: 0,
        }
    }

    /// Whether to cut the last move to [`RETREAT_SHARE`]. If not, the iterate stands.
    pub fn calls_for_retreat(&mut self, fidelity: Fidelity, residual: &[f64]) -> bool {
        let residual = largest_magnitude(residual);
        let overshot = match fidelity {
            Fidelity::Exact => residual > HUGE_RESIDUAL.max(BLOW_UP * self.last_residual),
            Fidelity::Limited => false,
            Fidelity::Undefined => true,
        };
        if overshot && self.retreats_left > 0 {
            self.retreats_left -= 1;
            return true;
        }
        (self.last_residual, self.retreats_left) = (residual, RETREATS);
        false
    }
}

/// The factor for a step of this `length` in this iteration, if it is to be shortened.
pub fn late_damping(iteration: usize, length: f64) -> Option<f64> {
    (iteration > FREE_ITERATIONS && length > LONGEST_LATE_STEP).then(|| LONGEST_LATE_STEP / length)
}

/// Shortens the move of each `limited` unknown to `stride` of its units.
pub fn limit_stride(step: &mut [f64], limited: &[usize], units: &[f64], stride: f64) {
    for &i in limited.iter().take_while(|_| stride.is_finite()) {
        let reach = stride * units[i];
        step[i] = step[i].clamp(-reach, reach);
    }
}

/// Watches one run of iterations for signs that it will fail, where a shorter step can be tried instead.
#[derive(Default)]
pub struct FailureTest {
    last_sign: f64,
}

impl FailureTest {
    /// Takes each step's `length`, and the `sign` of the determinant. If that changes as the step
    /// `reverses`, there is a fold between the two iterates, and no root: bisecting would find the fold.
    pub fn fails(
        &mut self,
        iteration: usize,
        length: f64,
        sign: f64,
        reverses: impl FnOnce() -> bool,
    ) -> bool {
        let has_turned = std::mem::replace(&mut self.last_sign, sign) == -sign;
        (has_turned && reverses()) || (iteration > FREE_ITERATIONS && length > RUNAWAY)
    }
}
