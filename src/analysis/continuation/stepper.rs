//! A tracker that remembers the switches and its last position, and can cross a jump.

use crate::circuit::Mass;
use crate::homotopy::SwitchedCurve;
use crate::path::{Advance, Correction, Goal, Halt, Newton, Point, Relaxation, Stepping, Tracker};

/// How far `p` is put beyond a jump, tried in turn: the nearest that the models resolve.
const GAPS: [f64; 3] = [1e-7, 1e-5, 1e-3];
/// What has not come to rest by then oscillates.
const RELAXING_STEPS: usize = 300;
/// Junction limiters take some tens of iterations to cross a supply.
const FROM_AFAR: Goal = Goal::new(1e-7, 60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Moved,
    /// The curve broke off, and goes on at another place with nearly the same `p`.
    Jumped,
    Ended,
}

pub struct ArcStepper<'i> {
    stepping: Stepping,
    /// For relaxing across a jump that Newton's method cannot cross.
    mass: Option<&'i [f64]>,
    now: Position,
    before: Position,
}

#[derive(Clone)]
pub struct Position {
    tracker: Tracker,
    switches: Vec<bool>,
}

impl Position {
    fn new(
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
        point: Point,
        sense: f64,
        stepping: Stepping,
    ) -> Option<Self> {
        let tracker = Tracker::new(curve, newton, point, sense, stepping);
        let tangent = tracker.tangent();
        let has_tangent = tangent.x.iter().chain([&tangent.p]).all(|v| v.is_finite());
        let switches = curve.circuit().switches();
        has_tangent.then_some(Self { tracker, switches })
    }

    pub fn separation(&self, newton: &Newton, other: &Point) -> f64 {
        separation(newton, self.tracker.point(), other)
    }
}

impl<'i> ArcStepper<'i> {
    /// Starts at the solution for `start.p` that `start.x` leads to, if there is one.
    pub fn start(
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
        mut start: Point,
        sense: f64,
        stepping: Stepping,
        mass: Option<&'i [f64]>,
    ) -> Result<Option<Self>, Halt> {
        if !reach(curve, newton, &mut start, mass)? {
            return Ok(None);
        }
        let place = Position::new(curve, newton, start, sense, stepping);
        Ok(place.map(|now| Self {
            stepping,
            mass,
            before: now.clone(),
            now,
        }))
    }

    pub fn point(&self) -> &Point {
        self.now.tracker.point()
    }

    pub fn tangent(&self) -> &Point {
        self.now.tracker.tangent()
    }

    pub fn switches(&self) -> &[bool] {
        &self.now.switches
    }

    /// The point before the last step.
    pub fn previous(&self) -> &Point {
        self.before.tracker.point()
    }

    pub fn previous_switches(&self) -> &[bool] {
        &self.before.switches
    }

    pub fn previous_tangent(&self) -> &Point {
        self.before.tracker.tangent()
    }

    /// Of the last step.
    pub fn length(&self, newton: &Newton) -> f64 {
        separation(newton, self.previous(), self.point())
    }

    /// What the last step set out to cover.
    pub fn intended_length(&self) -> f64 {
        self.before.tracker.step_length()
    }

    pub fn smallest_step(&self) -> f64 {
        self.stepping.smallest
    }

    pub fn limit_next_step(&mut self, length: f64) {
        self.now.tracker.limit_next_step(length);
    }

    /// False if no step, however short, finds the curve again.
    pub fn step(
        &mut self,
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
    ) -> Result<bool, Halt> {
        curve.circuit().set_switches(&self.now.switches);
        self.before.clone_from(&self.now);
        let has_moved = self.now.tracker.advance(curve, newton)? == Advance::Moved;
        if has_moved {
            self.now.switches = curve.circuit().switches();
        }
        Ok(has_moved)
    }

    /// Undoes the last step, and returns where it had led.
    pub fn step_back(&mut self, curve: &mut dyn SwitchedCurve) -> Position {
        let end = std::mem::replace(&mut self.now, self.before.clone());
        curve.circuit().set_switches(&self.now.switches);
        curve.save();
        end
    }

    /// Goes to where an earlier step had led, and evaluates there, as a step would.
    pub fn move_to(
        &mut self,
        position: Position,
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
    ) -> Result<Motion, Halt> {
        curve.circuit().set_switches(&position.switches);
        newton.linearize(curve, position.tracker.point())?;
        curve.save();
        self.now = position;
        Ok(Motion::Moved)
    }

    /// Looks for the curve just beyond the `p` where it has broken off.
    pub fn jump(
        &mut self,
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
    ) -> Result<Motion, Halt> {
        let sense = self.tangent().p.signum();
        for gap in GAPS {
            let mut beyond = self.point().clone();
            beyond.p += sense * gap;
            curve.restore();
            if reach(curve, newton, &mut beyond, self.mass)?
                && let Some(position) = Position::new(curve, newton, beyond, sense, self.stepping)
            {
                self.now = position;
                return Ok(Motion::Jumped);
            }
        }
        Ok(Motion::Ended)
    }
}

/// The largest change of `p`, or of an unknown as a share of its size.
pub fn separation(newton: &Newton, a: &Point, b: &Point) -> f64 {
    newton.distance(&a.x, &b.x).max((a.p - b.p).abs())
}

/// Solves at `point.p` by Newton's method, or failing that by relaxation with this `mass`.
pub fn reach(
    curve: &mut dyn SwitchedCurve,
    newton: &mut Newton,
    point: &mut Point,
    mass: Option<&[f64]>,
) -> Result<bool, Halt> {
    let guess = point.clone();
    curve.save();
    let mut solves = || Ok(newton.solve(curve, point, FROM_AFAR)? != Correction::Failed);
    // The last tiny move may trip a switch.
    if solves()? && solves()? {
        return Ok(true);
    }
    let Some(mass) = mass else {
        return Ok(false);
    };
    curve.restore();
    point.assign(&guess);
    relax(curve, newton, point, mass)
}

/// Lets the system come to rest from `point`, and solves it there.
pub fn relax(
    curve: &mut dyn SwitchedCurve,
    newton: &mut Newton,
    point: &mut Point,
    mass: &[f64],
) -> Result<bool, Halt> {
    let relaxation = Relaxation {
        most_steps: RELAXING_STEPS,
        ..Relaxation::new(mass, Mass::FIRST_STEP)
    };
    Ok(relaxation.run(curve, newton, point, &mut |_| {})?
        && newton.solve(curve, point, FROM_AFAR)? != Correction::Failed)
}
