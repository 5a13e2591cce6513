//! One part of a circuit as a system of its own, with the rest held still.

use super::blocks::Part;
use crate::analysis::continuation::crossings::Root;
use crate::circuit::{Circuit, Equations, Meter, Metered};
use crate::homotopy::SwitchedCurve;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// The whole circuit, at the point that is being put together.
pub struct WholeCircuit<'a, 'c> {
    pub equations: &'a mut Equations<'c>,
    pub state: Root,
    last: Linearization,
}

impl<'a, 'c> WholeCircuit<'a, 'c> {
    pub fn new(equations: &'a mut Equations<'c>, state: Root) -> Self {
        Self {
            last: Linearization::new(&equations.netlist.pattern),
            equations,
            state,
        }
    }

    /// The part's share of the point. Its `switches` are the part's own.
    pub fn share(&self, part: &Part) -> Root {
        let x = part.columns.iter().map(|&column| self.state.x[column]);
        Root {
            x: x.collect(),
            switches: own_switches(part, &self.state.switches),
        }
    }

    pub fn put(&mut self, part: &Part, share: &Root) {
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

pub struct Subsystem<'m, 'a, 'c> {
    pub whole: &'m mut WholeCircuit<'a, 'c>,
    pub part: &'m Part,
}

impl Subsystem<'_, '_, '_> {
    /// Clears the devices' memory of earlier searches, and sets the switches for this share.
    pub fn prepare(&mut self, share: &Root) -> Result<(), Halt> {
        self.whole.put(self.part, share);
        let WholeCircuit {
            equations, state, ..
        } = self.whole;
        equations.reset(&state.x)?;
        equations.circuit.set_switches(&state.switches);
        Ok(())
    }

    /// As `prepare`, and lets the devices' limiters catch up.
    pub fn resume(&mut self, share: &Root) -> Result<(), Halt> {
        self.prepare(share)?;
        self.whole.equations.settle(&self.whole.state.x).map(drop)
    }
}

impl Curve for Subsystem<'_, '_, '_> {
    fn evaluate(&mut self, y: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let WholeCircuit {
            equations,
            state,
            last,
        } = self.whole;
        for (&column, value) in self.part.columns.iter().zip(y) {
            state.x[column] = *value;
        }
        let fidelity = equations.evaluate(&state.x, p, last)?;
        for (k, &row) in self.part.rows.iter().enumerate() {
            (out.residual[k], out.magnitude[k]) = (last.residual[row], last.magnitude[row]);
        }
        out.slope.fill(0.0);
        out.jacobian.fill(0.0);
        for &(entry, place) in &self.part.entries {
            out.jacobian[place] = last.jacobian[entry];
        }
        Ok(fidelity)
    }

    fn save(&mut self) {
        self.whole.equations.save();
    }

    fn restore(&mut self) {
        self.whole.equations.restore();
    }
}

impl Metered for Subsystem<'_, '_, '_> {
    fn meter(&mut self) -> &mut Meter {
        &mut self.whole.equations.meter
    }
}

impl SwitchedCurve for Subsystem<'_, '_, '_> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.whole.equations.circuit
    }
}
