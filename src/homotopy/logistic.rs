//! An embedding traced in `q = ln(λ/(1 − λ))`, in place of `p = −ln(1 − λ) = ln(1 + e^q)`.
//!
//! The curve is the same. But a junction that sees `λ` times 30 V turns on at `λ = 0.02`, and one
//! behind a gain of a million at `λ = 1e-8`. In `p` a step can pass all that, and land on the
//! branch at negative `λ`. In `q` every decade of `λ` is equally long, and `λ` stays positive.

use super::{Embedding, Lambda};
use crate::circuit::Equations;
use crate::path::{Fidelity, Halt, Linearization};

/// `λ = 1e-12`: a device that sees this share of even a gigavolt is still linear.
const START: f64 = -27.6;

/// For an embedding whose `λ` is [`Lambda::approaching_one`].
pub struct Logistic<'e>(pub &'e mut dyn Embedding);

impl Embedding for Logistic<'_> {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        q: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let p = q.max(0.0) + (-q.abs()).exp().ln_1p();
        let fidelity = self.0.evaluate(equations, x, p, out)?;
        let dp_dq = self.lambda(q).value;
        out.slope.iter_mut().for_each(|slope| *slope *= dp_dq);
        Ok(fidelity)
    }

    fn lambda(&self, q: f64) -> Lambda {
        Lambda::logistic(q)
    }

    fn start(&self) -> f64 {
        START
    }
}
