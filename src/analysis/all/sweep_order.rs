//! Which of a part's unknowns are swept, and which of them first.
//!
//! Several solutions need positive feedback, and each such loop runs through a transistor's gate or
//! base, or through a behavioural device (Nielsen and Willson, 1980). Sweeping any other node
//! mostly meets the same solutions again.

use super::blocks::Part;
use crate::circuit::{Class, Device, Netlist};
use std::cmp::Reverse;

/// A larger part is swept at this many of its nodes. Each sweep evaluates the whole circuit some
/// hundreds of times, for every solution.
const MOST_SWEPT_NODES: usize = 48;

/// Unknowns by their place in the part.
pub struct SweepOrder {
    pub unknowns: Vec<usize>,
    /// This many of them, from the start, may control a feedback loop.
    pub controls: usize,
}

impl SweepOrder {
    pub fn of(netlist: &Netlist, part: &Part, is_control: &[bool]) -> Self {
        let unknown = |k: &usize| &netlist.unknowns[part.columns[*k]];
        let mut unknowns: Vec<_> = (0..part.columns.len())
            .filter(|_| !part.is_linear)
            .collect();
        if unknowns.iter().any(|k| unknown(k).is_netlist_node()) {
            unknowns.retain(|k| unknown(k).is_netlist_node());
        }
        let has_control = part.columns.iter().any(|&column| is_control[column]);
        let controls = |k: &usize| match has_control {
            true => is_control[part.columns[*k]],
            false => !part.is_inner,
        };
        // Then outer nodes, and then the busiest, which the most loops run through.
        unknowns.sort_by_key(|k| {
            let entries = part.pattern.column(*k).len();
            (
                !controls(k),
                unknown(k).is_in_subcircuit(),
                Reverse(entries),
            )
        });
        unknowns.truncate(MOST_SWEPT_NODES);
        Self {
            controls: unknowns.iter().filter(|k| controls(k)).count(),
            unknowns,
        }
    }
}

/// Per unknown, whether a feedback loop may be controlled there.
pub fn control_nodes(netlist: &Netlist) -> Vec<bool> {
    let mut marks = vec![false; netlist.size()];
    for &node in netlist.devices.iter().flat_map(control_terminals) {
        if let Some(mark) = marks.get_mut(node) {
            *mark = true;
        }
    }
    marks
}

fn control_terminals(device: &Device) -> &[usize] {
    let terminals = &device.terminals[..];
    // Compiled transistors also have their gate or base second.
    if device.class.is_transistor() || (device.is_compiled && terminals.len() > 2) {
        return terminals.get(1..2).unwrap_or(terminals);
    }
    match device.class {
        Class::ControlledVoltage | Class::ControlledCurrent | Class::Switch | Class::Other => {
            terminals
        }
        _ if device.is_behavioural => terminals,
        _ => &[],
    }
}
