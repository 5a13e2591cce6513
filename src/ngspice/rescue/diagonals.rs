//! Matrices that a wiring mistake has left without the entries to solve them.
//!
//! An anchor needs an entry on the diagonal, and ngspice makes only those that devices ask for.
//! KLU also misnumbers the unknowns if a column is empty. Setting the circuit up with `rshunt` on
//! makes every node's entry. Switched off before the first load, it adds nothing to them.

use crate::circuit::Class;
use crate::circuit::topology::Partition;
use crate::ngspice::eval::{survey, unknowns::unknowns};
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::{Handle, VOLTAGE_NODE};
use crate::ngspice::sys::{entries, matrix};
use std::collections::{HashMap, HashSet};
use std::ffi::c_int;

/// What a circuit's matrix lacks.
#[derive(Default)]
pub struct Gaps {
    /// Whether ngspice cannot solve with it, whatever the values.
    pub is_defective: bool,
    /// The nodes that have no entries at all. Sparse leaves those out, and solves for the rest.
    pub unconnected: Vec<usize>,
}

/// The usual case costs one pass over the entries.
pub fn gaps(handle: Handle) -> Gaps {
    let is_node: Vec<_> = handle.nodes().map(|n| n.type_ == VOLTAGE_NODE).collect();
    let mut is_bare = is_node.clone();
    let is_klu = matrix::is_klu(handle);
    if !entries::visit(handle, |row, column| is_bare[row] &= row != column) {
        return Gaps {
            is_defective: is_klu,
            unconnected: Vec::new(),
        };
    }
    let mut touching = Vec::new();
    if is_bare.contains(&true) {
        entries::visit(handle, |row, column| {
            touching.extend((is_bare[row] || is_bare[column]).then_some((row, column)));
        });
    }
    // Nodes that sources join stand or fall together.
    let mut groups = Partition::new(is_node.len());
    for &(row, column) in &touching {
        if is_bare[row] && !is_node[column] {
            groups.join(row, column);
        }
    }
    let mut reach: HashMap<usize, (Vec<usize>, [HashSet<usize>; 2])> = HashMap::new();
    for node in (0..is_bare.len()).filter(|&node| is_bare[node]) {
        reach.entry(groups.find(node)).or_default().0.push(node);
    }
    for &(row, column) in &touching {
        for (side, node, other) in [(0, row, column), (1, column, row)] {
            if let Some(group) = reach.get_mut(&groups.find(node)).filter(|_| is_bare[node]) {
                group.1[side].insert(other);
            }
        }
    }
    let mut gaps = Gaps::default();
    for (nodes, [columns, rows]) in reach.into_values() {
        if columns.is_empty() && rows.is_empty() && !is_klu {
            gaps.unconnected.extend(nodes);
        } else {
            // Each row needs a column of its own to pivot on, and each column a row.
            gaps.is_defective |= columns.len().min(rows.len()) < nodes.len();
        }
    }
    gaps
}

/// As [`Gaps::unconnected`], for a matrix that has all its diagonal.
pub fn unconnected(handle: Handle) -> Vec<usize> {
    let families = Family::all(handle);
    let unknowns = unknowns(handle, &families);
    let mut is_loose: Vec<_> = unknowns.iter().map(|u| u.is_netlist_node()).collect();
    entries::visit(handle, |row, column| {
        is_loose[row] &= row == column;
        is_loose[column] &= row == column;
    });
    let (devices, _) = survey::devices(&families, &unknowns, &vec![0.0; unknowns.len()]);
    let stamped = devices.iter().flat_map(|device| {
        let count = match device.class {
            Class::CurrentSource | Class::Sense => 0,
            Class::Switch => 2,
            _ => usize::MAX,
        };
        device.terminals.iter().take(count)
    });
    for &node in stamped {
        is_loose
            .get_mut(node)
            .into_iter()
            .for_each(|loose| *loose = false);
    }
    (0..is_loose.len()).filter(|&node| is_loose[node]).collect()
}

/// Whether the next setup is to make every node's entry. Must be off while devices are loaded, and
/// is not for a deck that has set `rshunt` itself.
pub fn order_all(mut handle: Handle, on: bool) {
    let extensions = handle.extensions();
    extensions.has_shunts = on.into();
    // SAFETY: the number of shunts follows their conductance. Left as it is, it would have the next
    // setup under KLU look for entries that are gone.
    unsafe {
        *(&raw mut (*handle.tail().extensions).shunt_conductance)
            .add(1)
            .cast::<c_int>() = 0
    };
}
