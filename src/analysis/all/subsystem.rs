//! One part of a circuit as a system of its own, with the rest held still.

use super::blocks::Part;
use crate::analysis::continuation::crossings::State;
use crate::circuit::{Circuit, Equations};
use crate::homotopy::System;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// The whole circuit, at the point that is being put together.
pub struct Bench<'a, 'c> {
    pub equations: &'a mut Equations<'c>,
    pub state: State,
    whole: Linearization,
}

impl<'a, 'c> Bench<'a, 'c> {
    pub fn new(equations: &'a mut Equations<'c>, state: State) -> Self {
        Self {
            whole: Linearization::new(&equations.netlist.pattern),
            equations,
            state,
        }
    }

    /// The part's share of the point. Its `switches` are the part's own.
    pub fn share(&self, part: &Part) -> State {
        let x = part.columns.iter().map(|&column| self.state.x[column]);
        State {
            x: x.collect(),
            switches: own_switches(part, &self.state.switches),
        }
    }

    pub fn put(&mut self, part: &Part, share: &State) {
        for (&column, value) in part.columns.iter().zip(&share.x) {
            self.state.x[column] = *value;
        }
        for (&switch, closed) in part.switches.iter().zip(&share.switches) {
            self.state.switches[switch] = *closed;
        }
    }

    /// All that the part's solutions depend on, to the bit.
    pub fn inputs(&self, part: &Part) -> Vec<u64> {
        let values = part.inputs.iter().map(|&i| self.state.x[i].to_bits());
        let switches = part.input_switches.iter();
        values
            .chain(switches.map(|&i| self.state.switches[i].into()))
            .collect()
    }
}

pub fn own_switches(part: &Part, all: &[bool]) -> Vec<bool> {
    part.switches.iter().map(|&switch| all[switch]).collect()
}

pub struct Mounted<'m, 'a, 'c> {
    pub bench: &'m mut Bench<'a, 'c>,
    pub part: &'m Part,
}

impl Mounted<'_, '_, '_> {
    /// Clears the devices' memory of earlier searches, and sets the switches for this share.
    pub fn prepare(&mut self, share: &State) -> Result<(), Halt> {
        self.bench.put(self.part, share);
        let Bench {
            equations, state, ..
        } = self.bench;
        equations.reset(&state.x)?;
        equations.circuit.set_switches(&state.switches);
        Ok(())
    }

    /// As `prepare`, and lets the devices' limiters catch up.
    pub fn resume(&mut self, share: &State) -> Result<(), Halt> {
        self.prepare(share)?;
        self.bench.equations.settle(&self.bench.state.x).map(drop)
    }
}

impl Curve for Mounted<'_, '_, '_> {
    fn evaluate(&mut self, y: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let Bench {
            equations,
            state,
            whole,
        } = self.bench;
        for (&column, value) in self.part.columns.iter().zip(y) {
            state.x[column] = *value;
        }
        let fidelity = equations.evaluate(&state.x, p, whole)?;
        for (k, &row) in self.part.rows.iter().enumerate() {
            (out.residual[k], out.magnitude[k]) = (whole.residual[row], whole.magnitude[row]);
        }
        out.slope.fill(0.0);
        out.jacobian.fill(0.0);
        for &(entry, place) in &self.part.entries {
            out.jacobian[place] = whole.jacobian[entry];
        }
        Ok(fidelity)
    }

    fn save(&mut self) {
        self.bench.equations.save();
    }

    fn restore(&mut self) {
        self.bench.equations.restore();
    }
}

impl System for Mounted<'_, '_, '_> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.bench.equations.circuit
    }
}
