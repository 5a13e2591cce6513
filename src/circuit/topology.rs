//! Faults of wiring: islands with no DC path to ground, and loops of voltage sources.
//!
//! Where the fault only leaves one value free, an anchor picks it: 1 S to ground on one
//! node of an island, or 1 Ω in one inductor of a loop. In a true solution no anchor carries
//! anything, so that the untouched equations hold as well.

use super::{Class, Device, GROUND, Netlist};
use std::collections::{BTreeMap, HashMap, VecDeque};

/// Nodes joined to each other at DC, but not to ground.
#[derive(Clone, Debug)]
pub struct Island {
    /// The anchor is on the first.
    pub nodes: Vec<usize>,
    /// The devices that force a current into or out of it.
    pub feeders: Vec<usize>,
    /// The devices outside that sense its voltage, such as transistors whose gate is on it.
    pub sensors: Vec<usize>,
    /// False if controlled sources feed it, so that feedback may set its voltage.
    pub anchored: bool,
}

/// Voltage sources and inductors in a ring, whose current nothing sets.
#[derive(Clone, Debug)]
pub struct Loop {
    pub devices: Vec<usize>,
    /// The branch of an inductor in it, unless it has controlled sources.
    pub anchor: Option<usize>,
    /// Whether it has controlled sources, which may depend on its current.
    pub controlled: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Topology {
    pub islands: Vec<Island>,
    pub loops: Vec<Loop>,
}

impl Topology {
    pub fn of(netlist: &Netlist) -> Self {
        Self {
            islands: find_islands(netlist),
            loops: find_loops(netlist),
        }
    }

    /// The unknowns that are anchored at zero.
    pub fn anchors(&self) -> impl Iterator<Item = usize> + '_ {
        let islands = self.islands.iter().filter(|island| island.anchored);
        islands
            .map(|island| island.nodes[0])
            .chain(self.loops.iter().filter_map(|ring| ring.anchor))
    }
}

/// The islands' anchors that are needed in time and frequency too, where the capacitances in
/// `storage` tie most islands down. These carry no current, since none could return.
pub fn lasting_anchors(topology: &Topology, netlist: &Netlist, storage: &[f64]) -> Vec<usize> {
    let size = netlist.size();
    let mut sets = Partition::new(size);
    let mut afloat = vec![false; size];
    for island in topology.islands.iter().filter(|island| island.anchored) {
        for &node in &island.nodes {
            afloat[node] = true;
            sets.join(node, island.nodes[0]);
        }
    }
    let (mut sums, mut sizes) = (vec![0.0; size], vec![0.0; size]);
    for (entry, row, column) in netlist.pattern.entries() {
        if afloat[row] && storage[entry] != 0.0 {
            sets.join(row, if afloat[column] { column } else { GROUND });
            sums[row] += storage[entry];
            sizes[row] += storage[entry].abs();
        }
    }
    for node in (0..size).filter(|&node| sums[node].abs() > 1e-12 * sizes[node]) {
        sets.join(node, GROUND);
    }
    topology
        .anchors()
        .filter(|&node| afloat[node] && sets.join(node, GROUND))
        .collect()
}

/// Disjoint sets of nodes, ground included.
pub struct Partition(Vec<usize>);

impl Partition {
    pub fn new(size: usize) -> Self {
        Self((0..=size).collect())
    }

    /// One member that stands for the whole set of `node`.
    pub fn find(&mut self, node: usize) -> usize {
        let mut at = node.min(self.0.len() - 1);
        while self.0[at] != at {
            self.0[at] = self.0[self.0[at]];
            at = self.0[at];
        }
        at
    }

    /// False if the two were already joined.
    pub fn join(&mut self, a: usize, b: usize) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.min(b)] = a.max(b);
        a != b
    }
}

pub(super) fn conducts_at(device: &Device, terminal: usize) -> bool {
    match device.class {
        Class::Capacitor | Class::CurrentSource | Class::ControlledCurrent | Class::Sense => false,
        Class::ControlledVoltage | Class::Switch => terminal < 2,
        Class::Mosfet => terminal != 1,
        _ => true,
    }
}

/// The nodes joined at DC, with or without the leakage of bipolar transistors' substrates.
fn conducting_sets(netlist: &Netlist, with_substrates: bool) -> Partition {
    let mut sets = Partition::new(netlist.size());
    for device in netlist.devices.iter().filter(|device| !device.is_compiled) {
        // A line passes on the voltage across each end, as a transformer does.
        if let (Class::Line, &[a, b, c, d]) = (device.class, &device.terminals[..]) {
            sets.join(a, b);
            sets.join(c, d);
            continue;
        }
        let is_substrate = |k: usize| device.class == Class::Bipolar && k >= 3;
        let mut nodes = (device.terminals.iter().enumerate())
            .filter(|&(k, _)| conducts_at(device, k) && (with_substrates || !is_substrate(k)))
            .map(|(_, &node)| node);
        // Nothing says that a numerical model has no path to ground inside.
        let first = match device.class {
            Class::Other => Some(GROUND),
            _ => nodes.next(),
        };
        for node in nodes {
            sets.join(first.unwrap_or(node), node);
        }
    }
    let held = netlist.held.iter().map(|&node| [node, GROUND]);
    for [a, b] in netlist.compiled_paths.iter().copied().chain(held) {
        sets.join(a, b);
    }
    sets
}

/// The groups of nodes that only bipolar transistors' substrates tie to ground, each with those
/// transistors.
pub fn groups_on_substrates(netlist: &Netlist) -> Vec<(Vec<usize>, Vec<usize>)> {
    if !netlist.has(Class::Bipolar) || netlist.shunt != 0.0 {
        return Vec::new();
    }
    let mut sets = conducting_sets(netlist, false);
    let mut groups = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for (index, device) in netlist.devices.iter().enumerate() {
        if let (Class::Bipolar, &[collector, _, _, GROUND, ..]) =
            (device.class, &device.terminals[..])
        {
            groups
                .entry(sets.find(collector))
                .or_default()
                .1
                .push(index);
        }
    }
    groups.remove(&sets.find(GROUND));
    // Controlled sources may set a macromodel's transistors by feedback.
    for source in netlist
        .devices
        .iter()
        .filter(|d| d.class == Class::ControlledCurrent)
    {
        let [from, to] = [0, 1].map(|end| sets.find(source.terminals[end]));
        groups.retain(|set, _| from == to || ![from, to].contains(set));
    }
    for node in (0..netlist.size()).filter(|&i| netlist.unknowns[i].is_netlist_node()) {
        if let Some((nodes, _)) = groups.get_mut(&sets.find(node)) {
            nodes.push(node);
        }
    }
    groups.into_values().collect()
}

fn find_islands(netlist: &Netlist) -> Vec<Island> {
    let mut sets = conducting_sets(netlist, true);
    let ground = sets.find(GROUND);
    let mut islands = BTreeMap::new();
    for node in (0..netlist.size()).filter(|&i| netlist.unknowns[i].is_netlist_node()) {
        let empty = || Island {
            nodes: vec![],
            feeders: vec![],
            sensors: vec![],
            anchored: true,
        };
        let set = sets.find(node);
        if set != ground && netlist.shunt == 0.0 {
            islands.entry(set).or_insert_with(empty).nodes.push(node);
        }
    }
    if islands.is_empty() {
        return Vec::new();
    }
    for (index, device) in netlist.devices.iter().enumerate() {
        let sides: Vec<_> = device
            .terminals
            .iter()
            .map(|&node| sets.find(node))
            .collect();
        for (k, side) in sides.iter().enumerate() {
            let Some(island) = islands.get_mut(side) else {
                continue;
            };
            let partner = sides.get(k ^ 1);
            match device.class {
                _ if device.is_compiled => island.sensors.push(index),
                _ if partner == Some(side) || conducts_at(device, k) => {}
                Class::Capacitor => {}
                Class::CurrentSource | Class::ControlledCurrent if k < 2 => {
                    island.feeders.push(index);
                    island.anchored &= device.class == Class::CurrentSource;
                }
                _ => island.sensors.push(index),
            }
        }
    }
    let mut islands: Vec<_> = islands.into_values().collect();
    // ngspice's matrix has a place for the anchor only where some device stamps the diagonal.
    let mut has_diagonal = vec![false; netlist.size()];
    for device in &netlist.devices {
        let stamped = match device.class {
            Class::Resistor | Class::Capacitor | Class::Diode | Class::Switch => 2,
            class if class.is_transistor() => 3,
            _ if device.is_compiled => device.terminals.len(),
            _ => 0,
        };
        device
            .terminals
            .iter()
            .take(stamped)
            .filter(|&&node| node != GROUND)
            .for_each(|&node| has_diagonal[node] = true);
    }
    islands
        .iter_mut()
        .for_each(|island| island.nodes.sort_by_key(|&node| !has_diagonal[node]));
    islands
}

fn find_loops(netlist: &Netlist) -> Vec<Loop> {
    /// More would only repeat the message, and each costs a search of the tree.
    const MOST_LISTED: usize = 100;
    let mut sets = Partition::new(netlist.size());
    let mut tree: HashMap<usize, Vec<(usize, usize)>> = HashMap::new();
    let mut loops = Vec::new();
    // In this order a loop is closed by a controlled source if it has one, else by an inductor.
    for class in [
        Class::VoltageSource,
        Class::Inductor,
        Class::ControlledVoltage,
    ] {
        for (index, device) in netlist
            .devices
            .iter()
            .enumerate()
            .filter(|(_, d)| d.class == class)
        {
            let (plus, minus) = (device.terminals[0], device.terminals[1]);
            if sets.join(plus, minus) {
                tree.entry(plus).or_default().push((minus, index));
                tree.entry(minus).or_default().push((plus, index));
                continue;
            }
            let listed = loops.len() < MOST_LISTED;
            let mut devices = if listed {
                path_in(&tree, plus, minus)
            } else {
                Vec::new()
            };
            devices.push(index);
            let anchor = device.branch.filter(|_| class == Class::Inductor);
            loops.push(Loop {
                devices,
                anchor,
                controlled: class == Class::ControlledVoltage,
            });
        }
    }
    loops
}

/// The devices between two nodes of a tree.
fn path_in(tree: &HashMap<usize, Vec<(usize, usize)>>, from: usize, to: usize) -> Vec<usize> {
    let mut reached_by = HashMap::new();
    let mut pending = VecDeque::from([from]);
    while let Some(node) = pending.pop_front().filter(|&node| node != to) {
        for &(next, device) in tree.get(&node).into_iter().flatten() {
            if next != from && !reached_by.contains_key(&next) {
                reached_by.insert(next, (node, device));
                pending.push_back(next);
            }
        }
    }
    let steps = std::iter::successors(reached_by.get(&to), |(node, _)| reached_by.get(node));
    steps.map(|(_, device)| *device).collect()
}
