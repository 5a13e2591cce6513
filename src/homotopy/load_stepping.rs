//! `H = F(x) + (1 − λ)·bᵢ`: the independent current sources raised from nothing.
//!
//! An ideal sink draws its current from a regulator that has not started yet, and so pulls it to
//! tens of volts below ground, where it may stay. A real load is applied to a running circuit.

use super::Embedding;
use crate::circuit::{Class, Equations};
use crate::path::{Curve, Fidelity, Halt, Linearization};

pub struct LoadStepping {
    /// `bᵢ`
    pub currents: Vec<f64>,
}

impl LoadStepping {
    /// Takes the sources in the deck itself. Those in subcircuits are mostly bias.
    pub fn new(equations: &Equations) -> Self {
        let netlist = &equations.netlist;
        let mut currents = vec![0.0; netlist.size()];
        let sources = netlist
            .devices
            .iter()
            .filter(|device| device.class == Class::CurrentSource);
        for source in sources.filter(|source| !source.is_in_subcircuit()) {
            for (node, sign) in source.terminals.iter().zip([-1.0, 1.0]) {
                if *node < currents.len() && !netlist.held.contains(node) {
                    currents[*node] += sign * source.value;
                }
            }
        }
        Self { currents }
    }
}

impl Embedding for LoadStepping {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = equations.evaluate(x, p, out)?;
        let lambda = self.lambda(p);
        for (i, current) in self.currents.iter().enumerate() {
            out.residual[i] += lambda.rest * current;
            out.slope[i] = -lambda.rate * current;
        }
        Ok(fidelity)
    }
}
