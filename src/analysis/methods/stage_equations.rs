//! One stage's rows of `F(x) = 0`, with the rest of the circuit as its inputs.

use crate::circuit::stages::{Stage, StageLoader};
use crate::circuit::{Meter, Netlist, Stamp, is_credible};
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// The circuit, and its present guess.
pub struct Whole<'a> {
    pub loader: &'a mut dyn StageLoader,
    pub netlist: &'a Netlist,
    pub linear: &'a Stamp,
    pub meter: &'a mut Meter,
    /// The meter counts one evaluation for each time that this many devices have been loaded.
    pub devices_per_pass: usize,
    pub devices_loaded: usize,
    pub jacobian: Vec<f64>,
    /// The voltage halfway between the supplies.
    pub middle: f64,
    pub x: &'a mut [f64],
}

impl Whole<'_> {
    pub fn place(&mut self, stage: &Stage, values: &[f64]) {
        for (&unknown, &value) in stage.unknowns.iter().zip(values) {
            self.x[unknown] = value;
            self.loader.place(unknown, value);
        }
    }
}

/// One stage's rows, with its inputs held.
pub struct StageEquations<'a, 'w> {
    pub whole: &'a mut Whole<'w>,
    pub stage: &'a Stage,
    /// For each of the stage's own entries, its place in the pattern.
    pub places: &'a [usize],
}

impl Curve for StageEquations<'_, '_> {
    fn evaluate(&mut self, x: &[f64], _: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let (whole, stage) = (&mut *self.whole, self.stage);
        whole.devices_loaded += stage.devices.len();
        if whole.devices_loaded >= whole.devices_per_pass {
            whole.devices_loaded -= whole.devices_per_pass;
            whole.meter.count(whole.loader.take_interrupt())?;
        }
        if !is_credible(x) {
            return Ok(Fidelity::Undefined);
        }
        whole.place(stage, x);
        whole.jacobian.resize(stage.entries.len(), 0.0);
        let fidelity = whole
            .loader
            .load(stage, &mut whole.jacobian, &mut out.residual);
        for (row, &unknown) in stage.unknowns.iter().enumerate() {
            out.residual[row] = -(out.residual[row] + whole.linear.rhs[unknown]);
            out.magnitude[row] = out.residual[row].abs();
        }
        let mut places = self.places.iter();
        for (at, nonlinear) in stage.entries.iter().zip(&whole.jacobian) {
            let value = nonlinear + whole.linear.jacobian[at.entry];
            let term = value * whole.x[at.column];
            out.residual[at.row] += term;
            out.magnitude[at.row] += term.abs();
            if let Some(&place) = at.own_column.and_then(|_| places.next()) {
                out.jacobian[place] = value;
            }
        }
        Ok(fidelity)
    }
}

/// A stage with a leak of `e⁻ᵖ` siemens from each node to the middle of the supplies. That is
/// where a ring of inverters rests, which no relaxation finds.
pub struct Leaking<'a, 's, 'w>(pub &'a mut StageEquations<'s, 'w>);

impl Curve for Leaking<'_, '_, '_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.0.evaluate(x, p, out)?;
        let StageEquations {
            whole,
            stage,
            places,
        } = &*self.0;
        let own = stage
            .entries
            .iter()
            .filter(|at| at.own_column.is_some())
            .zip(*places);
        let leak = (-p).exp();
        for (at, &place) in own.filter(|(at, _)| at.own_column == Some(at.row)) {
            let leak = if whole.netlist.unknowns[at.column].is_voltage() {
                leak
            } else {
                0.0
            };
            out.slope[at.row] = -leak * (x[at.row] - whole.middle);
            out.residual[at.row] -= out.slope[at.row];
            out.jacobian[place] += leak;
        }
        Ok(fidelity)
    }
}
