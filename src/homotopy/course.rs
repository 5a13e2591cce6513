//! Homotopies that are followed through `λ = 1`, and so can meet one solution after another.

use crate::circuit::{Circuit, Equations};
use crate::path::{Curve, Fidelity, Halt, Linearization, Point};

/// Below this a weight falls linearly through zero; above, by decades.
const LEAST_WEIGHT: f64 = 1e-9;
/// The factors of `e` by which a weight falls per unit of `p`.
const FADING_RATE: f64 = 4.0;

/// Equations whose solutions depend on how a circuit's switches stand.
pub trait System: Curve {
    fn circuit(&mut self) -> &mut dyn Circuit;
}

impl System for Equations<'_> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.circuit
    }
}

/// How far a point of a course is from solving the circuit.
#[derive(Clone, Copy, Debug)]
pub struct Gauge {
    /// Changes sign at each solution.
    pub value: f64,
    /// Its rate along the direction of travel.
    pub slope: f64,
}

/// A curve on which the solutions of `S` lie. By default they are at `p = 0`, and the course starts
/// below that.
pub trait Course<S> {
    fn evaluate(
        &mut self,
        system: &mut S,
        y: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt>;

    /// The last evaluation must have been next to `at`.
    fn gauge(&self, at: &Point, tangent: &Point) -> Gauge {
        Gauge {
            value: -at.p,
            slope: -tangent.p,
        }
    }

    /// The paper's parameter at this value of the gauge.
    fn lambda(&self, gauge: f64) -> f64;

    /// The circuit's unknowns, where the course has others of its own.
    fn unknowns(&self, y: &[f64]) -> Vec<f64> {
        y.to_vec()
    }

    fn is_over(&self, at: &Point, gauge: f64) -> bool;

    /// Whether its end is a stop criterion, to be found exactly, and not just a place to give up.
    fn is_bounded(&self) -> bool {
        false
    }
}

/// A course together with its system.
pub struct Coursed<'a, S> {
    pub system: &'a mut S,
    pub course: &'a mut dyn Course<S>,
}

impl<S: System> Curve for Coursed<'_, S> {
    fn evaluate(&mut self, y: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        self.course.evaluate(self.system, y, p, out)
    }

    fn save(&mut self) {
        self.system.save();
    }

    fn restore(&mut self) {
        self.system.restore();
    }
}

impl<S: System> System for Coursed<'_, S> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.system.circuit()
    }
}

/// A weight that falls through zero at `p = 0`, with the decades on both sides equally long:
/// picoamperes decide a solution of a circuit that starts out with milliamperes.
#[derive(Clone, Copy, Debug)]
pub struct Fading {
    pub weight: f64,
    /// `d weight/dp`
    pub rate: f64,
}

impl Fading {
    pub fn at(p: f64) -> Self {
        Self {
            weight: LEAST_WEIGHT * (-FADING_RATE * p).sinh(),
            rate: -LEAST_WEIGHT * FADING_RATE * (FADING_RATE * p).cosh(),
        }
    }

    /// The `p` that gives this weight.
    pub fn parameter(weight: f64) -> f64 {
        -(weight / LEAST_WEIGHT).asinh() / FADING_RATE
    }
}

/// Whether a path has gone off to infinity, for all that a circuit cares.
pub(super) fn has_escaped(at: &Point) -> bool {
    at.x.iter().any(|x| x.abs() > 1e9)
}
