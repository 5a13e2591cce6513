//! Following a homotopy's path, and picking up the solutions on it.

use super::events::{Event, EventLocator, plain_crossing};
use super::stepper::{ArcStepper, Motion};
use crate::analysis::PathPoint;
use crate::analysis::methods::search::record;
use crate::homotopy::{CrossingCurve, CrossingHomotopy, SwitchedCurve};
use crate::path::{Correction, Curve, Goal, Halt, Newton, Point, Stepping};
use crate::tolerances::SAME_POINT;

/// Two digits finer than solutions are told apart.
const LANDING: Goal = Goal::new(1e-7, 20);
/// A path is given up when this many steps cover less than this length: it is lost among corners.
const CRAWL: (usize, f64) = (300, 0.5);
/// What the test function has at a solution is rounding, and so is this many times that.
const NOISE_MARGIN: f64 = 4.0;
/// A path that breaks off more often than this goes round a loop of hysteresis.
const MOST_JUMPS: usize = 8;

/// A solution of a system, with the switches as they stand there.
#[derive(Clone, Debug)]
pub struct Root {
    pub x: Vec<f64>,
    pub switches: Vec<bool>,
}

/// A search's settings, and what it has met. That outlasts a halt.
pub struct CrossingSearch {
    pub stepping: Stepping,
    pub most_roots: usize,
    pub roots: Vec<Root>,
    /// Kept if it is not none.
    pub path: Option<Vec<PathPoint>>,
    /// Whether it came back to a solution that it had passed.
    pub closed: bool,
}

impl CrossingSearch {
    pub fn new(stepping: Stepping, keeps_path: bool) -> Self {
        Self {
            stepping,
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
        let started = ArcStepper::start(curve, newton, start, sense, self.stepping, None)?;
        let Some(mut stepper) = started.map(EventLocator::new) else {
            return Ok(());
        };
        let mut before = curve.course.gauge(stepper.point(), stepper.tangent());
        let mut noise = 0.0;
        if !self.roots.is_empty() {
            noise = NOISE_MARGIN * std::mem::take(&mut before.value).abs();
        }
        self.record(curve.course, stepper.point(), before.value);
        let (mut jumps, mut steps, mut covered) = (0, 0, 0.0);
        while jumps < MOST_JUMPS && self.roots.len() < self.most_roots && !self.closed {
            let step = stepper.advance(curve, newton)?;
            if step == Motion::Ended {
                break;
            }
            jumps += usize::from(step == Motion::Jumped);
            let mut after = curve.course.gauge(stepper.point(), stepper.tangent());
            let is_leaving = before.value == 0.0 && before.slope * after.slope > 0.0;
            if is_leaving && after.value.abs() <= noise {
                after.value = 0.0;
            }
            let is_over = curve.course.is_over(stepper.point(), after.value);
            let is_bounded = curve.course.is_bounded();
            log::trace!("{step:?} to p = {}: {after:?}", stepper.point().p);
            let length = stepper.length(newton);
            (steps, covered) = (steps + 1, covered + length);
            if steps % CRAWL.0 == 0 && std::mem::take(&mut covered) < CRAWL.1 {
                break;
            }
            let mut event = match is_over && is_bounded {
                true => Some(Event::End),
                false => Event::between(before, after, length),
            };
            if event == Some(Event::Crossing)
                && let Some(share) = plain_crossing(before, after)
                && self.land(curve, newton, &stepper, share)?
            {
                event = None;
            }
            if stepper.closes_in_on(event, curve, newton) {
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
