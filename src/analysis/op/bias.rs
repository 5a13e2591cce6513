//! Telling a self-biased circuit's dead state from its working one.

use crate::circuit::topology::Partition;
use crate::circuit::{Class, Device, Equations, Netlist, Supplies};

/// In siemens: the transconductance at about a nanoampere. Less is leakage.
const LEAST_BIAS: f64 = 3e-8;
/// A transistor with this many times the transconductance is on where it was off. Mirrored states
/// of one circuit differ by less, and a dead state from a working one by thousands.
const WAKING: f64 = 10.0;
/// A self-biased loop has at least this many transistors, …
const LOOP_SIZE: usize = 3;
/// … which drive at least this many nodes.
const LOOP_NODES: usize = 2;
/// A stage in such a loop has at least this voltage gain, and a saturated one far less.
const LEAST_GAIN: f64 = 0.3;
/// In volts. Any transistor needs more than this from its rail to carry a bias current.
const RAIL_MARGIN: f64 = 0.15;

/// With its inner nodes.
type Transistor<'n> = (&'n Device, &'n [usize]);

/// Per node, the largest transconductance into it.
pub struct Bias(Vec<f64>);

impl Bias {
    /// The devices must have been loaded at `x` last.
    /// Resistances and saturated bipolar transistors act about equally both ways, and a gate at a rail is
    /// logic, so neither counts.
    pub fn at(equations: &Equations, x: &[f64]) -> Self {
        let (netlist, jacobian) = (&equations.netlist, &equations.nonlinear.jacobian);
        let rails = [0.0, equations.supplies.low, equations.supplies.high];
        let is_bias = |node: usize| {
            let is_between = rails
                .iter()
                .all(|rail| (x[node] - rail).abs() > RAIL_MARGIN);
            is_between && netlist.unknowns[node].is_electrical_node()
        };
        let mut largest = vec![0.0_f64; netlist.size()];
        for column in (0..netlist.size()).filter(|&node| is_bias(node)) {
            for entry in netlist.pattern.column(column) {
                let (row, slope) = (netlist.pattern.row_of(entry), jacobian[entry].abs());
                let mirror = netlist.pattern.find(column, row);
                let is_one_way =
                    mirror.is_none_or(|mirror| slope > WAKING * jacobian[mirror].abs());
                // Two transistors that drive each other are told from a resistor by their sign.
                let own = jacobian[netlist.pattern.diagonal(row)];
                if is_one_way || (row != column && jacobian[entry] > LEAST_GAIN * own) {
                    largest[row] = largest[row].max(slope);
                }
            }
        }
        Self(largest)
    }

    /// Whether `other` biases a loop of transistors that are off here, and hardly any the other way round.
    pub fn is_dead_beside(&self, other: &Self) -> bool {
        let woken = |from: &Self, to: &Self| {
            let pairs = from.0.iter().zip(&to.0);
            pairs
                .filter(|(from, to)| **to > LEAST_BIAS.max(WAKING * **from))
                .count()
        };
        // A start-up circuit turns off as the loop comes on.
        woken(self, other) >= LOOP_NODES.max(LOOP_SIZE * woken(other, self))
    }

    /// Whether enough is off here for a loop that has not started. A rescue is in a `hurry`, and asks
    /// only if most of the circuit is.
    pub fn may_be_dead(&self, equations: &Equations, hurry: bool) -> bool {
        let netlist = &equations.netlist;
        let mut roots = diode_connected(netlist, &equations.supplies);
        // Base currents make a bipolar loop work without one.
        roots.extend(
            transistors(netlist).filter(|(device, _)| !hurry && device.class == Class::Bipolar),
        );
        if roots.is_empty() {
            return false;
        }
        let is_biased = |&node: &usize| self.0.get(node).is_some_and(|bias| *bias > LEAST_BIAS);
        let is_off = |(device, inner): &Transistor| {
            !inner.iter().any(is_biased) && !is_biased(&device.terminals[0])
        };
        let off = transistors(netlist).filter(is_off).count();
        let roots_off = roots.iter().copied().filter(is_off).count();
        let is_mostly_off = || {
            let all = transistors(netlist).count();
            let sources = netlist.devices.iter().filter(|device| {
                matches!(
                    device.class,
                    Class::ControlledVoltage | Class::ControlledCurrent
                )
            });
            // Where controlled sources do the work, as in a macromodel, transistors are mostly clamps.
            2 * off > all && 2 * roots_off > roots.len() && sources.count() < all
        };
        roots_off > 0 && off >= LOOP_SIZE && (!hurry || is_mostly_off())
    }
}

/// The transistors whose gate or base is on their own drain or collector, directly or through
/// resistors. A self-biased loop is built on one, and logic has none.
fn diode_connected<'n>(netlist: &'n Netlist, supplies: &Supplies) -> Vec<Transistor<'n>> {
    let mut is_free = vec![true; netlist.size()];
    for &(node, _) in &supplies.fixed {
        is_free[node] = false;
    }
    let is_free = |node: usize| is_free.get(node) == Some(&true);
    let mut nets = Partition::new(netlist.size());
    for device in &netlist.devices {
        // A compiled resistor has its body between its ends, and a source may only measure a current.
        match (device.class, &device.terminals[..]) {
            (Class::Resistor | Class::VoltageSource | Class::Inductor, &[a, b])
            | (Class::Other, &[a, b] | &[a, _, b])
                if is_free(a) && is_free(b) =>
            {
                nets.join(a, b);
            }
            _ => {}
        }
    }
    let is_connected = |(device, _): &Transistor| {
        let [drain, gate, source] = [0, 1, 2].map(|k| device.terminals[k]);
        let [drain, net, source] = [drain, gate, source].map(|node| nets.find(node));
        // A bandgap's bipolar transistors may have base and collector on a rail.
        let may_follow = is_free(gate) || device.class == Class::Bipolar;
        may_follow && drain != source && (net == drain || net == source)
    };
    transistors(netlist).filter(is_connected).collect()
}

/// Those wired as capacitors are left out.
fn transistors(netlist: &Netlist) -> impl Iterator<Item = Transistor<'_>> {
    netlist.with_added().filter(|(device, _)| {
        let has_channel = matches!(device.terminals[..], [drain, _, source, ..] if drain != source);
        has_channel && (device.class.is_transistor() || device.is_compiled)
    })
}
