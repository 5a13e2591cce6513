//! Naming what keeps a run from going on.

use super::corrector::Corrector;
use super::{Companion, History, Obstacle, Stop};
use crate::circuit::{Class, GROUND, Netlist};
use crate::linalg::Singular;
use crate::path::{Fidelity, Point};

/// In volts. The inner nodes of macromodels reach megavolts, and no real node does.
const RUNAWAY: f64 = 1e6;

/// For a step that no solver could solve. `chatter` names the switches that would not rest.
pub(super) fn of_step(
    circuit: &mut dyn Companion,
    corrector: &mut Corrector,
    history: &History,
    chatter: Option<Vec<String>>,
) -> Stop {
    let netlist = circuit.netlist().clone();
    if let Some(switches) = chatter {
        return at_devices(&netlist, history, Obstacle::Chatter, switches);
    }
    if let Some(stop) = runaway(&netlist, history) {
        return stop;
    }
    let mut point = Point {
        x: history.last().to_vec(),
        p: 0.0,
    };
    // This leaves the point at the first iterate that has no value or no factors.
    corrector.solve(circuit, &mut point, &history.peaks);
    let newton = &mut corrector.newton;
    if newton.linearize(circuit, &point) == Ok(Fidelity::Undefined) {
        let undefined = circuit.undefined_devices(&point.x);
        if !undefined.is_empty() {
            return at_devices(&netlist, history, Obstacle::Undefined, undefined);
        }
        if let Some(row) = newton.last.residual.iter().position(|r| !r.is_finite()) {
            return at_unknown(&netlist, history, Obstacle::Undefined, row);
        }
        if let Err(Singular(column)) = newton.lu.factor(&newton.last.jacobian) {
            return at_unknown(&netlist, history, Obstacle::Singular, column);
        }
    }
    at_unknown(&netlist, history, Obstacle::NoSolution, corrector.worst)
}

pub(super) fn of_crawl(netlist: &Netlist, history: &History) -> Stop {
    runaway(netlist, history).unwrap_or_else(|| {
        let node = furthest_moved(netlist, history.before_last(), history.last());
        at_unknown(netlist, history, Obstacle::Crawl, node)
    })
}

/// The node that differs most between two points. One that the user wrote is preferred.
pub(super) fn furthest_moved(netlist: &Netlist, from: &[f64], to: &[f64]) -> usize {
    let moved = |i: &usize| (to[*i] - from[*i]).abs();
    let nodes = (0..netlist.size()).filter(|&i| netlist.unknowns[i].is_netlist_node());
    let furthest = nodes.max_by(|a, b| moved(a).total_cmp(&moved(b)));
    furthest.unwrap_or(0)
}

fn runaway(netlist: &Netlist, history: &History) -> Option<Stop> {
    let x = history.last();
    let node = furthest_moved(netlist, &vec![0.0; x.len()], x);
    let volts = *x.get(node).filter(|volts| volts.abs() > RUNAWAY)?;
    Some(at_unknown(netlist, history, Obstacle::Runaway(volts), node))
}

fn at_unknown(netlist: &Netlist, history: &History, obstacle: Obstacle, unknown: usize) -> Stop {
    let mut devices: Vec<_> = netlist.devices_on(unknown).collect();
    // Passive parts are the least likely culprits.
    let passive = [Class::Resistor, Class::Capacitor, Class::Inductor];
    devices.sort_by_key(|device| passive.contains(&device.class));
    let mut devices: Vec<_> = devices.iter().map(|device| device.name.clone()).collect();
    devices.dedup();
    Stop {
        time: history.time,
        obstacle,
        nodes: vec![netlist.name(unknown).to_owned()],
        devices,
    }
}

fn at_devices(
    netlist: &Netlist,
    history: &History,
    obstacle: Obstacle,
    devices: Vec<String>,
) -> Stop {
    let named = devices.iter().filter_map(|name| netlist.find_device(name));
    let mut nodes: Vec<_> = named.flat_map(|device| device.terminals.clone()).collect();
    nodes.retain(|&node| node != GROUND);
    nodes.sort_unstable();
    nodes.dedup();
    Stop {
        time: history.time,
        obstacle,
        nodes: nodes.iter().map(|&n| netlist.name(n).to_owned()).collect(),
        devices,
    }
}
