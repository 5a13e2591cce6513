//! `H = (1 − λ)·G·(x − a) + λ·F(x)`, followed past `λ = 1` (Trajković, section 4.1).
//!
//! It is traced divided by `λ`, with the leak's weight `w = (1 − λ)/λ` going on below zero.

use super::crossing::has_escaped;
use super::{CrossingHomotopy, Leak, SinhWeight};
use crate::circuit::Equations;
use crate::path::{Curve, Fidelity, Halt, Linearization, Point};

const FIRST_WEIGHT: f64 = 1e4;
/// Here `λ` is 100.
const LAST_WEIGHT: f64 = -0.99;

pub struct FixedPointBeyond(pub Leak);

impl FixedPointBeyond {
    pub fn start() -> f64 {
        SinhWeight::parameter(FIRST_WEIGHT)
    }
}

impl<'c> CrossingHomotopy<Equations<'c>> for FixedPointBeyond {
    fn evaluate(
        &mut self,
        equations: &mut Equations<'c>,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = equations.evaluate(x, p, out)?;
        let SinhWeight { weight, rate } = SinhWeight::at(p);
        self.0.add(&equations.netlist.pattern, x, weight, rate, out);
        Ok(fidelity)
    }

    fn lambda(&self, test: f64) -> f64 {
        1.0 / (1.0 + SinhWeight::at(-test).weight.max(LAST_WEIGHT))
    }

    fn is_over(&self, at: &Point, _: f64) -> bool {
        !(LAST_WEIGHT..2.0 * FIRST_WEIGHT).contains(&SinhWeight::at(at.p).weight) || has_escaped(at)
    }
}
