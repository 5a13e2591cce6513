//! What is added to a circuit whose equations leave something open, or all but open.

use super::Stop;
use crate::circuit::topology::{Partition, Topology, lasting_anchors};
use crate::circuit::{Class, GROUND, Netlist};
use std::collections::BTreeMap;

/// A stray this much smaller than a capacitor still stands well above its rounding.
const STRAY_SHARE: f64 = 1e-10;
/// In farads. A smaller stray is not worth a note.
const NOTABLE_STRAY: f64 = 1e-15;

#[derive(Default)]
pub struct Anchors {
    /// One node of each island that not even a capacitance ties to ground. It gets 1 S.
    pub pinned: Vec<usize>,
    /// Unknowns whose mean no equation sets, so that it is put at zero: one node of each other
    /// island, and one current of each loop of inductors and sources.
    pub centred: Vec<usize>,
    /// Nodes with the capacitance to ground that they get.
    pub strays: Vec<(usize, f64)>,
}

impl Anchors {
    /// `linear` is the linear devices' `∂q/∂x`, and `all` that of all devices at some point.
    pub fn of(netlist: &Netlist, linear: &[f64], all: &[f64]) -> Self {
        let (pattern, topology) = (&netlist.pattern, Topology::of(netlist));
        let pinned = lasting_anchors(&topology, netlist, all);
        let islands = topology.islands.iter();
        let islands = islands.filter(|i| i.anchored && !pinned.contains(&i.nodes[0]));
        // The node whose voltage does most for the island's charge.
        let nodes = islands.filter_map(|island| {
            let hold = |&node: &usize| {
                let entries = pattern.column(node);
                let own = entries.filter(|&entry| island.nodes.contains(&pattern.row_of(entry)));
                own.map(|entry| all[entry]).sum::<f64>()
            };
            let nodes = island.nodes.iter().copied();
            nodes.max_by(|a, b| hold(a).total_cmp(&hold(b)))
        });
        let currents = topology.loops.iter().filter_map(|ring| ring.anchor);
        Self {
            centred: nodes.chain(currents).collect(),
            strays: strays(netlist, &pinned, linear, all),
            pinned,
        }
    }

    pub fn notes(&self, netlist: &Netlist) -> Vec<String> {
        let name = |unknown: &usize| netlist.name(*unknown);
        let pinned = self.pinned.iter().map(name).map(|node| {
            format!("nothing ties node {node} and its neighbours to ground; it is put at 0 V")
        });
        let centred = self.centred.iter().map(name).map(|unknown| {
            format!(
                "no resistance sets the mean of {unknown}; it is put at 0, as a small loss would"
            )
        });
        let strays = self
            .strays
            .iter()
            .filter(|(_, farads)| *farads >= NOTABLE_STRAY);
        let strays = strays.map(|(node, farads)| {
            format!(
                "the capacitor on node {} floats while its diodes or switches are off; a stray of {farads:.0e} F holds it, so trust only the voltage across it",
                name(node)
            )
        });
        let all = pinned.chain(centred).chain(strays);
        all.take(Stop::MOST_CAUSES).collect()
    }
}

/// A bridge rectifier's reservoir may be tied to ground by nothing but the picosiemens of junctions
/// that are off. Beside `C/h` those are lost in rounding, and the step's matrix is singular.
fn strays(netlist: &Netlist, pinned: &[usize], linear: &[f64], all: &[f64]) -> Vec<(usize, f64)> {
    let (pattern, mut sets) = (&netlist.pattern, Partition::new(netlist.size()));
    for device in &netlist.devices {
        if matches!(
            device.class,
            Class::Resistor
                | Class::Capacitor
                | Class::Inductor
                | Class::VoltageSource
                | Class::ControlledVoltage
        ) {
            sets.join(device.terminals[0], device.terminals[1]);
        }
    }
    pinned.iter().for_each(|&node| _ = sets.join(node, GROUND));
    let ground = sets.find(GROUND);
    // Per set: its largest linear capacitance, the node of that, and its largest other one.
    let mut found = BTreeMap::new();
    for node in (0..netlist.size()).filter(|&node| netlist.unknowns[node].is_netlist_node()) {
        let (most, place, other) = found.entry(sets.find(node)).or_insert((0.0, node, 0.0));
        if linear[pattern.diagonal(node)] > *most {
            (*most, *place) = (linear[pattern.diagonal(node)], node);
        }
        // A junction's capacitance may lie behind its series resistance.
        let rows = pattern.column(node).map(|entry| pattern.row_of(entry));
        for row in rows.filter(|&row| row == node || !netlist.unknowns[row].is_netlist_node()) {
            *other = f64::max(
                *other,
                all[pattern.diagonal(row)] - linear[pattern.diagonal(row)],
            );
        }
    }
    found.remove(&ground);
    let needed = found
        .into_values()
        .filter(|(most, _, other)| *other < STRAY_SHARE * most);
    needed
        .map(|(most, node, _)| (node, STRAY_SHARE * most))
        .collect()
}
