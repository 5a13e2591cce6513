//! Homotopies that are followed through `λ = 1`, and so can meet one solution after another.

use crate::circuit::{Circuit, Equations};
use crate::path::{Curve, Fidelity, Halt, Linearization, Point};

/// Below this a weight falls linearly through zero; above, by decades. It turns the milliamperes
/// of a start into picoamperes, where `gmin` takes over.
const LEAST_WEIGHT: f64 = 1e-9;
/// The factors of `e` by which a weight falls per unit of `p`. With 4, the nine decades take about
/// as many steps as a node takes to cross a supply.
const DECAY_RATE: f64 = 4.0;

/// Equations whose solutions depend on how a circuit's switches stand.
pub trait SwitchedCurve: Curve {
    fn circuit(&mut self) -> &mut dyn Circuit;
}

impl SwitchedCurve for Equations<'_> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.circuit
    }
}

/// How far a point of a path is from solving the circuit.
#[derive(Clone, Copy, Debug)]
pub struct TestFunction {
    /// Changes sign at each solution.
    pub value: f64,
    /// Its rate along the direction of travel.
    pub slope: f64,
}

/// A curve on which the solutions of `S` lie. By default they are at `p = 0`, and the path starts
/// below that.
pub trait CrossingHomotopy<S> {
    fn evaluate(
        &mut self,
        system: &mut S,
        y: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt>;

    /// The test function. The last evaluation must have been next to `at`.
    fn gauge(&self, at: &Point, tangent: &Point) -> TestFunction {
        TestFunction {
            value: -at.p,
            slope: -tangent.p,
        }
    }

    /// The paper's parameter at this value of the test function.
    fn lambda(&self, test: f64) -> f64;

    /// The circuit's unknowns, where the homotopy has others of its own.
    fn unknowns(&self, y: &[f64]) -> Vec<f64> {
        y.to_vec()
    }

    fn is_over(&self, at: &Point, test: f64) -> bool;

    /// Whether its end is a stop criterion, to be found exactly, and not just a place to give up.
    fn is_bounded(&self) -> bool {
        false
    }
}

/// A homotopy together with its system.
pub struct CrossingCurve<'a, S> {
    pub system: &'a mut S,
    pub course: &'a mut dyn CrossingHomotopy<S>,
}

impl<S: SwitchedCurve> Curve for CrossingCurve<'_, S> {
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

impl<S: SwitchedCurve> SwitchedCurve for CrossingCurve<'_, S> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.system.circuit()
    }
}

/// A weight that falls through zero at `p = 0`, with the decades on both sides equally long:
/// picoamperes decide a solution of a circuit that starts out with milliamperes.
#[derive(Clone, Copy, Debug)]
pub struct SinhWeight {
    pub weight: f64,
    /// `d weight/dp`
    pub rate: f64,
}

impl SinhWeight {
    pub fn at(p: f64) -> Self {
        Self {
            weight: LEAST_WEIGHT * (-DECAY_RATE * p).sinh(),
            rate: -LEAST_WEIGHT * DECAY_RATE * (DECAY_RATE * p).cosh(),
        }
    }

    /// The `p` that gives this weight.
    pub fn parameter(weight: f64) -> f64 {
        -(weight / LEAST_WEIGHT).asinh() / DECAY_RATE
    }
}

/// Whether a path has gone off to infinity, for all that a circuit cares.
pub(super) fn has_escaped(at: &Point) -> bool {
    at.x.iter().any(|x| x.abs() > 1e9)
}
