//! Following a curve from an easy problem to its limit at `p = ∞`, by any means.
//!
//! Where the curve jumps or winds, `p` is put a little further on and the system relaxes onto
//! whatever branch is there. Where little is left to move, Newton's method takes the rest at once.

use super::{Advance, Correction, Curve, Goal, Halt, Newton, Point, Relaxation, Stepping, Tracker};

/// What remains of the easy problem falls as `e⁻ᵖ`, which here is below rounding.
const END: f64 = 37.0;
/// From here on, …
const LATE: f64 = 2.0;
/// … a landing is tried if no unknown has more than about this share of its size left to move.
const NEARLY_THERE: f64 = 0.25;
const LANDING_INTERVAL: f64 = 3.0;
const START: Goal = Goal::new(1e-3, 60);
const LANDING: Goal = Goal::new(1e-4, 7);
/// A path that has not reached a higher `p` for this many steps is taken to be lost.
const PATIENCE: usize = 150;
const SHORTEST_LEAP: f64 = 0.05;

/// The fixed settings of a route.
pub struct Route<'a> {
    pub stepping: Stepping,
    /// For reaching the curve at the start, and again after a jump.
    pub bridge: Relaxation<'a>,
}

impl Route<'_> {
    /// Takes `point` from a guess at the easy problem to a solution of the limit, and says whether
    /// it got there. `visit` sees every point on the way.
    pub fn run(
        &self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        visit: &mut dyn FnMut(&Point),
    ) -> Result<bool, Halt> {
        let start = point.p;
        let mut trial = point.clone();
        curve.save();
        let mut on_curve = newton.solve(curve, &mut trial, START)? != Correction::Failed;
        if on_curve {
            point.assign(&trial);
        } else {
            curve.restore();
            on_curve = self.bridge.run(curve, newton, point, &mut |_| {})?;
        }
        let mut leap = SHORTEST_LEAP;
        while point.p < END {
            let from = point.p;
            if on_curve && self.track(curve, newton, point, start, visit)? {
                return Ok(true);
            }
            leap = if point.p - from < leap {
                3.0 * leap
            } else {
                SHORTEST_LEAP
            };
            log::debug!("bridging from p = {} by {leap}", point.p);
            point.p += leap;
            on_curve = self.bridge.run(curve, newton, point, &mut |_| {})?;
        }
        Ok(on_curve)
    }

    /// Returns true with `point` at the limit, or false with it at the highest `p` reached.
    fn track(
        &self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        start: f64,
        visit: &mut dyn FnMut(&Point),
    ) -> Result<bool, Halt> {
        visit(point);
        let sign = newton.lu.determinant_sign();
        let mut tracker = Tracker::new(curve, newton, point.clone(), 1.0, self.stepping);
        let mut landing = point.clone();
        let (mut next_landing, mut idle) = (LATE, 0);
        while idle < PATIENCE
            && tracker.point().p > start - 1.0
            && tracker.advance(curve, newton)? == Advance::Moved
        {
            let (at, tangent) = (tracker.point(), tracker.tangent());
            log::debug!("p = {:.6}, next step {:.1e}", at.p, tracker.step_length());
            visit(at);
            idle = if at.p > point.p + 1e-3 * point.p.abs().min(1.0) {
                0
            } else {
                idle + 1
            };
            if at.p > point.p {
                point.assign(at);
            }
            if at.p >= END {
                return Ok(true);
            }
            let remaining = newton.distance_along(&at.x, &tangent.x) / tangent.p;
            if at.p >= next_landing && (0.0..NEARLY_THERE).contains(&remaining) {
                landing.assign(at);
                landing.p = f64::INFINITY;
                // The path's own end has the sign that it started with; the other is a neighbour's.
                if newton.solve(curve, &mut landing, LANDING)? != Correction::Failed
                    && newton.lu.determinant_sign() == sign
                {
                    point.assign(&landing);
                    return Ok(true);
                }
                curve.restore();
                next_landing = at.p + LANDING_INTERVAL;
            }
        }
        Ok(false)
    }
}
