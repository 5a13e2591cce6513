//! Whether a transient needs the gmin that ngspice's source stepping leaves on the diagonal.
//!
//! Between the peaks, only the leakage of a bridge's diodes holds its floating side. Beside the
//! reservoir's `C/h` that is lost in rounding, and without that gmin the time step collapses.
//! Elsewhere it is an error, so other circuits do without.

use crate::circuit::topology::Partition;
use crate::circuit::{Class, Device, Equations, GROUND};
use std::collections::HashSet;

/// A node that resistors hold by less than this many times gmin would move by over 0.01 %.
const LEAST_HOLD: f64 = 1e4;

pub fn needs_gmin(equations: &Equations, gmin: f64) -> bool {
    let netlist = &equations.netlist;
    let is_delicate = |node: usize| {
        let siemens = netlist.linear.jacobian[netlist.pattern.diagonal(node)];
        netlist.unknowns[node].is_voltage() && siemens > 0.0 && siemens < LEAST_HOLD * gmin
    };
    if !equations.topology.islands.is_empty() || (0..netlist.size()).any(is_delicate) {
        return false;
    }
    let ends = |classes: &'static [Class]| {
        let is_chosen = move |device: &&Device| classes.contains(&device.class);
        let devices = netlist.devices.iter().filter(is_chosen);
        devices.filter_map(|device| device.terminals.first_chunk::<2>().copied())
    };
    let mut groups = Partition::new(netlist.size());
    for [a, b] in ends(&[
        Class::Resistor,
        Class::Inductor,
        Class::VoltageSource,
        Class::ControlledVoltage,
    ]) {
        groups.join(a, b);
    }
    let diodes = ends(&[Class::Diode]).flatten();
    let mut on_diodes: HashSet<_> = diodes.map(|node| groups.find(node)).collect();
    on_diodes.remove(&groups.find(GROUND));
    let mut stores = ends(&[Class::Capacitor, Class::Inductor]);
    stores.any(|ends| {
        ends.iter()
            .all(|&node| on_diodes.contains(&groups.find(node)))
    })
}
