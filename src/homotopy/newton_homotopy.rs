//! `H = F(x) − (1 − λ)·F(x₀)` (Haase, Pönisch and Uhle; Vázquez-Leal et al., eq. 2).

use super::crossing::has_escaped;
use super::{CrossingHomotopy, SinhWeight};
use crate::path::{Curve, Fidelity, Halt, Linearization, Point};

/// The path is given up when `|1 − λ|` passes this.
const LARGEST_WEIGHT: f64 = 1e3;

pub struct NewtonHomotopy {
    /// `F(x₀)`
    pub residual: Vec<f64>,
}

impl<S: Curve> CrossingHomotopy<S> for NewtonHomotopy {
    fn evaluate(
        &mut self,
        system: &mut S,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = system.evaluate(x, p, out)?;
        let SinhWeight { weight, rate } = SinhWeight::at(p);
        for (i, start) in self.residual.iter().enumerate() {
            out.residual[i] -= weight * start;
            out.magnitude[i] += (weight * start).abs();
            out.slope[i] = -rate * start;
        }
        Ok(fidelity)
    }

    fn lambda(&self, test: f64) -> f64 {
        1.0 - SinhWeight::at(-test).weight
    }

    fn is_over(&self, at: &Point, _: f64) -> bool {
        SinhWeight::at(at.p).weight.abs() > LARGEST_WEIGHT || has_escaped(at)
    }
}
