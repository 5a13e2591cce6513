//! Locating events on a curve: where a test function `ψ(s)` of the arc length is zero (Kuznetsov,
//! "Elements of Applied Bifurcation Theory", section 10.2).
//!
//! A step that may hold an event is taken back and covered in shorter ones, until it is as short as
//! that event's resolution. Unlike a secant search this needs no smooth `ψ`, and so finds the
//! corners and cliffs of piecewise models too.

use super::stepper::{ArcStepper, Motion, Position};
use crate::homotopy::{SwitchedCurve, TestFunction};
use crate::path::{Halt, Newton};
use std::ops::Deref;

/// A step that is taken back is taken again in this many parts. With two, rounding would often
/// leave the event just beyond the second.
const PARTS: usize = 3;
/// The step stands after all if the shorter ones get stuck this close to its end.
const RESUMED: f64 = 1e-3;
/// A smaller reversal of `p` is the corrector's error, as on the cliff that a chain of gates makes.
pub const LEAST_REVERSAL: f64 = 1e-10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The test function changes sign.
    Crossing,
    /// It comes close to zero and goes back, which may hide two crossings.
    Dip,
    /// A bounded path comes to its end.
    End,
    /// `dp/ds` changes sign.
    Turn,
    /// It may do so twice.
    DoubleTurn,
    /// `p` leaves its range.
    Edge,
    /// Stability changes without a turn, as where an oscillation sets in.
    StabilityChange,
}

impl Event {
    /// The length of step down to which it is chased.
    fn resolution(self) -> f64 {
        match self {
            // The linear range of an amplifier with a gain of 1e9.
            Self::Crossing => 1e-9,
            // Two solutions closer than this count as one.
            Self::Dip | Self::DoubleTurn | Self::End => 1e-5,
            // Turning points are printed to seven digits.
            Self::Turn => 1e-7,
            // Only reached if no solution can be had on the edge itself.
            Self::Edge => 1e-6,
            // Each step costs eigenvalues, and a curve keeps no points closer than a third of this.
            Self::StabilityChange => 3e-3,
        }
    }

    /// What a step of this length holds, by the test function at its ends.
    pub fn between(before: TestFunction, after: TestFunction, length: f64) -> Option<Self> {
        if sign_ahead(before) * after.value < 0.0 {
            Some(Self::Crossing)
        } else {
            may_dip_to_zero(before, after, length).then_some(Self::Dip)
        }
    }
}

/// The share of a step at which a crossing lies, if the slopes at both ends agree with it.
/// Otherwise it is a pole, a cliff, or three crossings.
pub fn plain_crossing(before: TestFunction, after: TestFunction) -> Option<f64> {
    let sign = sign_ahead(before);
    let is_plain = sign * before.slope < 0.0 && sign * after.slope < 0.0;
    is_plain.then(|| before.value / (before.value - after.value))
}

/// Steps along a curve, and back where the caller suspects an event.
pub struct EventLocator<'m> {
    stepper: ArcStepper<'m>,
    /// A limit on the length of steps, and for how many more it holds.
    ceiling: (f64, usize),
    /// The end of the last step that was taken back. A corner may be passable in that step alone.
    abandoned: Option<Position>,
    may_step_back: bool,
}

impl<'m> Deref for EventLocator<'m> {
    type Target = ArcStepper<'m>;

    fn deref(&self) -> &Self::Target {
        &self.stepper
    }
}

impl<'m> EventLocator<'m> {
    pub fn new(stepper: ArcStepper<'m>) -> Self {
        Self {
            stepper,
            ceiling: (f64::INFINITY, 0),
            abandoned: None,
            may_step_back: false,
        }
    }

    /// Keeps the next step's change of `p` to about this.
    pub fn limit_change(&mut self, change: f64) {
        self.stepper
            .limit_next_step(change / self.tangent().p.abs());
    }

    /// The devices may have been loaded anywhere since the last step.
    pub fn advance(
        &mut self,
        curve: &mut dyn SwitchedCurve,
        newton: &mut Newton,
    ) -> Result<Motion, Halt> {
        if let (length, steps @ 1..) = self.ceiling {
            self.stepper.limit_next_step(length);
            self.ceiling.1 = steps - 1;
        }
        self.may_step_back = self.stepper.step(curve, newton)?;
        if self.may_step_back {
            return Ok(Motion::Moved);
        }
        self.ceiling.1 = 0;
        let abandoned = self.abandoned.take();
        match abandoned.filter(|end| end.separation(newton, self.previous()) < RESUMED) {
            Some(end) => self.stepper.move_to(end, curve, newton),
            None => self.stepper.jump(curve, newton),
        }
    }

    /// A turn of `p` in the last step, or the sign of two.
    pub fn turn(&self, newton: &Newton) -> Option<Event> {
        let (first, last) = (self.previous_tangent().p, self.tangent().p);
        let chord = (self.point().p - self.previous().p) / self.length(newton);
        // The slope, halfway, of the cubic through both ends.
        let midway = 1.5 * chord - 0.25 * (first + last);
        let reversal = midway.abs() * self.length(newton);
        if first * last < 0.0 {
            Some(Event::Turn)
        } else {
            (midway * first < 0.0 && reversal > LEAST_REVERSAL).then_some(Event::DoubleTurn)
        }
    }

    /// Takes the last step back, to cover that ground in shorter ones. False, and nothing changes,
    /// if there is no event, or it is located as well as it can be.
    pub fn closes_in_on(
        &mut self,
        event: Option<Event>,
        curve: &mut dyn SwitchedCurve,
        newton: &Newton,
    ) -> bool {
        let Some(event) = event.filter(|_| self.may_step_back) else {
            return false;
        };
        let length = self.length(newton).min(self.intended_length());
        // A little more than a third each, so that the three surely cover it.
        let part = length / (PARTS as f64 - 0.3);
        if length <= event.resolution() || part < self.smallest_step() {
            return false;
        }
        self.abandoned = Some(self.stepper.step_back(curve));
        self.ceiling = (part, PARTS);
        true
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
