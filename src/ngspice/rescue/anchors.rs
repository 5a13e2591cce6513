//! Conductances that keep floating nodes from making ngspice's later matrices singular. Each ties
//! its node to the voltage that it has at the operating point, and so carries no current there.

use crate::circuit::Equations;
use crate::circuit::topology::lasting_anchors;
use crate::ngspice::lock;
use crate::ngspice::sys::handle::{Handle, VOLTAGE_NODE, mode};
use crate::ngspice::sys::matrix::{HostMatrix, complex_twin};
use std::collections::HashSet;
use std::ffi::c_long;
use std::sync::Mutex;

/// In siemens, where no current can return.
const FIRM: f64 = 1.0;
/// Where one can. ngspice's own aids leave this on every node.
pub const WEAK: f64 = 1e-12;

/// The circuit of an analysis that has paused, and the anchors that it will need on `resume`.
static PAUSED: Mutex<(usize, Vec<Anchor>)> = Mutex::new((0, Vec::new()));

/// A node's conductance to a fixed voltage in each kind of load.
#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    node: usize,
    volts: f64,
    dc: f64,
    transient: f64,
    ac: f64,
    /// Whether capacitors set the voltage, so that it holds for one operating point only.
    is_coupled: bool,
}

impl Anchor {
    fn weak(node: usize, volts: f64) -> Self {
        Self {
            node,
            volts,
            dc: 0.0,
            transient: WEAK,
            ac: 0.0,
            is_coupled: false,
        }
    }
}

/// What a circuit needs after the solution `x`, where its devices must have been loaded last.
pub fn plan(equations: &mut Equations, x: &[f64], is_singular: bool) -> Vec<Anchor> {
    let netlist = equations.netlist.clone();
    let weak = |node| Anchor::weak(node, x[node]);
    let nodes = (0..x.len()).filter(|&i| is_singular && netlist.unknowns[i].is_voltage());
    let mut anchors: Vec<_> = nodes.map(weak).collect();
    if equations.topology.islands.is_empty() {
        return anchors;
    }
    let mut storage = vec![0.0; netlist.pattern.entry_count()];
    equations.circuit.load_storage(x, &mut storage);
    let adrift = lasting_anchors(&equations.topology, &netlist, &storage);
    let adrift: HashSet<_> = adrift.into_iter().collect();
    let islands = equations.topology.islands.iter();
    for island in islands.filter(|island| island.anchored) {
        // A gate's capacitances are missing from the first load of a transient, hence the weak one.
        let mut anchor = weak(island.nodes[0]);
        if adrift.contains(&anchor.node) {
            (anchor.transient, anchor.ac) = (FIRM, FIRM);
        } else {
            anchor.is_coupled = true;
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
pub struct Anchors {
    placed: Vec<(Anchor, [*mut f64; 2])>,
    handle: Option<Handle>,
}

impl Anchors {
    pub fn place(handle: Handle, matrix: &HostMatrix, plan: &[Anchor]) -> Self {
        if plan.is_empty() {
            return Self::default();
        }
        let addresses = matrix.addresses_by_entry();
        let place = |anchor: &Anchor| {
            let real = (anchor.node < matrix.pattern.size())
                .then(|| addresses[matrix.pattern.diagonal(anchor.node)]);
            let real = real.filter(|address| !address.is_null())?;
            Some((*anchor, [real, complex_twin(handle, real)?]))
        };
        Self {
            placed: plan.iter().filter_map(place).collect(),
            handle: Some(handle),
        }
    }

    fn find_places(handle: Handle, plan: &[Anchor]) -> Self {
        let matrix = (!plan.is_empty()).then(|| HostMatrix::of(handle).ok());
        let placed = matrix.flatten().map(|m| Self::place(handle, &m, plan));
        placed.unwrap_or_default()
    }

    /// For nodes that no device stamps. Sparse leaves them out of its matrix, and gives
    /// them a volt per ampere. This does the same for a matrix that has them.
    pub fn of_unconnected(handle: Handle, nodes: &[usize]) -> Self {
        let firm = |&node| Anchor {
            dc: FIRM,
            transient: FIRM,
            ac: FIRM,
            ..Anchor::weak(node, 0.0)
        };
        Self::find_places(handle, &nodes.iter().map(firm).collect::<Vec<_>>())
    }

    /// ngspice leaves `gshunt` out of an AC analysis, and with it the only hold on a floating node.
    /// A weak one takes its place, which leaves the other nodes as ngspice has them.
    pub fn of_gshunt(mut handle: Handle) -> Self {
        let ac = handle.tail().gshunt.min(WEAK);
        let nodes = handle.nodes().enumerate();
        let nodes = nodes.filter(|(_, node)| ac > 0.0 && node.type_ == VOLTAGE_NODE);
        let shunt = |(node, _)| Anchor {
            ac,
            ..Anchor::weak(node, 0.0)
        };
        Self::find_places(handle, &nodes.map(shunt).collect::<Vec<_>>())
    }

    pub fn keep_for_resume(&self, handle: Handle) {
        *lock(&PAUSED) = (handle.raw as usize, self.plan());
    }

    /// Those that were kept, if the analysis `resumes`. They are forgotten either way.
    pub fn after_pause(handle: Handle, resumes: bool) -> Self {
        let (circuit, plan) = std::mem::take(&mut *lock(&PAUSED));
        let applies = resumes && circuit == handle.raw as usize;
        Self::find_places(handle, if applies { &plan } else { &[] })
    }

    pub fn plan(&self) -> Vec<Anchor> {
        self.placed.iter().map(|(anchor, _)| *anchor).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.placed.is_empty()
    }

    /// Whether another operating point of the circuit would need other voltages.
    pub fn depend_on_point(&self) -> bool {
        self.placed.iter().any(|(anchor, _)| anchor.is_coupled)
    }

    /// Adds the anchors to the matrix and to the right-hand side that devices are stamping.
    pub fn stamp(&self, circuit_mode: c_long) {
        let Some(mut handle) = self.handle else {
            return;
        };
        let rhs = handle.solver().rhs;
        for (anchor, [entry, _]) in &self.placed {
            let siemens = match circuit_mode & mode::DC {
                0 => anchor.transient,
                _ => anchor.dc,
            };
            // SAFETY: the entry is in the running analysis's matrix, so its node is in the vector.
            unsafe {
                **entry += siemens;
                *rhs.add(anchor.node + 1) += siemens * anchor.volts;
            }
        }
    }

    pub fn stamp_ac(&self) {
        for (anchor, [_, entry]) in &self.placed {
            // SAFETY: the entry is in the running analysis's matrix.
            unsafe { **entry += anchor.ac };
        }
    }
}
