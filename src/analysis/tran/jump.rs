//! Solving a time point when Newton's method from the prediction has failed.
//!
//! Where a circuit has regeneration and no storage, its solution jumps, and no root lies near the
//! last one however short the step. A relaxation, `M·dx/dτ + F(x) = 0`, falls to the root that
//! small stray capacitances would lead to. Where that cycles, the Newton homotopy
//! `F(x) − (1 − λ)·F(x₀) = 0` is followed round its folds (Keller, 1978).

use super::Companion;
use crate::circuit::Mass;
use crate::path::{
    Advance, Curve, Fidelity, Goal, Halt, Linearization, Newton, Point, Relaxation, Stepping,
    Tracker,
};

/// Close enough for the corrector to finish in a step or two. The iterations allow for bisecting
/// across a few corners.
const DAMPED: Goal = Goal::new(1e-6, 40);
/// A relaxation that comes to rest does so in some tens of steps.
const RELAXATION_STEPS: usize = 150;
/// A jump is a few folds, of some tens of steps each.
const TRACKER_STEPS: usize = 300;

/// The ways to a root, from the cheapest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Solver {
    /// The corrector alone.
    Plain,
    Damped,
    Relaxation,
    Homotopy,
}

impl Solver {
    /// Brings `point` near a root. False if there is no sense in asking the corrector.
    pub fn approach(
        self,
        circuit: &mut dyn Companion,
        newton: &mut Newton,
        point: &mut Point,
    ) -> bool {
        let reached = match self {
            Self::Plain => Ok(true),
            Self::Damped => damp(circuit, newton, point),
            Self::Relaxation => relax(circuit, newton, point),
            Self::Homotopy => follow(circuit, newton, point),
        };
        reached.unwrap_or(false)
    }
}

fn damp(curve: &mut dyn Curve, newton: &mut Newton, point: &mut Point) -> Result<bool, Halt> {
    // It may fail for rounding noise alone, which the corrector knows better.
    newton.solve(curve, point, DAMPED)?;
    Ok(true)
}

fn relax(
    circuit: &mut dyn Companion,
    newton: &mut Newton,
    point: &mut Point,
) -> Result<bool, Halt> {
    let netlist = circuit.netlist().clone();
    let inertia = Mass::UNIFORM.matrix(&netlist);
    let mut relaxation = Relaxation::new(&inertia, Mass::FIRST_STEP);
    relaxation.most_steps = RELAXATION_STEPS;
    relaxation.stable_sign = Some(netlist.passive_determinant_sign());
    relaxation.run(circuit, newton, point, &mut |_| {})?;
    damp(circuit, newton, point)
}

fn follow(curve: &mut dyn Curve, newton: &mut Newton, point: &mut Point) -> Result<bool, Halt> {
    point.p = 0.0;
    if newton.linearize(curve, point)? == Fidelity::Undefined {
        return Ok(false);
    }
    let offset = newton.last.residual.clone();
    let mut homotopy = ShiftedResidual { curve, offset };
    newton.linearize(&mut homotopy, point)?;
    let mut tracker = Tracker::new(&mut homotopy, newton, point.clone(), 1.0, Stepping::CLOSE);
    for _ in 0..TRACKER_STEPS {
        if tracker.advance(&mut homotopy, newton)? == Advance::Stalled {
            break;
        }
        let (before, after) = (tracker.previous(), tracker.point());
        if after.p >= 1.0 {
            let share = (1.0 - before.p) / (after.p - before.p);
            for (i, x) in point.x.iter_mut().enumerate() {
                *x = before.x[i] + share * (after.x[i] - before.x[i]);
            }
            return damp(homotopy.curve, newton, point);
        }
    }
    Ok(false)
}

/// `F(x) − (1 − p)·offset`
struct ShiftedResidual<'a> {
    curve: &'a mut dyn Curve,
    offset: Vec<f64>,
}

impl Curve for ShiftedResidual<'_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.curve.evaluate(x, p, out)?;
        for (residual, offset) in out.residual.iter_mut().zip(&self.offset) {
            *residual -= (1.0 - p) * offset;
        }
        out.slope.copy_from_slice(&self.offset);
        Ok(fidelity)
    }

    fn save(&mut self) {
        self.curve.save();
    }

    fn restore(&mut self) {
        self.curve.restore();
    }
}
