//! The problem that the solvers see.

use crate::linalg::Pattern;

/// The equations `H(x, p) = 0`, with as many rows as `x` has members.
pub trait Curve {
    /// Fills every member of `out`.
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt>;

    /// Remembers whatever evaluations leave behind. There is one slot.
    fn save(&mut self) {}

    /// Undoes the evaluations since [`Self::save`].
    fn restore(&mut self) {}
}

/// How far an evaluation can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fidelity {
    Exact,
    /// A linear model taken part of the way to `x`: good for a Newton step, but not for a test.
    /// Evaluating again gets closer.
    Limited,
    /// The equations have no value at `x`.
    Undefined,
}

/// Why no more evaluations are to be had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    #[error("the evaluations allowed were used up")]
    Exhausted,
    #[error("the time allowed was used up")]
    TimedOut,
    #[error("interrupted")]
    Interrupted,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Point {
    pub x: Vec<f64>,
    pub p: f64,
}

impl Point {
    /// As `clone_from`, and never allocates.
    pub fn assign(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        self.p = other.p;
    }
}

/// `H` and its derivatives at a point.
#[derive(Clone, Debug)]
pub struct Linearization {
    pub residual: Vec<f64>,
    /// Per row, the sum of the sizes of the terms in the residual. Rounding errors scale with it.
    pub magnitude: Vec<f64>,
    /// `∂H/∂x`, one value per entry of the pattern.
    pub jacobian: Vec<f64>,
    /// `∂H/∂p`
    pub slope: Vec<f64>,
}

impl Linearization {
    pub fn new(pattern: &Pattern) -> Self {
        let vector = vec![0.0; pattern.size()];
        Self {
            residual: vector.clone(),
            magnitude: vector.clone(),
            jacobian: vec![0.0; pattern.entry_count()],
            slope: vector,
        }
    }

    /// Writes the residual, without the rows that `roundings` rounding errors explain. Next to a
    /// milliohm, such a row would move a teraohm node by volts.
    pub fn significant_residual(&self, roundings: f64, out: &mut [f64]) {
        for ((out, residual), size) in out.iter_mut().zip(&self.residual).zip(&self.magnitude) {
            *out = if residual.abs() <= roundings * f64::EPSILON * size {
                0.0
            } else {
                *residual
            };
        }
    }
}
