//! Junctions that sources or ideal amplifiers drive with no resistance.
//!
//! Their currents may be too large to compute with, so a search gives every voltage source a little
//! resistance. A junction that then carries an absurd current is limited by that alone.

use super::cause::Cause;
use super::wiring::device_names;
use crate::analysis::methods::pseudo_transient::Parasitics;
use crate::analysis::methods::search::Search;
use crate::circuit::topology::Partition;
use crate::circuit::{Class, Device, Equations, GROUND, Netlist};
use std::collections::BTreeMap;

/// In siemens: a junction's conductance at tens of kiloamperes.
const ABSURD: f64 = 1e6;
/// In volts. A closed switch is as good a conductor, but has less than this across it.
const LEAST_DROP: f64 = 0.1;
/// In ohms. A tenth of a volt too much across it already makes an absurd current.
const SOURCE_RESISTANCE: f64 = 1e-6;
/// Limiters let a junction rise by about a tenth of a volt a load, and the rest need not settle.
const BUDGET: u64 = 300;

/// The pairs of a device's terminals that may have a junction between them.
fn junctions(device: &Device) -> impl Iterator<Item = [usize; 2]> {
    let places: &[[usize; 2]] = match device.class {
        Class::Diode => &[[0, 1]],
        // The two-way port of a code model, such as `zener`.
        Class::Resistor if device.is_behavioural => &[[0, 1]],
        Class::Bipolar | Class::JunctionFet => &[[1, 0], [1, 2]],
        Class::Mosfet => &[[3, 0], [3, 2]],
        _ => &[],
    };
    let ends = places.iter().filter_map(|&[a, b]| {
        let (a, b) = (*device.terminals.get(a)?, *device.terminals.get(b)?);
        Some([a.min(b), a.max(b)])
    });
    ends.filter(|[a, b]| a != b)
}

/// One cause per pair of nodes with an absurd junction at `x`, where the devices were loaded last.
pub fn at(equations: &Equations, x: &[f64]) -> Vec<Cause> {
    let (netlist, jacobian) = (&equations.netlist, &equations.nonlinear.jacobian);
    if !jacobian.iter().any(|value| value.abs() > ABSURD) {
        return Vec::new();
    }
    let pattern = &netlist.pattern;
    let mut to_ground = vec![0.0; x.len()];
    pattern.multiply_add(jacobian, &vec![1.0; x.len()], 1.0, &mut to_ground);
    let is_absurd = |&[a, b]: &[usize; 2]| {
        let conductance = match b {
            // Less what rounding leaves of the node's other junctions.
            GROUND => to_ground[a].abs() - 1e-12 * jacobian[pattern.diagonal(a)].abs(),
            _ => [pattern.find(a, b), pattern.find(b, a)]
                .map(|entry| entry.map_or(0.0, |entry| jacobian[entry].abs()))
                .into_iter()
                .fold(f64::INFINITY, f64::min),
        };
        conductance > ABSURD && (x[a] - x.get(b).unwrap_or(&0.0)).abs() > LEAST_DROP
    };
    let mut across = BTreeMap::<_, Vec<_>>::new();
    for (index, device) in netlist.devices.iter().enumerate() {
        for ends in junctions(device).filter(is_absurd) {
            across.entry(ends).or_default().push(index);
        }
    }
    let fixed = [&equations.supplies.fixed[..], &[(GROUND, 0.0)]].concat();
    let level = |node| Some(fixed.iter().find(|(fixed, _)| *fixed == node)?.1);
    let cause = |([a, b], devices): ([usize; 2], Vec<usize>)| Cause::ForcedJunction {
        nodes: [a, b].map(|node| netlist.name(node).to_owned()),
        devices: device_names(netlist, &devices),
        volts: level(a).zip(level(b)).map(|(a, b)| (a - b).abs()),
    };
    across.into_iter().map(cause).collect()
}

/// For a circuit with no solution at hand. Leaves the devices wherever the search took them.
pub fn search_for(search: &mut Search) -> Vec<Cause> {
    let netlist = search.equations.netlist.clone();
    if !has_loop_of_junctions(&netlist) {
        return Vec::new();
    }
    let ideal = search.equations.linear.clone();
    for branch in (0..netlist.size()).filter(|&i| !netlist.unknowns[i].is_voltage()) {
        search.equations.linear.jacobian[netlist.pattern.diagonal(branch)] +=
            netlist.passive_sign(branch) * SOURCE_RESISTANCE;
    }
    let found = search.try_within(BUDGET, |search| {
        search.equations.reset(&search.origin())?;
        search.settle(Parasitics::COARSE, search.origin())
    });
    search.equations.linear = ideal;
    let reached = found.ok().flatten().map(|found| found.x);
    let reached = reached.or_else(|| search.last_point.take());
    let loaded = reached.filter(|x| search.equations.settle(x).is_ok());
    loaded.map_or(Vec::new(), |x| at(search.equations, &x))
}

/// Whether some junction closes a loop of voltage sources, inductors and junctions.
fn has_loop_of_junctions(netlist: &Netlist) -> bool {
    let mut sets = Partition::new(netlist.size());
    for device in &netlist.devices {
        if matches!(
            device.class,
            Class::VoltageSource | Class::ControlledVoltage | Class::Inductor
        ) {
            sets.join(device.terminals[0], device.terminals[1]);
        }
    }
    let mut all = netlist.devices.iter().flat_map(junctions);
    all.any(|[a, b]| !sets.join(a, b))
}
