//! Conductances that keep floating nodes from making ngspice's later matrices singular.

use crate::circuit::Equations;
use crate::circuit::topology::lasting_anchors;
use crate::ngspice::sys::handle::{Handle, mode};
use crate::ngspice::sys::matrix::HostMatrix;
use std::ffi::c_long;

/// In siemens, where no current can return.
const FIRM: f64 = 1.0;
/// Where one can. ngspice's own aids leave this on every node.
pub const WEAK: f64 = 1e-12;

/// A node's conductance to ground in each kind of load.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    node: usize,
    dc: f64,
    transient: f64,
    ac: f64,
}

/// What a circuit needs after the solution `x`, where its devices must have been loaded last.
pub fn plan(equations: &mut Equations, x: &[f64], is_singular: bool) -> Vec<Anchor> {
    let netlist = equations.netlist.clone();
    let weak = |node| Anchor {
        node,
        dc: 0.0,
        transient: WEAK,
        ac: 0.0,
    };
    let nodes = (0..x.len()).filter(|&i| is_singular && netlist.unknowns[i].is_voltage());
    let mut anchors: Vec<_> = nodes.map(weak).collect();
    if equations.topology.islands.is_empty() {
        return anchors;
    }
    let mut storage = vec![0.0; netlist.pattern.entry_count()];
    equations.circuit.load_storage(x, &mut storage);
    let adrift: std::collections::HashSet<_> =
        lasting_anchors(&equations.topology, &netlist, &storage)
            .into_iter()
            .collect();
    for island in equations
        .topology
        .islands
        .iter()
        .filter(|island| island.anchored)
    {
        // A gate's capacitances are missing from the first load of a transient, hence the weak one.
        let mut anchor = weak(island.nodes[0]);
        if adrift.contains(&anchor.node) {
            (anchor.transient, anchor.ac) = (FIRM, FIRM);
        }
        // A sweep may feed an island, and then must not find it grounded.
        if island.feeders.is_empty() {
            anchor.dc = FIRM;
        }
        anchors.push(anchor);
    }
    anchors
}

/// Anchors, with the addresses of their real entries and of their real parts in an AC analysis.
#[derive(Default)]
pub struct Anchors(Vec<(Anchor, [*mut f64; 2])>);

// SAFETY, for this block: the addresses are in the matrix of the running analysis.
impl Anchors {
    pub fn place(handle: Handle, matrix: &HostMatrix, plan: &[Anchor]) -> Self {
        let addresses = if plan.is_empty() {
            Vec::new()
        } else {
            matrix.addresses_by_entry()
        };
        let place = |anchor: &Anchor| {
            let real = (anchor.node < matrix.pattern.size())
                .then(|| addresses[matrix.pattern.diagonal(anchor.node)]);
            let real = real.filter(|address| !address.is_null())?;
            Some((
                *anchor,
                [
                    real,
                    crate::ngspice::sys::matrix::complex_twin(handle, real)?,
                ],
            ))
        };
        Self(plan.iter().filter_map(place).collect())
    }

    pub fn plan(&self) -> Vec<Anchor> {
        self.0.iter().map(|(anchor, _)| *anchor).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn stamp(&self, circuit_mode: c_long) {
        for (anchor, [real, _]) in &self.0 {
            unsafe {
                **real += if circuit_mode & mode::DC != 0 {
                    anchor.dc
                } else {
                    anchor.transient
                }
            };
        }
    }

    pub fn stamp_ac(&self) {
        self.0
            .iter()
            .for_each(|(anchor, [_, complex])| unsafe { **complex += anchor.ac });
    }
}
