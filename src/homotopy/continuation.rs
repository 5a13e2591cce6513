//! SPICE's own two continuations, by arc length so that they survive turning points.
//!
//! Source continuation is `H = F(x) + (1 − λ)·b`, with `b` the independent sources. Gmin
//! continuation is `H = F(x) + g·x` on the nodes, with `g = GLEAK·(1 − λ)/λ`.

use super::{Embedding, FixedPoint, Leak};
use crate::circuit::Equations;
use crate::path::{Curve, Fidelity, Halt, Linearization};

pub struct SourceContinuation;

impl Embedding for SourceContinuation {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = equations.evaluate(x, p, out)?;
        let lambda = self.lambda(p);
        for (i, source) in equations.linear.rhs.iter().enumerate() {
            out.residual[i] += lambda.rest * source;
            out.slope[i] = -lambda.rate * source;
        }
        Ok(fidelity)
    }
}

/// The fixed-point homotopy with every node's leak going to ground, and none in the branches.
pub fn gmin_continuation(equations: &Equations, gleak: f64) -> FixedPoint {
    let unknowns = equations.netlist.unknowns.iter();
    FixedPoint(Leak {
        strength: unknowns
            .map(|u| gleak * f64::from(u.is_voltage()))
            .collect(),
        target: vec![0.0; equations.netlist.size()],
    })
}
