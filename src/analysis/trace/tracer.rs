//! Following one branch of the curve, by arc length (Haase, Pönisch and Uhle).
//!
//! A turning point is where `dp/ds` changes sign, their equation 6. It is closed in on with ever
//! shorter steps, which finds a corner as well as a smooth fold.

use super::swept::Swept;
use crate::analysis::continuation::events::{Event, EventLocator};
use crate::analysis::continuation::stepper::{ArcStepper, Motion, separation};
use crate::circuit::stability::{Stability, assess};
use crate::circuit::{accept_as_rounded, accept_in_place, verify};
use crate::homotopy::SwitchedCurve;
use crate::path::{Correction, Curve, Goal, Halt, Newton, Point, Stepping};
use crate::tolerances::SAME_POINT;

/// Close enough for straight lines between the points to look like the curve.
const STEPPING: Stepping = Stepping {
    largest: 0.1,
    // At its very shortest steps the tracker takes a sharp corner for a bifurcation.
    smallest: 1e-12,
    deviation: 0.003,
    ..Stepping::CAREFUL
};
/// The most that the source moves in a step, as a share of its range: a plot's worth of points.
const LARGEST_CHANGE: f64 = 0.01;
/// Points closer than this to the last one are not kept: no plot would show them.
const LEAST_SPACING: f64 = 1e-3;
/// Points further apart than this are surely not on one branch: ten times a step's deviation.
const NEAR: f64 = 0.03;
/// After this many points in a row on a known branch, a new one has joined it. At one it
/// may only cross it.
const JOINING_POINTS: usize = 3;
/// Halfway between two solutions of a symmetric circuit lies a third.
const OFF_CENTRE: f64 = 0.382;
/// Exact sums cost more than a step. While they move nothing, one point in so many of a large
/// circuit gets them.
const POINTS_PER_REFINEMENT: usize = 16;
/// A refinement that moves a point further has gone to another branch.
const LONGEST_REFINEMENT: f64 = 0.3;
/// Ten times what a power-on reset with all its folds takes.
const MOST_STEPS: usize = 20_000;
/// Two digits finer than [`SAME_POINT`].
const AT_FIXED_VALUE: Goal = Goal::new(1e-7, 20);

/// A verified point.
#[derive(Clone, Debug)]
pub struct VerifiedPoint {
    pub at: Point,
    pub stability: Stability,
    pub is_turn: bool,
    pub switches: Vec<bool>,
}

/// A solution to follow the curve from.
#[derive(Clone, Debug)]
pub struct Seed {
    pub at: Point,
    pub switches: Vec<bool>,
}

#[derive(Clone, Debug)]
pub enum End {
    /// At an end of the range.
    Arrived,
    /// On a branch that is known, after this many points.
    Joined(usize),
    /// At a discontinuity, from which the circuit falls to this place.
    Jump(Seed),
    Lost,
}

pub struct Tracer<'t, 'a, 'c> {
    pub swept: &'t mut Swept<'a, 'c>,
    pub newton: Newton,
    pub mass: &'t [f64],
    /// Whether the circuit is too large to judge each point's stability on the way.
    pub is_large: bool,
    /// The points to go until one is refined with exact sums.
    pub until_refinement: usize,
    /// The last is the one being followed.
    pub branches: Vec<Vec<VerifiedPoint>>,
}

impl Tracer<'_, '_, '_> {
    /// Extends the last branch from `seed`, which is its last point if it has any.
    pub fn follow(&mut self, seed: &Seed, sense: f64) -> Result<End, Halt> {
        self.swept.equations.resume(&seed.at.x, &seed.switches)?;
        self.keep(&seed.at)?;
        if seed.at.p == 0.5 + 0.5 * sense {
            return Ok(End::Arrived);
        }
        let (start, mass) = (seed.at.clone(), Some(self.mass));
        let started =
            ArcStepper::start(self.swept, &mut self.newton, start, sense, STEPPING, mass)?;
        let Some(mut stepper) = started.map(EventLocator::new) else {
            return Ok(End::Lost);
        };
        let (first, mut known_points) = (self.branch().len(), 0);
        // The points since the last that was kept, and that one.
        let mut passed = vec![seed.at.clone()];
        for _ in 0..MOST_STEPS {
            stepper.limit_change(LARGEST_CHANGE);
            let rate = stepper.tangent().p;
            let step = stepper.advance(self.swept, &mut self.newton)?;
            let (before, at) = (stepper.previous().clone(), stepper.point().clone());
            let length = stepper.length(&self.newton);
            log::trace!("{step:?} by {length:.1e} to p = {}", at.p);
            let is_far = step == Motion::Jumped && length > NEAR;
            if step == Motion::Ended || (is_far && !self.are_one(&before, &at)?) {
                self.swept
                    .circuit()
                    .set_switches(stepper.previous_switches());
                self.keep_last_sound(&mut passed, false)?;
                let switches = stepper.switches().to_vec();
                return Ok(match step {
                    Motion::Ended => End::Lost,
                    _ if !(0.0..=1.0).contains(&at.p) => End::Arrived,
                    _ => End::Jump(Seed { at, switches }),
                });
            }
            let (is_outside, turn) = (!(0.0..=1.0).contains(&at.p), stepper.turn(&self.newton));
            let has_turned = turn == Some(Event::Turn);
            let event = match is_outside && !has_turned {
                true if self.finish_at_edge(&before, &at)? => return Ok(End::Arrived),
                true => Some(Event::Edge),
                false => turn,
            };
            if stepper.closes_in_on(event, self.swept, &self.newton) {
                continue;
            } else if is_outside {
                return Ok(End::Arrived);
            }
            if has_turned {
                // The outermost is tried first.
                passed.push(at);
                passed.sort_by(|a, b| (rate * a.p).total_cmp(&(rate * b.p)));
                self.keep_last_sound(&mut passed, true)?;
            } else if self.keep(&at)? {
                let change = self
                    .has_changed_stability()
                    .then_some(Event::StabilityChange);
                if stepper.closes_in_on(change, self.swept, &self.newton) {
                    self.branch().pop();
                    continue;
                }
                known_points = if self.is_known(&at)? {
                    known_points + 1
                } else {
                    0
                };
                passed = vec![at];
            } else {
                passed.push(at);
            }
            if known_points == JOINING_POINTS {
                let branch = self.branch();
                branch.truncate(branch.len() + 1 - JOINING_POINTS);
                return Ok(End::Joined(branch.len().saturating_sub(first)));
            }
            self.swept.restore();
        }
        Ok(End::Lost)
    }

    /// Whether a branch passes through this solution, leaving out the last steps taken.
    pub fn is_known(&mut self, at: &Point) -> Result<bool, Halt> {
        let mut guesses = Vec::new();
        for (number, branch) in self.branches.iter().enumerate() {
            let is_open = number + 1 == self.branches.len();
            let settled = &branch[..branch.len().saturating_sub(if is_open { 2 } else { 0 })];
            guesses.extend((settled.iter().filter(|s| s.at.p == at.p)).map(|s| s.at.clone()));
            let spanning = settled
                .windows(2)
                .filter(|ends| (ends[0].at.p - at.p) * (ends[1].at.p - at.p) < 0.0);
            guesses.extend(spanning.map(|ends| between(&ends[0].at, &ends[1].at, at.p)));
        }
        for mut guess in guesses {
            if self.newton.distance(&guess.x, &at.x) < NEAR
                && (self.newton.distance(&guess.x, &at.x) < SAME_POINT
                    || (self.solve(&mut guess)? && self.are_one(&guess, at)?))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether two solutions differ by no more than rounding leaves open. If so, what lies between
    /// them solves the equations too.
    fn are_one(&mut self, a: &Point, b: &Point) -> Result<bool, Halt> {
        if self.newton.distance(&a.x, &b.x) < SAME_POINT {
            return Ok(true);
        }
        let x = Vec::from_iter((a.x.iter().zip(&b.x)).map(|(a, b)| a + OFF_CENTRE * (b - a)));
        self.swept.set(a.p + OFF_CENTRE * (b.p - a.p));
        let switches = self.swept.circuit().switches();
        let check = verify(self.swept.equations, &mut self.newton, &x)?;
        self.swept.circuit().set_switches(&switches);
        Ok(check.passed())
    }

    pub fn branch(&mut self) -> &mut Vec<VerifiedPoint> {
        self.branches.last_mut().expect("a branch has been opened")
    }

    fn has_changed_stability(&mut self) -> bool {
        matches!(&self.branch()[..], [.., a, b] if !a.is_turn && a.stability != b.stability)
    }

    fn solve(&mut self, point: &mut Point) -> Result<bool, Halt> {
        self.swept.equations.settle(&point.x)?;
        Ok(self.newton.solve(self.swept, point, AT_FIXED_VALUE)? != Correction::Failed)
    }

    /// Adds the point where the step from `inside` to `outside` left the range.
    fn finish_at_edge(&mut self, inside: &Point, outside: &Point) -> Result<bool, Halt> {
        let mut edge = between(inside, outside, outside.p.clamp(0.0, 1.0));
        let reach = self.newton.distance(&inside.x, &outside.x) + SAME_POINT;
        let found = self.solve(&mut edge)? && self.newton.distance(&edge.x, &inside.x) <= reach;
        Ok(found && self.keep_last_sound(&mut vec![edge], false)?)
    }

    /// Adds the last of these points that passes verification, however close to the one before.
    /// Within a step's tolerance of a corner, a point may not pass.
    fn keep_last_sound(&mut self, points: &mut Vec<Point>, is_turn: bool) -> Result<bool, Halt> {
        self.swept.save();
        for at in points.drain(..).rev() {
            if let Some(point) = self.examine(&at, is_turn)? {
                let branch = self.branch();
                branch.pop_if(|last| last.at == at);
                branch.push(point);
                return Ok(true);
            }
            self.swept.restore();
        }
        Ok(false)
    }

    /// Adds a point if it is worth having and passes verification.
    fn keep(&mut self, at: &Point) -> Result<bool, Halt> {
        let last = self.branches.last().and_then(|branch| branch.last());
        let gap = |last: &VerifiedPoint| separation(&self.newton, &last.at, at);
        if last.is_some_and(|last| gap(last) < LEAST_SPACING) {
            return Ok(false);
        }
        let point = self.examine(at, false)?;
        Ok(point.map(|point| self.branch().push(point)).is_some())
    }

    fn examine(&mut self, at: &Point, is_turn: bool) -> Result<Option<VerifiedPoint>, Halt> {
        self.swept.set(at.p);
        let (equations, newton) = (&mut *self.swept.equations, &mut self.newton);
        let mut x = at.x.clone();
        let mut acceptance = accept_as_rounded(equations, newton, &mut x)?;
        if !acceptance.is_solution() || newton.distance(&x, &at.x) >= LEAST_SPACING {
            log::info!(
                "the point at p = {} is no solution: {:?}",
                at.p,
                acceptance.flaw
            );
            return Ok(None);
        }
        self.until_refinement = self.until_refinement.saturating_sub(1);
        // At a turn, a fixed value of the source leaves the point loose.
        if self.until_refinement == 0 && !is_turn {
            acceptance = accept_in_place(equations, newton, &mut x)?;
            let moved = newton.distance(&x, &at.x);
            if !acceptance.is_solution() || moved > LONGEST_REFINEMENT {
                return Ok(None);
            } else if self.is_large && moved < LEAST_SPACING {
                self.until_refinement = POINTS_PER_REFINEMENT;
            }
        }
        // At a turning point one mode neither grows nor decays.
        let stability = match is_turn || self.is_large {
            true => Stability::Undecided,
            false => assess(equations, &x, &acceptance.check)?,
        };
        Ok(Some(VerifiedPoint {
            at: Point { x, p: at.p },
            stability,
            is_turn,
            switches: equations.circuit.switches(),
        }))
    }
}

fn between(from: &Point, to: &Point, p: f64) -> Point {
    let share = (p - from.p) / (to.p - from.p);
    let pairs = from.x.iter().zip(&to.x);
    Point {
        x: pairs.map(|(a, b)| a + share * (b - a)).collect(),
        p,
    }
}
