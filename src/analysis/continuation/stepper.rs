//! A tracker that can take a step back for a closer look, and cross a jump.

use crate::circuit::Mass;
use crate::homotopy::SwitchedCurve;
use crate::path::{Advance, Correction, Goal, Halt, Newton, Point, Relaxation, Stepping, Tracker};

/// How far `p` is put beyond a jump, tried in turn.
const GAPS: [f64; 3] = [1e-7, 1e-5, 1e-3];
/// A step that is taken back is taken again in this many parts.
const PARTS: usize = 3;
/// It stands after all if the shorter ones get stuck this close to its end.
const RESUMED: f64 = 1e-3;
/// What has not come to rest by then oscillates.
const RELAXING_STEPS: usize = 300;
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
    /// A limit on the length of steps, and for how many more it holds.
    ceiling: (f64, usize),
    /// The end of the last step that was taken back. A corner may be passable in that step alone.
    abandoned: Option<Position>,
    may_retreat: bool,
}

#[derive(Clone)]
struct Position {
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
            ceiling: (f64::INFINITY, 0),
            abandoned: None,
            may_retreat: false,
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

    /// Whether `p` changed direction in the last step.
    pub fn has_turned(&self) -> bool {
        self.tangent().p * self.before.tracker.tangent().p < 0.0
    }

    /// Of the last step.
    pub fn length(&self, newton: &Newton) -> f64 {
        separation(newton, self.previous(), self.point())
    }

    /// Keeps the next step's change of `p` to about this.
    pub fn limit_change(&mut self, change: f64) {
        let length = change / self.tangent().p.abs();
        self.now.tracker.limit_next_step(length);
    }

    /// The devices may have been loaded anywhere since the last step.
    pub fn advance(
        &mut self,
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
    ) -> Result<Motion, Halt> {
        curve.circuit().set_switches(&self.now.switches);
        if let (length, steps @ 1..) = self.ceiling {
            self.now.tracker.limit_next_step(length);
            self.ceiling.1 = steps - 1;
        }
        self.before.clone_from(&self.now);
        self.may_retreat = self.now.tracker.advance(curve, newton)? == Advance::Moved;
        if self.may_retreat {
            self.now.switches = curve.circuit().switches();
            return Ok(Motion::Moved);
        }
        let is_near = |place: &Position| {
            separation(newton, place.tracker.point(), self.before.tracker.point()) < RESUMED
        };
        if let Some(place) = self.abandoned.take().filter(is_near) {
            // The caller reads the last evaluation.
            curve.circuit().set_switches(&place.switches);
            newton.linearize(curve, place.tracker.point())?;
            curve.save();
            (self.now, self.ceiling.1) = (place, 0);
            return Ok(Motion::Moved);
        }
        let sense = self.tangent().p.signum();
        for gap in GAPS {
            let mut beyond = self.point().clone();
            beyond.p += sense * gap;
            curve.restore();
            if reach(curve, newton, &mut beyond, self.mass)?
                && let Some(place) = Position::new(curve, newton, beyond, sense, self.stepping)
            {
                (self.now, self.ceiling.1) = (place, 0);
                return Ok(Motion::Jumped);
            }
        }
        Ok(Motion::Ended)
    }

    /// Takes the last step back, to cover that ground in shorter ones. False, and nothing changes,
    /// if it was no longer than `finest` or cannot be shortened.
    pub fn retreat(&mut self, curve: &mut dyn SwitchedCurve, newton: &Newton, finest: f64) -> bool {
        let length = self.length(newton).min(self.before.tracker.step_length());
        let part = length / (PARTS as f64 - 0.3);
        if !self.may_retreat || length <= finest || part < self.stepping.smallest {
            return false;
        }
        self.abandoned = Some(std::mem::replace(&mut self.now, self.before.clone()));
        self.ceiling = (part, PARTS);
        curve.circuit().set_switches(&self.now.switches);
        curve.save();
        true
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
