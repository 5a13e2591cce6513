//! The range of voltages that a circuit's own sources set.

use super::{Class, Device, GROUND, Netlist, Unknown};
use std::collections::{HashMap, HashSet};

/// Of the supplies' range. Offsets and floating sources may add this much to it.
const ROUGH_SUPPLY: f64 = 0.25;

#[derive(Clone, Debug)]
pub struct Supplies {
    pub low: f64,
    pub high: f64,
    /// The nodes that a chain of voltage sources ties to ground, with their voltages.
    pub fixed: Vec<(usize, f64)>,
}

impl Supplies {
    /// In volts. A few junction drops, which may take a node beyond the supplies in any circuit.
    pub const LEAST_MARGIN: f64 = 2.0;

    /// The point with every free node at the larger supply, and no current flowing.
    pub fn everywhere(&self, netlist: &Netlist) -> Vec<f64> {
        let larger = if self.high >= -self.low {
            self.high
        } else {
            self.low
        };
        let mut x: Vec<f64> = (netlist.unknowns.iter())
            .map(|unknown| if unknown.is_voltage() { larger } else { 0.0 })
            .collect();
        for &(node, volts) in &self.fixed {
            x[node] = volts;
        }
        x
    }

    pub fn of(netlist: &Netlist) -> Self {
        let all = || {
            netlist
                .devices
                .iter()
                .filter(|device| device.class == Class::VoltageSource)
        };
        // A source on a heat sink sets a temperature.
        let electrical = || all().filter(|source| is_electrical(netlist, source));
        // Sources inside subcircuits are mostly a macromodel's clamps and offsets.
        let outer = || electrical().filter(|source| !source.is_in_subcircuit());
        let sources: Vec<_> = match outer().any(|source| source.value != 0.0) {
            true => outer().collect(),
            false => electrical().collect(),
        };
        let levels = levels_from_ground(&sources);
        let floating = sources
            .iter()
            .filter(|source| !levels.contains_key(&source.terminals[0]));
        let slack: f64 = floating.map(|source| source.value.abs()).sum();
        let mut fixed: Vec<_> = levels_from_ground(&all().collect::<Vec<_>>())
            .into_iter()
            .collect();
        fixed.retain(|(node, _)| *node != GROUND);
        fixed.sort_by_key(|(node, _)| *node);
        Self {
            low: levels.values().copied().fold(0.0, f64::min) - slack,
            high: levels.values().copied().fold(0.0, f64::max) + slack,
            fixed,
        }
    }

    pub fn span(&self) -> f64 {
        self.high - self.low
    }

    /// The transistor and terminal farthest beyond the supplies, if that is further than a few
    /// junction drops and a rough supply explain.
    pub fn outlier<'n>(&self, netlist: &'n Netlist, x: &[f64]) -> Option<(&'n Device, usize)> {
        let of_class = |wanted: fn(Class) -> bool| {
            netlist
                .devices
                .iter()
                .filter(move |device| wanted(device.class))
        };
        // If no transistor hangs on a source, the sources are bias, and a current is the supply.
        let rails: HashSet<_> = self
            .fixed
            .iter()
            .filter(|(_, volts)| *volts != 0.0)
            .map(|(node, _)| *node)
            .collect();
        let is_powered = |device: &Device| {
            device
                .terminals
                .iter()
                .step_by(2)
                .any(|node| rails.contains(node))
        };
        if !of_class(Class::is_transistor).any(is_powered) {
            return None;
        }
        // A controlled source in a subcircuit marks a macromodel, whose transistors may sit anywhere.
        let macromodels: HashSet<_> = of_class(|class| class == Class::ControlledVoltage)
            .filter_map(|source| source.subcircuit.as_deref())
            .collect();
        let excess = self.excess(netlist, x);
        of_class(Class::is_transistor)
            .flat_map(|device| device.terminals.iter().map(move |&node| (device, node)))
            .filter(|(_, node)| excess(*node) > 0.0)
            .filter(|(device, _)| {
                !device
                    .subcircuit
                    .as_deref()
                    .is_some_and(|path| macromodels.contains(path))
            })
            .max_by(|a, b| excess(a.1).total_cmp(&excess(b.1)))
    }

    /// Whether a node of the deck's top level is as far out. That is often right, but if the circuit
    /// has another solution, that is the likelier one.
    pub fn is_exceeded(&self, netlist: &Netlist, x: &[f64]) -> bool {
        let excess = self.excess(netlist, x);
        let is_outer = |i: &usize| {
            netlist.unknowns[*i].is_netlist_node() && !netlist.unknowns[*i].is_in_subcircuit()
        };
        self.span() > 0.0 && (0..x.len()).filter(is_outer).any(|node| excess(node) > 0.0)
    }

    /// How far a node is beyond the margin round the supplies. Whatever a source sets at the top
    /// level, or `.ic` holds, counts as a supply.
    fn excess<'x>(&self, netlist: &'x Netlist, x: &'x [f64]) -> impl Fn(usize) -> f64 + 'x {
        let sources = netlist
            .devices
            .iter()
            .filter(|d| matches!(d.class, Class::VoltageSource | Class::ControlledVoltage));
        let set = sources
            .flat_map(|source| &source.terminals[..2])
            .filter(|&&node| {
                netlist
                    .unknowns
                    .get(node)
                    .is_some_and(|node| !node.is_in_subcircuit())
            });
        let is_in_volts = |node: usize| {
            netlist
                .unknowns
                .get(node)
                .is_some_and(Unknown::is_electrical_node)
        };
        let levels = set
            .chain(&netlist.held)
            .filter(|&&node| is_in_volts(node))
            .filter_map(|&node| x.get(node));
        let (low, high) = levels.fold((self.low, self.high), |(low, high), v| {
            (v.min(low), v.max(high))
        });
        let margin = Self::LEAST_MARGIN + ROUGH_SUPPLY * (high - low);
        move |node| {
            x.get(node)
                .filter(|_| is_in_volts(node))
                .map_or(0.0, |v| (v - high).max(low - v) - margin)
        }
    }
}

fn is_electrical(netlist: &Netlist, source: &Device) -> bool {
    let mut nodes = source
        .terminals
        .iter()
        .filter_map(|&node| netlist.unknowns.get(node));
    nodes.all(Unknown::is_electrical_node)
}

fn levels_from_ground(sources: &[&Device]) -> HashMap<usize, f64> {
    let mut rises: HashMap<usize, Vec<(usize, f64)>> = HashMap::new();
    for source in sources {
        let (plus, minus) = (source.terminals[0], source.terminals[1]);
        rises.entry(minus).or_default().push((plus, source.value));
        rises.entry(plus).or_default().push((minus, -source.value));
    }
    let mut levels = HashMap::new();
    let mut pending = vec![(GROUND, 0.0)];
    while let Some((node, level)) = pending.pop() {
        if let Some(next) = rises.remove(&node) {
            levels.insert(node, level);
            pending.extend(next.into_iter().map(|(other, rise)| (other, level + rise)));
        }
    }
    levels
}
