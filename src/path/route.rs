//! Following a curve `H(x, p) = 0` from an easy problem to its limit at `p = ∞`.
//!
//! Where the curve jumps or winds, a hop puts `p` a little further on and lets the system relax
//! onto whatever branch is there. Where little is left to move, Newton's method takes the rest at
//! once, as in HOMPACK's end game (Watson, Billups and Morgan, 1987).

use super::{Advance, Correction, Curve, Goal, Halt, Newton, Point, Relaxation, Stepping, Tracker};

/// What remains of the easy problem falls as `e⁻ᵖ`, which here is below rounding.
const END: f64 = 37.0;
/// From here on, with a seventh of the easy problem left, …
const LATE: f64 = 2.0;
/// … a landing is tried if no unknown has more than about this share of its size left to move.
const NEARLY_THERE: f64 = 0.25;
/// After a failed landing, the next waits until twenty times less of the easy problem is left.
const LANDING_INTERVAL: f64 = 3.0;
/// The guess may be far from the easy problem's solution, and limiters take many iterations.
const START: Goal = Goal::new(1e-3, 60);
/// A landing that takes longer may be on its way to some other solution.
const LANDING: Goal = Goal::new(1e-4, 7);
/// In `p`: enough to clear a fold, and to change the problem by only 5 %.
const SHORTEST_HOP: f64 = 0.05;
/// Hops that lead nowhere grow by this factor, and so reach [`END`] in seven.
const HOP_GROWTH: f64 = 3.0;
/// A rise of `p` by less than this is a crawl, and no progress.
const LEAST_PROGRESS: f64 = 1e-3;

/// What to do about a path that is lost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Recovery {
    /// A path that has made no progress for this many steps is taken to be lost, as is one on which
    /// the tracker stalls.
    pub patience: usize,
    /// Whether to hop then, or to give up.
    pub hops: bool,
}

impl Recovery {
    /// Long steps round a pair of folds in some tens, so this allows for a few of them, nested.
    pub const HOP: Self = Self {
        patience: 150,
        hops: true,
    };

    /// Pure path following.
    pub const fn none_after(patience: usize) -> Self {
        Self {
            patience,
            hops: false,
        }
    }
}

/// The fixed settings of a route.
pub struct Route<'a> {
    pub stepping: Stepping,
    /// For reaching the curve at the start, and again after a jump.
    pub bridge: Relaxation<'a>,
}

impl Route<'_> {
    /// Takes `point` from a guess at the easy problem to a solution of the limit, hopping where it
    /// must, and says whether it got there. `visit` sees every point on the way.
    pub fn run(
        &self,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        visit: &mut dyn FnMut(&Point),
    ) -> Result<bool, Halt> {
        let hops = self.run_with(Recovery::HOP, curve, newton, point, visit)?;
        Ok(hops.is_some())
    }

    /// As [`Self::run`]. Returns the number of hops, if it got there. Relaxing to the start counts
    /// as one.
    pub(crate) fn run_with(
        &self,
        recovery: Recovery,
        curve: &mut dyn Curve,
        newton: &mut Newton,
        point: &mut Point,
        visit: &mut dyn FnMut(&Point),
    ) -> Result<Option<u64>, Halt> {
        let start = point.p;
        let mut trial = point.clone();
        let mut hops = 0;
        curve.save();
        let mut on_curve = newton.solve(curve, &mut trial, START)? != Correction::Failed;
        if on_curve {
            point.assign(&trial);
        } else if recovery.hops {
            curve.restore();
            on_curve = self.bridge.run(curve, newton, point, &mut |_| {})?;
            hops += 1;
        }
        let mut hop = SHORTEST_HOP;
        while point.p < END {
            let from = point.p;
            if on_curve && self.track(recovery.patience, curve, newton, point, start, visit)? {
                return Ok(Some(hops));
            }
            if !recovery.hops {
                return Ok(None);
            }
            hop = if point.p - from < hop {
                HOP_GROWTH * hop
            } else {
                SHORTEST_HOP
            };
            log::debug!("hopping from p = {} by {hop}", point.p);
            point.p += hop;
            on_curve = self.bridge.run(curve, newton, point, &mut |_| {})?;
            hops += 1;
        }
        Ok(on_curve.then_some(hops))
    }

    /// Returns true with `point` at the limit, or false with it at the highest `p` reached.
    fn track(
        &self,
        patience: usize,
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
        while idle < patience
            && tracker.point().p > start - 1.0
            && tracker.advance(curve, newton)? == Advance::Moved
        {
            let (at, tangent) = (tracker.point(), tracker.tangent());
            log::debug!("p = {:.6}, next step {:.1e}", at.p, tracker.step_length());
            visit(at);
            idle = if at.p > point.p + LEAST_PROGRESS * point.p.abs().min(1.0) {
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
        let (lost, highest) = (tracker.point().p, point.p);
        log::info!("lost at p = {lost}, {idle} steps after the last progress to {highest}");
        Ok(false)
    }
}
