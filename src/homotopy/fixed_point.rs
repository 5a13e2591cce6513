//! `H = (1 − λ)·G·(x − a) + λ·F(x)` (Trajković, eq. 9).
//!
//! It is traced divided by `λ`: the whole circuit, with a leak of `G·(1 − λ)/λ` that falls by one
//! decade after another.

use super::{Embedding, Lambda, Leak};
use crate::circuit::Equations;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// The path starts at `λ` near 1e-4. At `λ = 0` itself, `x = a` would put volts across junctions.
const START: f64 = -9.0;

pub struct FixedPoint(pub Leak);

impl Embedding for FixedPoint {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = equations.evaluate(x, p, out)?;
        let weight = (-p).exp();
        self.0
            .add(&equations.netlist.pattern, x, weight, -weight, out);
        Ok(fidelity)
    }

    fn lambda(&self, p: f64) -> Lambda {
        Lambda::logistic(p)
    }

    fn start(&self) -> f64 {
        START
    }
}
