//! What the wiring alone says: a missing ground, islands, and loops of sources.

use super::cause::{Cause, Site};
use crate::circuit::topology::{Island, Loop, groups_on_substrates};
use crate::circuit::{Check, Class, Device, Equations, GROUND, Netlist};
use crate::path::Linearization;

/// What is said of a solution.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    pub notes: Vec<Cause>,
    /// Reasons not to rely on it, which `strict` makes a failure.
    pub warnings: Vec<Cause>,
}

/// Whether the rest of a circuit changes with where its islands are put.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dependence {
    Absent,
    /// No node moves by more than these volts, and only compiled models sense the islands.
    Slight(f64),
    Present,
    Untested,
}

pub fn device_names(netlist: &Netlist, devices: &[usize]) -> Vec<String> {
    let names = devices.iter().map(|&at| &netlist.devices[at].written_name);
    let mut names: Vec<_> = names.cloned().collect();
    // Each port of a code model is a device.
    names.dedup();
    names
}

fn node_names(netlist: &Netlist, nodes: &[usize]) -> Vec<String> {
    nodes.iter().map(|&at| netlist.name(at).into()).collect()
}

pub fn site(netlist: &Netlist, unknown: usize) -> Site {
    let devices = netlist.devices_on(unknown);
    let mut devices: Vec<_> = devices.map(|device| device.written_name.clone()).collect();
    devices.dedup();
    Site {
        unknown: netlist.unknowns[unknown].written_name().to_owned(),
        devices,
    }
}

/// A missing ground, or parts that have only a substrate for one.
pub fn missing_ground(netlist: &Netlist) -> Vec<Cause> {
    let devices = || netlist.devices.iter();
    let mut grounded = devices()
        .filter(|device| netlist.is_wired_to_ground(device))
        .peekable();
    // Macromodels use node 0 inside, whatever the deck calls its ground.
    let but_in_subcircuits = grounded.peek().is_some();
    let has_supply = devices().any(|it| it.class == Class::VoltageSource && !it.is_in_subcircuit());
    let is_missing = match but_in_subcircuits {
        true => has_supply && grounded.all(Device::is_in_subcircuit),
        false => !netlist.devices.is_empty(),
    };
    if is_missing {
        let candidate = likely_ground(netlist).map(|node| netlist.name(node).to_owned());
        return vec![Cause::NoGround {
            candidate,
            but_in_subcircuits,
        }];
    }
    let groups = groups_on_substrates(netlist).into_iter();
    let cause = |(nodes, devices): (Vec<_>, Vec<_>)| Cause::GroundedBySubstrate {
        nodes: node_names(netlist, &nodes),
        devices: device_names(netlist, &devices),
    };
    groups.map(cause).collect()
}

/// The node that most voltage sources stand on.
fn likely_ground(netlist: &Netlist) -> Option<usize> {
    let mut votes = vec![0; netlist.size()];
    for source in &netlist.devices {
        if source.class == Class::VoltageSource && !source.is_in_subcircuit() {
            let nodes = source.terminals.iter().zip([1, 2]);
            // Between two supplies, the ground is the plus of one and the minus of the other.
            for (&node, weight) in nodes.filter(|(node, _)| **node != GROUND) {
                votes[node] += weight;
            }
        }
    }
    (0..votes.len())
        .filter(|&node| votes[node] > 0)
        .max_by_key(|&node| votes[node])
}

pub fn source_loop(netlist: &Netlist, ring: &Loop) -> Cause {
    let devices = device_names(netlist, &ring.devices);
    Cause::SourceLoop { devices }
}

/// Loops of independent voltage sources alone, whose current no equation sets.
pub fn source_loops(equations: &Equations) -> Vec<Cause> {
    let loops = equations.topology.loops.iter();
    loops
        .filter(|ring| !ring.controlled && ring.anchor.is_none())
        .map(|ring| source_loop(&equations.netlist, ring))
        .collect()
}

/// Anchors that carry something at `x`, where `at` was taken.
pub fn loaded_anchors(equations: &Equations, x: &[f64], at: &Linearization) -> Vec<Cause> {
    let (netlist, topology) = (&equations.netlist, &equations.topology);
    let islands = (topology.islands.iter())
        .filter(|island| equations.is_island_loaded(island, x, at))
        .map(|island| fed_island(netlist, island));
    let loops = (topology.loops.iter())
        .filter(|ring| equations.is_loop_loaded(ring, x, at))
        .map(|ring| source_loop(netlist, ring));
    islands.chain(loops).collect()
}

pub fn fed_island(netlist: &Netlist, island: &Island) -> Cause {
    Cause::NoReturn {
        nodes: node_names(netlist, &island.nodes),
        feeders: device_names(netlist, &island.feeders),
    }
}

pub fn sensed_island(equations: &Equations, island: &Island) -> Cause {
    let netlist = &equations.netlist;
    let mut sensors = island.sensors.iter();
    Cause::FloatingInput {
        nodes: node_names(netlist, &island.nodes),
        sensors: device_names(netlist, &island.sensors),
        is_gate: sensors.any(|&device| netlist.devices[device].class == Class::Mosfet),
        volts: equations.conserved_level(island.nodes[0]),
    }
}

/// What a solution leaves open.
pub fn loose_ends(equations: &Equations, check: &Check, dependence: Dependence) -> Remarks {
    let (netlist, topology) = (&equations.netlist, &equations.topology);
    let mut remarks = Remarks {
        notes: missing_ground(netlist),
        warnings: Vec::new(),
    };
    let islands = topology.islands.iter().filter(|island| island.anchored);
    // Expressions are not among an island's sensors.
    let is_any_sensed = islands.clone().any(|island| !island.sensors.is_empty());
    for island in islands {
        let nodes = node_names(netlist, &island.nodes);
        let volts = equations.conserved_level(island.nodes[0]);
        match (dependence, !island.sensors.is_empty()) {
            (Dependence::Slight(effect), true) => remarks.notes.push(Cause::FloatingPin {
                nodes,
                devices: device_names(netlist, &island.sensors),
                effect,
            }),
            (Dependence::Present | Dependence::Untested, true) => {
                remarks.warnings.push(sensed_island(equations, island));
            }
            (Dependence::Present, false) if !is_any_sensed => {
                remarks.warnings.push(sensed_island(equations, island));
            }
            _ => remarks.notes.push(Cause::FloatingNodes { nodes, volts }),
        }
    }
    remarks
        .notes
        .extend(topology.loops.iter().filter_map(|ring| {
            Some(Cause::FreeLoop {
                amperes: equations.conserved_level(ring.anchor?),
                devices: device_names(netlist, &ring.devices),
            })
        }));
    let free = check.undetermined.map(|unknown| site(netlist, unknown));
    remarks.warnings.extend(free.map(Cause::Undetermined));
    remarks
}
