//! Following a homotopy's path, and picking up the solutions on it.

use super::stepper::{ArcStepper, Motion};
use crate::analysis::PathPoint;
use crate::analysis::methods::search::record;
use crate::homotopy::{CrossingCurve, CrossingHomotopy, SwitchedCurve, TestFunction};
use crate::path::{Correction, Curve, Goal, Halt, Newton, Point, Stepping};

const LANDING: Goal = Goal::new(1e-7, 20);
/// A change of sign is chased down to steps this short: the linear range of a gain of 1e9.
const FINEST_CROSSING: f64 = 1e-9;
/// A dip that may hide two solutions, down to these.
const FINEST_DIP: f64 = 1e-5;
const FINEST_END: f64 = 1e-5;
/// A path is given up when this many steps cover less than this length.
const CRAWL: (usize, f64) = (300, 0.5);
const MOST_JUMPS: usize = 8;
/// Solutions closer than this, as a share of their size, are one.
pub const SAME_POINT: f64 = 1e-5;

/// A solution of a system, with the switches as they stand there.
#[derive(Clone, Debug)]
pub struct Root {
    pub x: Vec<f64>,
    pub switches: Vec<bool>,
}

/// A search's settings, and what it has met. That outlasts a halt.
pub struct CrossingSearch<'i> {
    pub stepping: Stepping,
    /// For reaching the start, and crossing jumps.
    pub mass: Option<&'i [f64]>,
    pub most_roots: usize,
    pub roots: Vec<Root>,
    /// Kept if it is not none.
    pub path: Option<Vec<PathPoint>>,
    /// Whether it came back to a solution that it had passed.
    pub closed: bool,
}

impl CrossingSearch<'_> {
    pub fn new(stepping: Stepping, keeps_path: bool) -> Self {
        Self {
            stepping,
            mass: None,
            most_roots: usize::MAX,
            roots: Vec::new(),
            path: keeps_path.then(Vec::new),
            closed: false,
        }
    }

    /// Goes on until the path ends or closes. If `roots` is not empty, it starts on the first.
    pub fn run<S: SwitchedCurve>(
        &mut self,
        curve: &mut CrossingCurve<S>,
        newton: &mut Newton,
        start: Point,
        sense: f64,
    ) -> Result<(), Halt> {
        let started = ArcStepper::start(curve, newton, start, sense, self.stepping, self.mass)?;
        let Some(mut stepper) = started else {
            return Ok(());
        };
        let mut before = curve.course.gauge(stepper.point(), stepper.tangent());
        if !self.roots.is_empty() {
            before.value = 0.0;
        }
        self.record(curve.course, stepper.point(), before.value);
        let (mut jumps, mut steps, mut covered) = (0, 0, 0.0);
        while jumps < MOST_JUMPS && self.roots.len() < self.most_roots && !self.closed {
            let step = stepper.advance(curve, newton)?;
            if step == Motion::Ended {
                break;
            }
            jumps += usize::from(step == Motion::Jumped);
            let after = curve.course.gauge(stepper.point(), stepper.tangent());
            let is_over = curve.course.is_over(stepper.point(), after.value);
            let is_bounded = curve.course.is_bounded();
            log::trace!("{step:?} to p = {}: {after:?}", stepper.point().p);
            let (sign, length) = (sign_ahead(before), stepper.length(newton));
            (steps, covered) = (steps + 1, covered + length);
            if steps % CRAWL.0 == 0 && std::mem::take(&mut covered) < CRAWL.1 {
                break;
            }
            let mut finest = f64::INFINITY;
            if is_over && is_bounded {
                finest = FINEST_END;
            } else if sign * after.value < 0.0 {
                // Otherwise it is a pole, a cliff, or three solutions.
                let is_plain = sign * before.slope < 0.0 && sign * after.slope < 0.0;
                let share = before.value / (before.value - after.value);
                if !(is_plain && self.land(curve, newton, &stepper, share)?) {
                    finest = FINEST_CROSSING;
                }
            } else if may_dip_to_zero(before, after, length) {
                finest = FINEST_DIP;
            }
            if stepper.retreat(curve, newton, finest) {
                continue;
            }
            if !(is_over && is_bounded) {
                self.record(curve.course, stepper.point(), after.value);
            }
            if is_over {
                break;
            }
            before = after;
        }
        Ok(())
    }

    /// Solves the system itself from this share of the last step. False if that leads elsewhere.
    fn land<S: SwitchedCurve>(
        &mut self,
        curve: &mut CrossingCurve<S>,
        newton: &mut Newton,
        stepper: &ArcStepper,
        share: f64,
    ) -> Result<bool, Halt> {
        let [from, to] =
            [stepper.previous(), stepper.point()].map(|at| curve.course.unknowns(&at.x));
        let mut landing = Point {
            x: from
                .iter()
                .zip(&to)
                .map(|(a, b)| a + share * (b - a))
                .collect(),
            p: 0.0,
        };
        let reach = 1.1 * newton.distance(&from, &to) + 0.1 * SAME_POINT;
        let landed = newton.solve(curve.system, &mut landing, LANDING)? != Correction::Failed
            && [from, to]
                .iter()
                .all(|end| newton.distance(end, &landing.x) <= reach);
        if landed {
            let is_known = |known: &Root| newton.distance(&known.x, &landing.x) < 0.1 * SAME_POINT;
            let is_repeat = self.roots.iter().any(is_known);
            // A bounded path may come by again in another guise, and ends on its axis.
            self.closed = is_repeat && !curve.course.is_bounded();
            if let Some(path) = &mut self.path {
                path.push(PathPoint {
                    lambda: 1.0,
                    x: landing.x.clone(),
                });
            }
            if !is_repeat {
                self.roots.push(Root {
                    x: landing.x,
                    switches: curve.circuit().switches(),
                });
            }
        }
        curve.restore();
        Ok(landed)
    }

    fn record<S>(&mut self, homotopy: &dyn CrossingHomotopy<S>, at: &Point, test: f64) {
        if self.path.is_some() {
            let x = homotopy.unknowns(&at.x);
            record(&mut self.path, homotopy.lambda(test), &x);
        }
    }
}

/// The sign that the test function has just after this point.
fn sign_ahead(test: TestFunction) -> f64 {
    match test.value {
        0.0 => test.slope.signum(),
        value => value.signum(),
    }
}

/// Whether a test function with one sign at both ends of a step may have had the other in between: a
/// tangent reaches zero, and the ends do not fit one exponential or power either.
fn may_dip_to_zero(before: TestFunction, after: TestFunction, length: f64) -> bool {
    if before.value == 0.0 {
        return false;
    }
    let [first, last] = [before, after].map(|end| length * end.slope / end.value);
    let whole = (after.value / before.value).ln().abs();
    let (least, most) = (first.abs().min(last.abs()), first.abs().max(last.abs()));
    let is_steady = first * last > 0.0
        && (after.value / before.value - 1.0) * first > 0.0
        && (0.75 * least..1.25 * most).contains(&whole);
    (first < -1.0 || last > 1.0) && !is_steady
}
