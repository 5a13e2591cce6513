//! A circuit in time: `d/dt q(x) + f(x, t) = 0`.

use super::{Circuit, Stamp};
use crate::linalg::Pattern;
use crate::path::Fidelity;

/// Device evaluations at any time, in any order. What the devices remember is the caller's to keep.
pub trait Dynamics {
    /// The same circuit at DC.
    fn circuit(&mut self) -> &mut dyn Circuit;

    /// The devices whose behaviour in time is not a charge, each with the reason.
    fn unsupported(&mut self) -> Vec<(String, &'static str)>;

    /// The sources that depend on time. From now on, edges that the deck omits last `edge` seconds.
    fn stimuli(&mut self, edge: f64) -> Vec<Stimulus>;

    /// One of the signals that [`Self::stimuli`] has listed. NaN where it has no value.
    fn signal(&mut self, signal: usize, time: f64) -> f64;

    /// Writes the right-hand side of the independent sources.
    fn sources(&mut self, time: f64, rhs: &mut [f64]);

    /// The linear devices' `∂q/∂x`, one value per entry of the pattern.
    fn linear_storage(&mut self) -> Vec<f64>;

    /// What the devices remember after the last load at DC.
    fn memory(&mut self) -> Memory;

    /// The members of [`Memory::present`] that say whether a switch is on.
    fn switch_states(&self) -> Vec<usize>;

    /// One pass over the nonlinear devices. `memory` comes from the last load at this time point.
    fn load(
        &mut self,
        at: &Moment,
        memory: &mut Memory,
        out: &mut Instant,
        transistors: Option<&mut Stamp>,
    ) -> Fidelity;
}

/// A time point, and how it follows from the one before.
pub struct Moment<'a> {
    pub time: f64,
    pub x: &'a [f64],
    /// The time since the point before.
    pub step: f64,
    pub before: &'a Memory,
}

/// The devices' state at one time point: limiters, hysteresis, and charges that are only known as
/// sums of increments.
#[derive(Clone, Debug)]
pub struct Memory {
    pub present: Vec<f64>,
    /// The state at the point before, `step` seconds earlier.
    pub past: Vec<f64>,
    pub step: f64,
}

impl Memory {
    /// Longer than any delay inside a transistor.
    pub const LONG_AGO: f64 = 1e3;

    /// As `clone_from`, and never allocates.
    pub fn assign(&mut self, other: &Self) {
        self.present.copy_from_slice(&other.present);
        self.past.copy_from_slice(&other.past);
        self.step = other.step;
    }
}

/// Linear models of the nonlinear devices' `f` and `q`.
#[derive(Clone, Debug)]
pub struct Instant {
    pub current: Stamp,
    /// Only its changes from one time point to the next have a meaning: Meyer's gate capacitances
    /// are the derivatives of no function.
    pub charge: Stamp,
}

impl Instant {
    pub fn new(pattern: &Pattern) -> Self {
        Self {
            current: Stamp::new(pattern),
            charge: Stamp::new(pattern),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Stimulus {
    pub name: String,
    /// For [`Dynamics::signal`].
    pub signal: usize,
    /// It has its lasting shape from this time on.
    pub delay: f64,
    pub shape: Shape,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Sine {
        frequency: f64,
    },
    /// Straight lines. Only sampling tells whether they go on repeating.
    Lines {
        period: f64,
        /// The times of the corners in one cycle, in order.
        corners: Vec<f64>,
        /// The shortest line whose length the deck gives.
        shortest: f64,
        has_default_edge: bool,
        /// If the source ever stops, it has by this cycle.
        cycles: f64,
    },
    /// Known only by its values. It is periodic if all its `parts` are: the signals in it that
    /// depend on time alone.
    Formula {
        parts: Vec<usize>,
    },
    /// With the reason, as in "is a damped sine".
    Aperiodic(&'static str),
}
