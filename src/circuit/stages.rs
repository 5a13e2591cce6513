//! A circuit cut into stages that only drive each other one way, through gates and controls.
//!
//! A stage is a set of unknowns that conduct to each other, such as the channels of one logic
//! gate. Supplies are cut out, or they would join everything.

use super::topology::{Partition, conducts_at};
use super::{Class, Equations, GROUND, Netlist};
use crate::linalg::Pattern;
use crate::path::Fidelity;
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::HashMap;
use std::ops::Range;

const NO_STAGE: usize = usize::MAX;
/// A node with more neighbours than this, which is more than a gate's fan-out, counts as a supply
/// if it is fed from one …
const RAIL_NEIGHBOURS: usize = 32;
/// … through an inductor, or at least this many siemens: wiring, at 10 Ω or less.
const RAIL_CONDUCTANCE: f64 = 0.1;

#[derive(Clone, Debug, Default)]
pub struct Stage {
    pub unknowns: Vec<usize>,
    /// The devices that draw current from it, in rising order.
    pub devices: Vec<usize>,
    /// All the entries in its rows that count at DC.
    pub entries: Vec<StageEntry>,
    /// The other stages that depend on it.
    pub readers: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct StageEntry {
    /// In the circuit's pattern.
    pub entry: usize,
    /// An index into the stage's `unknowns`.
    pub row: usize,
    /// One of the circuit's unknowns.
    pub column: usize,
    /// The column as an index into `unknowns`, unless it is an input.
    pub own_column: Option<usize>,
}

/// Evaluates one stage at a time, at a cost that does not grow with the circuit.
pub trait StageLoader {
    /// Sets an unknown for all later loads. They start at zero.
    fn place(&mut self, unknown: usize, value: f64);

    /// Writes the nonlinear devices' stamp: one value per entry, and one per unknown.
    fn load(&mut self, stage: &Stage, jacobian: &mut [f64], rhs: &mut [f64]) -> Fidelity;

    fn take_interrupt(&mut self) -> bool;
}

pub struct Stages {
    pub stages: Vec<Stage>,
    /// The nodes that belong to no stage, with their voltages or nearly.
    pub rails: Vec<(usize, f64)>,
    /// Per stage, the one that it was last merged into, or itself.
    heirs: Vec<usize>,
}

impl Stages {
    pub fn of(equations: &Equations) -> Self {
        let netlist = &*equations.netlist;
        let rails = find_rails(netlist, &equations.supplies.fixed);
        let mut is_cut = vec![false; netlist.size()];
        rails.iter().for_each(|&(node, _)| is_cut[node] = true);
        for source in netlist
            .devices
            .iter()
            .filter(|d| matches!(d.class, Class::VoltageSource | Class::Inductor))
        {
            let between_rails = source
                .terminals
                .iter()
                .all(|&node| node == GROUND || is_cut[node]);
            source
                .branch
                .inspect(|&branch| is_cut[branch] = between_rails);
        }
        let is_kept = |node: &usize| *node != GROUND && !is_cut[*node];
        let mut sets = Partition::new(netlist.size());
        for (device, inner) in netlist.with_added() {
            let terminals = device
                .terminals
                .iter()
                .enumerate()
                .filter(|(k, _)| conducts_at(device, *k));
            let joined = terminals
                .map(|(_, &node)| node)
                .chain(inner.iter().copied())
                .filter(is_kept);
            joined.reduce(|first, next| {
                sets.join(first, next);
                first
            });
        }
        let stages = group((0..netlist.size()).filter(is_kept), &mut sets);
        let mut stages = Self {
            heirs: (0..stages.len()).collect(),
            stages,
            rails,
        };
        stages.wire(netlist);
        stages
    }

    /// Fills in all else from the stages' unknowns.
    fn wire(&mut self, netlist: &Netlist) {
        let stages = &mut self.stages;
        // Per unknown, its stage and its index there.
        let mut places = vec![(NO_STAGE, 0); netlist.size()];
        for (number, stage) in stages.iter_mut().enumerate() {
            *stage = Stage::of(std::mem::take(&mut stage.unknowns));
            for (index, &unknown) in stage.unknowns.iter().enumerate() {
                places[unknown] = (number, index);
            }
        }
        for (entry, row, column) in netlist.pattern.entries() {
            let ((stage, own_row), (driver, index)) = (places[row], places[column]);
            if stage == NO_STAGE || !(netlist.conducts[entry] || row == column) {
                continue;
            }
            let own_column = (driver == stage).then_some(index);
            stages[stage].entries.push(StageEntry {
                entry,
                row: own_row,
                column,
                own_column,
            });
            if driver != stage && driver != NO_STAGE {
                stages[driver].readers.push(stage);
            }
        }
        let devices = netlist.with_added().enumerate();
        for (index, (device, inner)) in devices.filter(|(_, (d, _))| d.class != Class::Capacitor) {
            let draws =
                |k| conducts_at(device, k) || (device.class == Class::ControlledCurrent && k < 2);
            let terminals = device.terminals.iter().enumerate();
            let terminals = terminals.filter(|(k, _)| draws(*k)).map(|(_, node)| node);
            for &(stage, _) in terminals.chain(inner).filter_map(|&node| places.get(node)) {
                if stage != NO_STAGE {
                    stages[stage].devices.push(index);
                }
            }
        }
        stages.iter_mut().for_each(Stage::tidy);
    }

    /// Cuts these stages wherever a `moving` unknown meets a still one, and leaves them empty. Returns
    /// the numbers of the pieces.
    pub fn split(&mut self, netlist: &Netlist, chosen: &[usize], moving: &[bool]) -> Range<usize> {
        let (mut sets, mut unknowns) = (Partition::new(netlist.size()), Vec::new());
        for &index in chosen {
            let stage = std::mem::take(&mut self.stages[index]);
            for at in stage.entries.iter().filter(|at| at.own_column.is_some()) {
                if moving[stage.unknowns[at.row]] == moving[at.column] {
                    sets.join(stage.unknowns[at.row], at.column);
                }
            }
            unknowns.extend(stage.unknowns);
        }
        let first = self.stages.len();
        self.stages.extend(group(unknowns.into_iter(), &mut sets));
        self.heirs.extend(first..self.stages.len());
        self.wire(netlist);
        first..self.stages.len()
    }

    /// The number of unknowns in the largest stage.
    pub fn largest(&self) -> usize {
        self.stages
            .iter()
            .map(|stage| stage.unknowns.len())
            .max()
            .unwrap_or(0)
    }

    /// Splits some stages into groups that feed back on each other, drivers before their readers.
    pub fn in_signal_order(&self, chosen: &[usize]) -> Vec<Vec<usize>> {
        let mut graph = DiGraph::<usize, ()>::with_capacity(chosen.len(), chosen.len());
        let nodes: HashMap<_, NodeIndex> = chosen
            .iter()
            .map(|&stage| (stage, graph.add_node(stage)))
            .collect();
        for driver in chosen {
            for reader in self.stages[*driver]
                .readers
                .iter()
                .filter_map(|reader| nodes.get(reader))
            {
                graph.add_edge(nodes[driver], *reader, ());
            }
        }
        // Unlike Tarjan's, this one does not recurse, and so survives long chains.
        let groups = petgraph::algo::kosaraju_scc(&graph).into_iter().rev();
        groups
            .map(|group| group.into_iter().map(|node| graph[node]).collect())
            .collect()
    }

    /// Moves the members into the first of them, and leaves the others empty.
    pub fn merge(&mut self, members: &[usize]) {
        let mut merged = Stage::default();
        for &member in members {
            let stage = std::mem::take(&mut self.stages[member]);
            let offset = merged.unknowns.len();
            merged
                .entries
                .extend(stage.entries.iter().map(|at| StageEntry {
                    row: at.row + offset,
                    ..*at
                }));
            merged.unknowns.extend(stage.unknowns);
            merged.devices.extend(stage.devices);
            merged.readers.extend(stage.readers);
        }
        let own: HashMap<_, _> = merged.unknowns.iter().copied().zip(0..).collect();
        merged
            .entries
            .iter_mut()
            .for_each(|at| at.own_column = own.get(&at.column).copied());
        merged.tidy();
        self.stages[members[0]] = merged;
        members
            .iter()
            .for_each(|&member| self.heirs[member] = members[0]);
    }

    /// Makes these stages name their readers as they are after merging.
    pub fn update_readers(&mut self, chosen: &[usize]) {
        for &index in chosen {
            let stage = &mut self.stages[index];
            stage
                .readers
                .iter_mut()
                .for_each(|reader| *reader = self.heirs[*reader]);
            stage.readers.retain(|&reader| reader != index);
            stage.tidy();
        }
    }
}

/// One stage for each set that these unknowns are in.
fn group(unknowns: impl Iterator<Item = usize>, sets: &mut Partition) -> Vec<Stage> {
    let (mut stages, mut numbers) = (Vec::<Stage>::new(), HashMap::new());
    for unknown in unknowns {
        let number = *numbers.entry(sets.find(unknown)).or_insert(stages.len());
        stages.resize_with(stages.len().max(number + 1), Stage::default);
        stages[number].unknowns.push(unknown);
    }
    stages
}

impl Stage {
    fn of(unknowns: Vec<usize>) -> Self {
        Self {
            unknowns,
            ..Self::default()
        }
    }

    /// The row and column of each entry between its own unknowns.
    pub(crate) fn own_places(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.entries.iter()).filter_map(|at| Some((at.row, at.own_column?)))
    }

    /// Where those are in a pattern made of them.
    pub(crate) fn places_in(&self, pattern: &Pattern) -> Vec<usize> {
        let places = self.own_places();
        (places.filter_map(|(row, column)| pattern.find(row, column))).collect()
    }

    fn tidy(&mut self) {
        for list in [&mut self.devices, &mut self.readers] {
            list.sort_unstable();
            list.dedup();
        }
    }
}

/// The fixed nodes, and the busy nodes that hang on them by next to no resistance.
fn find_rails(netlist: &Netlist, fixed: &[(usize, f64)]) -> Vec<(usize, f64)> {
    let pattern = &netlist.pattern;
    let is_stiff = |node: usize| {
        node == GROUND || netlist.linear.jacobian[pattern.diagonal(node)] >= RAIL_CONDUCTANCE
    };
    let mut links: HashMap<usize, Vec<usize>> = HashMap::new();
    for device in &netlist.devices {
        if let [a, b] = device.terminals[..]
            && (device.class == Class::Inductor
                || (device.class == Class::Resistor && is_stiff(a) && is_stiff(b)))
        {
            links.entry(a).or_default().push(b);
            links.entry(b).or_default().push(a);
        }
    }
    let mut rails = fixed.to_vec();
    let mut pending: Vec<_> = [&[(GROUND, 0.0)], fixed].concat();
    let mut reached: std::collections::HashSet<_> = pending.iter().map(|(node, _)| *node).collect();
    while let Some((node, volts)) = pending.pop() {
        for next in links
            .remove(&node)
            .into_iter()
            .flatten()
            .filter(|&next| reached.insert(next))
        {
            pending.push((next, volts));
            if pattern.column(next).len() > RAIL_NEIGHBOURS {
                rails.push((next, volts));
            }
        }
    }
    rails
}
