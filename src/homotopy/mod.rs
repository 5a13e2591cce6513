//! Embeddings: each turns a circuit's equations into a curve from an easy problem to `F(x) = 0`.

mod biparameter;
mod continuation;
mod crossing;
mod double_bounded;
mod fixed_point;
mod fixed_point_beyond;
mod held;
mod leak;
mod load_stepping;
mod logistic;
mod modified_stimulus;
mod newton_homotopy;
mod variable_gain;
mod variable_stimulus;

pub use biparameter::{Biparameter, Coupling};
pub use continuation::{SourceContinuation, gmin_continuation};
pub use crossing::{CrossingCurve, CrossingHomotopy, SinhWeight, SwitchedCurve, TestFunction};
#[doc(hidden)]
pub use crossing::{
    CrossingCurve as Coursed, CrossingHomotopy as Course, SinhWeight as Fading,
    SwitchedCurve as System, TestFunction as Gauge,
};
pub use double_bounded::{DoubleBounded, Form};
pub use fixed_point::FixedPoint;
pub use fixed_point_beyond::FixedPointBeyond;
pub use held::Held;
pub use leak::Leak;
pub use load_stepping::LoadStepping;
pub(crate) use logistic::Logistic;
pub use modified_stimulus::ModifiedStimulus;
pub use newton_homotopy::NewtonHomotopy;
pub use variable_gain::VariableGain;
pub use variable_stimulus::VariableStimulus;

use crate::circuit::Equations;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// A homotopy `H(x, λ)`, traced in a parameter `p` of its own choosing. `λ → 1` as `p → ∞`.
pub trait Embedding {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt>;

    fn lambda(&self, p: f64) -> Lambda {
        Lambda::approaching_one(p)
    }

    /// The `p` of the easy problem.
    fn start(&self) -> f64 {
        0.0
    }
}

/// `λ` and `1 − λ`, each to full precision: a leak of `1 − λ` times a millisiemens still matters
/// when `λ` rounds to 1.
#[derive(Clone, Copy, Debug)]
pub struct Lambda {
    pub value: f64,
    pub rest: f64,
    /// `dλ/dp`
    pub rate: f64,
}

impl Lambda {
    /// `λ = 1 − e⁻ᵖ`, in which each decade of `1 − λ` is equally long.
    pub fn approaching_one(p: f64) -> Self {
        let rest = (-p).exp();
        Self {
            value: -(-p).exp_m1(),
            rest,
            rate: rest,
        }
    }

    /// `λ = 1/(1 + e⁻ᵖ)`, which does the same for the decades of `λ`.
    pub fn logistic(p: f64) -> Self {
        let (value, rest) = (1.0 / (1.0 + (-p).exp()), 1.0 / (1.0 + p.exp()));
        Self {
            value,
            rest,
            rate: value * rest,
        }
    }
}

/// An embedding together with its circuit.
pub struct Embedded<'a, 'c> {
    pub equations: &'a mut Equations<'c>,
    pub embedding: &'a mut dyn Embedding,
}

impl Curve for Embedded<'_, '_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        self.embedding.evaluate(self.equations, x, p, out)
    }

    fn save(&mut self) {
        self.equations.save();
    }

    fn restore(&mut self) {
        self.equations.restore();
    }
}
