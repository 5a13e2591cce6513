//! Why a circuit has no solution, in the user's own names, with the usual fix.

pub(crate) mod failure;
pub(crate) mod floating;
pub(crate) mod forced_junctions;

use crate::circuit::topology::{Island, Loop};
use crate::circuit::{Check, Class, Equations, Netlist, Supplies};
use crate::path::Linearization;
use floating::Dependence;

/// Of a long list of names, a message shows this many.
const MOST_NAMES: usize = 6;
/// Of many faults of one kind, this many get a line.
const MOST_LINES: usize = 5;
/// A polynomial source becomes a code model with this before its name.
const POLY_PREFIX: &str = "a$poly$";

fn listing<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names: Vec<_> = names.into_iter().collect();
    names.dedup();
    let more = names.len().saturating_sub(MOST_NAMES);
    let shown = names[..names.len() - more].join(", ");
    if more > 0 {
        format!("{shown} and {more} more")
    } else {
        shown
    }
}

/// ngspice puts a device's letter before its path: `m.x1.m2` is the user's `x1.m2`.
pub fn written_name(device: &str) -> &str {
    let device = device.strip_prefix(POLY_PREFIX).unwrap_or(device);
    device
        .split_once('.')
        .filter(|(letter, _)| letter.len() == 1)
        .map_or(device, |(_, path)| path)
}

pub(super) fn device_names(netlist: &Netlist, devices: &[usize]) -> String {
    listing(
        devices
            .iter()
            .map(|&device| written_name(&netlist.devices[device].name)),
    )
}

/// As in "node g has".
fn island_has(netlist: &Netlist, island: &Island) -> String {
    let names = listing(island.nodes.iter().map(|&node| netlist.name(node)));
    if island.nodes.len() == 1 {
        format!("node {names} has")
    } else {
        format!("nodes {names} have")
    }
}

pub(super) fn shortened(mut lines: Vec<String>) -> Vec<String> {
    if lines.len() > MOST_LINES + 1 {
        let more = lines.split_off(MOST_LINES).len();
        lines.push(format!("there are {more} more like these"));
    }
    lines
}

pub(super) fn describe_loop(netlist: &Netlist, ring: &Loop) -> String {
    let names = device_names(netlist, &ring.devices);
    format!(
        "{names} form a loop of voltage sources and inductors; put a small resistance in series with one"
    )
}

/// Loops of independent voltage sources alone, whose current no equation sets.
pub fn source_loops(equations: &Equations) -> Vec<String> {
    let loops = equations
        .topology
        .loops
        .iter()
        .filter(|ring| !ring.controlled && ring.anchor.is_none());
    shortened(
        loops
            .map(|ring| describe_loop(&equations.netlist, ring))
            .collect(),
    )
}

/// Anchors that carry something at `x`, where `at` was taken: without them, it is no solution.
pub fn loaded_anchors(equations: &Equations, x: &[f64], at: &Linearization) -> Vec<String> {
    let netlist = &equations.netlist;
    let islands = equations
        .topology
        .islands
        .iter()
        .filter(|island| equations.is_island_loaded(island, x, at));
    let loops = equations.topology.loops.iter().filter(|ring| {
        let branches = ring
            .devices
            .iter()
            .filter_map(|&device| netlist.devices[device].branch);
        ring.anchor.is_some_and(|anchor| {
            equations.is_anchor_loaded(anchor, x, branches.map(|row| at.magnitude[row]).sum())
        })
    });
    let islands = islands.map(|island| describe_fed_island(netlist, island));
    shortened(
        islands
            .chain(loops.map(|ring| describe_loop(netlist, ring)))
            .collect(),
    )
}

pub(super) fn describe_fed_island(netlist: &Netlist, island: &Island) -> String {
    let (nodes, feeders) = (
        island_has(netlist, island),
        device_names(netlist, &island.feeders),
    );
    format!(
        "{nodes} no DC path to ground, so the current of {feeders} has no return; add a resistor to ground"
    )
}

pub(super) fn describe_sensed_island(netlist: &Netlist, island: &Island) -> String {
    let is_gate = island
        .sensors
        .iter()
        .any(|&device| netlist.devices[device].class == Class::Mosfet);
    let role = if is_gate { "gate" } else { "input" };
    let sensors = if island.sensors.is_empty() {
        "an expression".to_owned()
    } else {
        device_names(netlist, &island.sensors)
    };
    format!(
        "{} no DC path to ground: a floating {role} of {sensors}, so what follows from it is arbitrary; drive it, or add a resistor to ground",
        island_has(netlist, island)
    )
}

/// What a solution leaves open: notes where the rest does not depend on it, and warnings.
pub fn loose_ends(equations: &Equations, check: &Check) -> (Vec<String>, Vec<String>) {
    tested_loose_ends(equations, check, Dependence::Untested)
}

/// As `loose_ends`, where a test has shown more than the wiring does.
pub(super) fn tested_loose_ends(
    equations: &Equations,
    check: &Check,
    dependence: Dependence,
) -> (Vec<String>, Vec<String>) {
    let netlist = &equations.netlist;
    let islands = equations
        .topology
        .islands
        .iter()
        .filter(|island| island.anchored);
    let (sensed, idle): (Vec<_>, Vec<_>) = islands.clone().partition(|island| match dependence {
        Dependence::Absent => false,
        // Expressions are not among an island's sensors.
        Dependence::Present if islands.clone().all(|island| island.sensors.is_empty()) => true,
        _ => !island.sensors.is_empty(),
    });
    let mut notes = shortened(idle.iter().map(|island| {
        let (nodes, first) = (island_has(netlist, island), netlist.name(island.nodes[0]));
        format!("{nodes} no DC path to ground; {first} is put at 0 V, and the rest does not depend on it")
    }).collect());
    let loops = equations
        .topology
        .loops
        .iter()
        .filter(|ring| ring.anchor.is_some());
    notes.extend(shortened(
        loops
            .map(|ring| {
                format!(
                    "nothing sets the DC current round the loop {}; it is put at 0 A in the last",
                    device_names(netlist, &ring.devices)
                )
            })
            .collect(),
    ));
    let mut warnings = shortened(
        sensed
            .iter()
            .map(|island| describe_sensed_island(netlist, island))
            .collect(),
    );
    warnings.extend(check.undetermined.map(|unknown| {
        format!(
            "nothing sets {} at this point, so its value is arbitrary; add a resistor to ground",
            place(netlist, unknown)
        )
    }));
    (notes, warnings)
}

/// For a solution that only our help lets the devices reach. Such diodes sit within millivolts of zero.
pub(super) fn stuck_limiter(netlist: &Netlist, x: &[f64]) -> String {
    let level = |node: usize| x.get(node).copied().unwrap_or(0.0);
    let diodes = netlist
        .devices
        .iter()
        .filter(|device| device.class == Class::Diode);
    let idle =
        diodes.filter(|diode| (level(diode.terminals[0]) - level(diode.terminals[1])).abs() < 0.03);
    format!(
        "ngspice's junction limiter sticks short of this solution, so a fresh ngspice cannot confirm it; look for a saturation current above 20 mA among the diodes {}",
        listing(idle.map(|diode| written_name(&diode.name)))
    )
}

/// An unknown and the devices on it.
fn place(netlist: &Netlist, unknown: usize) -> String {
    let devices = listing(
        netlist
            .devices_on(unknown)
            .map(|device| written_name(&device.name)),
    );
    format!(
        "{} (on {devices})",
        netlist.name(unknown).trim_start_matches(POLY_PREFIX)
    )
}

pub fn worst_nodes(netlist: &Netlist, check: &Check) -> String {
    let mut offenders = check.offenders();
    offenders.sort_by_key(|&unknown| !netlist.unknowns[unknown].is_netlist_node());
    let places: Vec<_> = offenders
        .iter()
        .take(3)
        .map(|&unknown| place(netlist, unknown))
        .collect();
    format!("furthest off are {}", places.join(", "))
}

/// Names the transistor terminal that lies far beyond the supplies, if one does.
pub fn beyond_supplies(netlist: &Netlist, supplies: &Supplies, x: &[f64]) -> Option<String> {
    let (device, node) = supplies.outlier(netlist, x)?;
    Some(format!(
        "node {} of {} is at {:.3} V, far beyond the supplies ({:.3} to {:.3} V)",
        netlist.name(node),
        written_name(&device.name),
        x[node],
        supplies.low,
        supplies.high
    ))
}

/// For analogue and digital parts that keep changing each other.
pub fn unsettled_events(models: &[String]) -> String {
    format!(
        "no consistent state for the event-driven (digital) models {}, which keep flipping as in an astable; start a transient with `uic`, or hold the timing node with `.ic`",
        listing(models.iter().map(|model| written_name(model)))
    )
}
