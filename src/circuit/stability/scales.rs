//! The circuit on time scales too short for its own storage to move.
//!
//! As parasitics tend to zero, the modes part into those of the circuit as written and much faster
//! ones (Tikhonov). To the fast ones a capacitor is a short circuit and an inductor an open one.

use super::pencil::{Entry, Pencil};
use crate::circuit::topology::Partition;
use crate::circuit::{Class, GROUND, Nature, Netlist};

/// Stands for every parasitic capacitance and lag. Only their ratios matter.
pub const PARASITIC: f64 = 1e-6;

/// A node between open inductors has a mode that neither grows nor decays at this speed. A leak of
/// this share of its conductance, and these siemens, keeps rounding from deciding which.
const LEAK: (f64, f64) = (1e-14, 1e-19);

pub struct FastCircuit<'a> {
    netlist: &'a Netlist,
    real: &'a Pencil,
    /// Nodes whose voltages cannot move apart, because of storage or of voltage sources.
    tied: Partition,
    /// Those that storage alone ties, which become one unknown.
    shorted: Partition,
    /// `(branch, node, ±1)` for the ends of each voltage source, controlled or not.
    sources: Vec<(usize, usize, f64)>,
    /// Per unknown, whether it is in or on a diode or a transistor.
    on_semiconductor: Vec<bool>,
}

impl<'a> FastCircuit<'a> {
    /// Freezes the storage of `real`.
    pub fn new(netlist: &'a Netlist, real: &'a Pencil) -> Self {
        let size = netlist.size();
        let mut fast = Self {
            netlist,
            real,
            tied: Partition::new(size),
            shorted: Partition::new(size),
            sources: Vec::new(),
            on_semiconductor: semiconductor_nodes(netlist),
        };
        let is_node = |unknown: usize| netlist.unknowns[unknown].is_voltage();
        let stored = || real.entries.iter().filter(|entry| entry.storage != 0.0);
        for inductor in stored().filter(|entry| entry.row == entry.column && !is_node(entry.row)) {
            fast.shorted.join(inductor.row, GROUND);
        }
        for branch in (0..size).filter(|&unknown| !is_node(unknown)) {
            fast.tie_source(branch);
        }
        let capacitances = || stored().filter(|entry| is_node(entry.row) && is_node(entry.column));
        let (mut sums, mut sizes) = (vec![0.0; size], vec![0.0; size]);
        for entry in capacitances() {
            sums[entry.row] += entry.storage;
            sizes[entry.row] += entry.storage.abs();
        }
        for node in (0..size).filter(|&node| sums[node].abs() > 1e-9 * sizes[node]) {
            fast.short(node, GROUND);
        }
        for entry in capacitances() {
            fast.short(entry.row, entry.column);
        }
        fast
    }

    fn tie_source(&mut self, branch: usize) {
        let Netlist {
            pattern, linear, ..
        } = self.netlist;
        if self.shorted.find(branch) == self.shorted.find(GROUND) {
            return;
        }
        let is_flow = self.netlist.unknowns[branch].nature == Nature::Flow;
        // A flow that its own equation gives is a current source's.
        if is_flow && self.real.get(branch, branch).is_some() {
            return;
        }
        let slope = |row, column| match is_flow {
            true => self
                .real
                .get(row, column)
                .map_or(0.0, |entry| entry.conductance),
            false => pattern
                .find(row, column)
                .map_or(0.0, |entry| linear.jacobian[entry]),
        };
        let mut ends = [GROUND; 2];
        for node in pattern.column(branch).map(|entry| pattern.row_of(entry)) {
            let sign = slope(node, branch);
            if sign.abs() == 1.0
                && self.netlist.unknowns[node].is_voltage()
                && slope(branch, node) != 0.0
            {
                ends[usize::from(sign < 0.0)] = node;
                let lag = -sign * self.netlist.passive_sign(branch);
                self.sources.push((branch, node, lag));
            }
        }
        self.tied.join(ends[0], ends[1]);
    }

    /// A model may define a value by a node's current, `I(n) <+ value − V(n)`, whose sign is then
    /// no conductance's. Unlike a true node, it does not conduct to another.
    fn is_definition(&self, node: usize) -> bool {
        let unknowns = &self.netlist.unknowns;
        let is_negative = |row, column| {
            let entry = self.real.get(row, column);
            entry.is_some_and(|entry| entry.conductance < 0.0)
        };
        let conducts = |entry: &Entry| {
            entry.row != node && entry.conductance < 0.0 && is_negative(node, entry.row)
        };
        match unknowns[node].nature {
            Nature::Auxiliary => true,
            Nature::Electrical if unknowns[node].added => {
                is_negative(node, node) && !self.real.column(node).iter().any(conducts)
            }
            _ => false,
        }
    }

    /// False, and nothing changes, if sources or other storage dictate that voltage already.
    fn short(&mut self, a: usize, b: usize) -> bool {
        self.tied.join(a, b) && self.shorted.join(a, b)
    }

    /// The pencil with a capacitance to ground wherever a voltage is still free; then the faster
    /// one in which those are frozen too, and each voltage source lags.
    pub fn pencils(mut self) -> ParasiticPencils {
        let unknowns = &self.netlist.unknowns;
        let mut nodes: Vec<_> = (0..unknowns.len())
            .filter(|&unknown| unknowns[unknown].is_voltage() && !self.is_definition(unknown))
            .collect();
        nodes.sort_by_key(|&node| !self.on_semiconductor[node]);
        nodes.retain(|&node| self.tied.join(node, GROUND));
        let mut is_physical = vec![false; unknowns.len()];
        for &node in nodes.iter().filter(|&&node| self.on_semiconductor[node]) {
            is_physical[self.shorted.find(node)] = true;
        }
        let capacitive = self.pencil(nodes.iter().map(|&node| (node, node, 1.0)).collect());
        for node in nodes {
            self.shorted.join(node, GROUND);
        }
        ParasiticPencils {
            capacitive,
            is_physical,
            lagging: self.pencil(self.sources.clone()),
        }
    }

    /// Unknowns that are merged away keep an empty row and column.
    fn pencil(&mut self, parasitics: Vec<(usize, usize, f64)>) -> Pencil {
        let size = self.real.size;
        let conductances = self.real.entries.iter().map(|entry| Entry {
            storage: 0.0,
            ..*entry
        });
        let mut own = vec![0.0; size];
        for entry in self
            .real
            .entries
            .iter()
            .filter(|entry| entry.row == entry.column)
        {
            own[entry.row] = entry.conductance.abs();
        }
        let leak = |row: usize, column| f64::from(row == column) * (LEAK.0 * own[row] + LEAK.1);
        let parasitics = parasitics.into_iter().map(|(row, column, sign)| Entry {
            row,
            column,
            conductance: leak(row, column),
            storage: sign * PARASITIC,
        });
        let ground = self.shorted.find(GROUND);
        let merged = conductances.chain(parasitics).map(|entry| Entry {
            row: self.shorted.find(entry.row),
            column: self.shorted.find(entry.column),
            ..entry
        });
        Pencil::new(
            size,
            merged.filter(|entry| entry.row != ground && entry.column != ground),
        )
    }
}

pub struct ParasiticPencils {
    pub capacitive: Pencil,
    /// Per column of `capacitive`, whether a semiconductor is there to have the capacitance.
    pub is_physical: Vec<bool>,
    pub lagging: Pencil,
}

fn semiconductor_nodes(netlist: &Netlist) -> Vec<bool> {
    let unknowns = netlist.unknowns.iter();
    let mut marks: Vec<_> = unknowns.map(|u| !u.is_netlist_node()).collect();
    let devices = netlist.devices.iter().filter(|device| {
        device.class.is_transistor() || matches!(device.class, Class::Diode | Class::Other)
    });
    for &node in devices.flat_map(|device| &device.terminals) {
        if node != GROUND {
            marks[node] = true;
        }
    }
    marks
}
