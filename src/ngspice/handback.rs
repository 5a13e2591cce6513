//! Giving a verified point to ngspice's own Newton loop.
//!
//! For as long as that loop runs, every load is replaced by the same matrix and right-hand side,
//! those of the solution. Its iterates therefore repeat and pass its test, whatever the rounding,
//! and it leaves the factors that `tf` needs. The test's last step puts the exact point in place.

use super::HostCircuit;
use super::handle::{Handle, mode};
use super::host::Unrecognised;
use super::matrix::{HostMatrix, vector_length};
use crate::circuit::topology::lasting_anchors;
use crate::circuit::{Equations, Stamp};
use crate::path::Linearization;

const SHOULD_REORDER: i32 = 1;
/// What is added to the diagonal each time that ngspice finds the matrix singular.
const PIVOT_AID: f64 = 1e-12;

/// The solution as a linear circuit, and the anchors that outlive it.
pub struct Model {
    stamp: Stamp,
    signs: Vec<f64>,
    dc_anchors: Vec<usize>,
    lasting_anchors: Vec<usize>,
}

impl Model {
    /// The devices must have been loaded at `x` last.
    pub fn at(equations: &mut Equations, x: &[f64]) -> Self {
        let netlist = equations.netlist.clone();
        let pattern = &netlist.pattern;
        let mut at = Linearization::new(pattern);
        equations.assemble(x, &mut at);
        let mut stamp = Stamp {
            jacobian: at.jacobian,
            rhs: vec![0.0; x.len()],
        };
        pattern.multiply_add(&stamp.jacobian, x, 1.0, &mut stamp.rhs);
        // ngspice adds its shunts itself.
        for node in (0..x.len()).filter(|&i| netlist.unknowns[i].is_voltage()) {
            stamp.jacobian[pattern.diagonal(node)] -= netlist.shunt;
        }
        // A sweep may feed an island, and then must not find it grounded.
        let quiet = equations
            .topology
            .islands
            .iter()
            .filter(|island| island.feeders.is_empty());
        let dc_anchors = quiet
            .filter(|island| island.anchored)
            .map(|island| island.nodes[0])
            .collect();
        let mut lasting = Vec::new();
        if !equations.topology.islands.is_empty() {
            let mut storage = vec![0.0; pattern.entry_count()];
            equations.circuit.load_storage(x, &mut storage);
            lasting = lasting_anchors(&equations.topology, &netlist, &storage);
        }
        let signs = (0..x.len()).map(|i| netlist.passive_sign(i)).collect();
        Self {
            stamp,
            signs,
            dc_anchors,
            lasting_anchors: lasting,
        }
    }
}

/// Conductances that keep floating islands from making ngspice's later matrices singular.
#[derive(Default)]
pub struct Anchors {
    dc: Vec<[*mut f64; 2]>,
    lasting: Vec<[*mut f64; 2]>,
}

// SAFETY, for this block: the addresses are in the matrix of the running analysis.
impl Anchors {
    pub fn outlast_dc(&self) -> bool {
        !self.lasting.is_empty()
    }

    pub fn stamp(&self, circuit_mode: i64) {
        let anchors = if circuit_mode & mode::DC != 0 {
            &self.dc
        } else {
            &self.lasting
        };
        anchors
            .iter()
            .for_each(|[real, _]| unsafe { **real += 1.0 });
    }

    pub fn stamp_ac(&self) {
        self.lasting
            .iter()
            .for_each(|[_, complex]| unsafe { **complex += 1.0 });
    }
}

pub struct Handback {
    handle: Handle,
    matrix: HostMatrix,
    model: Model,
    x: Vec<f64>,
    states: Vec<f64>,
    length: usize,
}

impl Handback {
    /// The devices must have been loaded at `x` last.
    pub fn new(circuit: &mut HostCircuit, model: Model, x: &[f64]) -> Result<Self, Unrecognised> {
        circuit.keep_last_load();
        let mut handle = circuit.handle;
        Ok(Self {
            matrix: circuit.matrix.clone(),
            model,
            x: x.to_vec(),
            states: handle.states(0).to_vec(),
            length: vector_length(handle)?,
            handle,
        })
    }

    pub fn anchors(&self) -> Anchors {
        let addresses = |nodes: &[usize]| {
            let entries = nodes.iter().map(|&node| self.matrix.pattern.diagonal(node));
            entries
                .filter_map(|entry| self.matrix.addresses(self.handle, entry))
                .collect()
        };
        Anchors {
            dc: addresses(&self.model.dc_anchors),
            lasting: addresses(&self.model.lasting_anchors),
        }
    }

    /// Asks for pivots chosen at the solution, in place of those of a diverged iteration.
    pub fn reorder(&mut self) {
        self.handle.head().solver_flags |= SHOULD_REORDER;
    }

    pub fn aid_pivots(&mut self) {
        for (i, sign) in self.model.signs.iter().enumerate() {
            self.model.stamp.jacobian[self.matrix.pattern.diagonal(i)] += sign * PIVOT_AID;
        }
    }

    /// Stands in for one load of all devices.
    pub fn load(&mut self) {
        self.matrix.write(&self.model.stamp.jacobian);
        let rhs = self.handle.head().rhs;
        self.write(rhs, &self.model.stamp.rhs);
        let middle = self.handle.middle();
        middle.mode = middle.mode & !(mode::STARTING | mode::FIXING) | mode::ITERATING;
        let tail = self.handle.tail();
        tail.diagonal_gmin = tail.gshunt;
    }

    /// Stands in for the devices' convergence test.
    pub fn finish(&mut self) {
        let head = *self.handle.head();
        self.write(head.solution, &self.x);
        self.write(head.rhs, &self.x);
        self.handle.states(0).copy_from_slice(&self.states);
        // The small-signal load that follows reads each switch from the time point before.
        if self.handle.mode() & mode::OP != 0 {
            self.handle.states(1).copy_from_slice(&self.states);
        }
    }

    fn write(&self, vector: *mut f64, values: &[f64]) {
        // SAFETY: ngspice's vectors have room for ground and `length` unknowns.
        unsafe { std::slice::from_raw_parts_mut(vector.add(1), self.length) }
            .copy_from_slice(&values[..self.length]);
    }
}
