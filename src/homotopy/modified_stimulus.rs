//! `H = (1 − λ)·G·(x − a) + F(λ·x)` (Trajković, eq. 12).
//!
//! It is traced in `y = λ·x`, the voltages that the devices see, where it reads
//! `F(y) + (1 − λ)/λ·G·(y − λ·a)`. In `x`, supply nodes would swing out to kilovolts and back.

use super::{Embedding, Lambda, Leak};
use crate::circuit::Equations;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// The path starts at `λ` near 6e-6, where the leak is so strong that the devices hardly count.
const START: f64 = -12.0;

pub struct ModifiedStimulus {
    /// `a`
    target: Vec<f64>,
    /// Towards `λ·a`.
    leak: Leak,
}

impl ModifiedStimulus {
    pub fn new(leak: Leak) -> Self {
        Self {
            target: leak.target.clone(),
            leak,
        }
    }
}

impl Embedding for ModifiedStimulus {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        y: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = equations.evaluate(y, p, out)?;
        let (lambda, weight) = (self.lambda(p), (-p).exp());
        for (i, target) in self.target.iter().enumerate() {
            self.leak.target[i] = lambda.value * target;
            out.slope[i] -= weight * self.leak.strength[i] * lambda.rate * target;
        }
        self.leak
            .add(&equations.netlist.pattern, y, weight, -weight, out);
        Ok(fidelity)
    }

    fn lambda(&self, p: f64) -> Lambda {
        Lambda::logistic(p)
    }

    fn start(&self) -> f64 {
        START
    }
}
