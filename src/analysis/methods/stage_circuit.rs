//! One stage as a circuit of its own, so that a whole search can run on it at a stage's cost.

use super::stage_equations::{StageEquations, Whole};
use crate::circuit::stages::Stage;
use crate::circuit::{Circuit, Device, GROUND, Netlist, Stamp};
use crate::linalg::Pattern;
use crate::path::{Curve, Fidelity, Halt, Linearization};
use std::rc::Rc;

pub struct StageCircuit<'a, 'w> {
    whole: &'a mut Whole<'w>,
    stage: &'a Stage,
    netlist: Rc<Netlist>,
    places: Vec<usize>,
    last: Linearization,
    /// What the whole circuit's meter has said. The stage's search sees it as an interrupt.
    pub halt: Option<Halt>,
}

impl<'a, 'w> StageCircuit<'a, 'w> {
    pub fn new(whole: &'a mut Whole<'w>, stage: &'a Stage) -> Self {
        let pattern = Rc::new(Pattern::new(stage.unknowns.len(), stage.own_places()));
        // Inputs are held, so for the wiring they are as good as ground.
        let own = |unknown: &usize| stage.unknowns.iter().position(|own| own == unknown);
        let devices = stage.devices.iter().map(|&device| {
            let device = &whole.netlist.devices[device];
            let terminals = device.terminals.iter();
            Device {
                terminals: terminals.map(|node| own(node).unwrap_or(GROUND)).collect(),
                branch: device.branch.as_ref().and_then(own),
                ..device.clone()
            }
        });
        let unknowns = stage.unknowns.iter();
        let netlist = Netlist {
            unknowns: unknowns
                .map(|&i| whole.netlist.unknowns[i].clone())
                .collect(),
            devices: devices.collect(),
            conducts: vec![true; pattern.entry_count()],
            ..Netlist::empty(pattern.clone())
        };
        Self {
            places: stage.places_in(&pattern),
            last: Linearization::new(&pattern),
            netlist: Rc::new(netlist),
            halt: None,
            whole,
            stage,
        }
    }
}

impl Circuit for StageCircuit<'_, '_> {
    fn netlist(&self) -> &Rc<Netlist> {
        &self.netlist
    }

    fn load(&mut self, x: &[f64], all: &mut Stamp, _: Option<&mut Stamp>) -> Fidelity {
        let mut equations = StageEquations {
            whole: self.whole,
            stage: self.stage,
            places: &self.places,
        };
        let fidelity = equations.evaluate(x, 0.0, &mut self.last);
        all.jacobian.clone_from(&self.last.jacobian);
        let residuals = self.last.residual.iter();
        (all.rhs.iter_mut().zip(residuals)).for_each(|(rhs, residual)| *rhs = -residual);
        (self.netlist.pattern).multiply_add(&all.jacobian, x, 1.0, &mut all.rhs);
        self.halt = self.halt.or(fidelity.err());
        fidelity.unwrap_or(Fidelity::Undefined)
    }

    fn reset(&mut self, x: &[f64], all: &mut Stamp) {
        self.load(x, all, None);
    }

    // Limiters catch up by themselves, and the point is verified on the whole circuit.
    fn save(&mut self) {}

    fn restore(&mut self) {}

    fn load_storage(&mut self, _: &[f64], storage: &mut [f64]) {
        storage.fill(0.0);
    }

    fn take_interrupt(&mut self) -> bool {
        self.halt.is_some()
    }
}
