//! What each of ngspice's unknowns is: a node or a branch, in volts or degrees, and how deep inside.

use super::osdi::CompiledModel;
use crate::circuit::hierarchy::{Subcircuits, subcircuit_of};
use crate::circuit::topology::Partition;
use crate::circuit::{Class, GROUND, Nature, Quantity, Unknown};
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::{Handle, VOLTAGE_NODE};
use crate::ngspice::sys::layout::Node;
use crate::ngspice::{lower_case, owned_text};
use std::ffi::c_char;

/// What ngspice's self-heating models call their thermal terminals and inner nodes.
const THERMAL_NAMES: [&str; 11] = [
    "temp", "tj", "tc", "tcase", "thermal", "ckttemp", "dt", "tout1", "tout2", "tout3", "tout4",
];

pub fn unknowns(mut handle: Handle, families: &[Family]) -> Vec<Unknown> {
    // SAFETY: this is null or one of the nodes.
    let last_written = unsafe { handle.middle().last_written_node.as_ref() };
    let written = last_written.map_or(i32::MAX, |node| node.number);
    let unknown = |node: Node| {
        // SAFETY: nodes have names.
        let name = unsafe { lower_case(node.name) }.into_owned();
        let quantity = match node.type_ {
            VOLTAGE_NODE => Quantity::Voltage,
            _ => Quantity::Current,
        };
        Unknown::new(name, quantity, node.number > written)
    };
    let mut unknowns: Vec<_> = handle.nodes().map(unknown).collect();
    mark_depths(families, &mut unknowns);
    for family in families {
        match CompiledModel::of(family) {
            Some(model) => mark_compiled_nodes(family, &model, &mut unknowns),
            None => mark_thermal_terminals(family, &mut unknowns),
        }
    }
    spread_thermal(families, &mut unknowns);
    unknowns
}

fn mark_depths(families: &[Family], unknowns: &mut [Unknown]) {
    let mut names = Vec::new();
    for family in families {
        names.extend(family.instances().map(|it| family.lower_case_name_of(it)));
    }
    let mut subcircuits = Subcircuits::default();
    for path in names.iter().filter_map(|name| subcircuit_of(name)) {
        subcircuits.insert(path);
    }
    for unknown in unknowns {
        unknown.depth = subcircuits.depth_of(unknown.written_name());
        let label = || unknown.name.rsplit('#').next().unwrap_or_default();
        if unknown.added && THERMAL_NAMES.contains(&label()) {
            unknown.nature = Nature::Thermal;
        }
    }
}

fn mark_compiled_nodes(family: &Family, model: &CompiledModel, unknowns: &mut [Unknown]) {
    for (number, nature) in family
        .instances()
        .flat_map(|instance| model.nodes(instance))
    {
        let Some(unknown) = unknowns.get_mut(number.wrapping_sub(1)) else {
            continue;
        };
        if unknown.added {
            let quantity = match nature {
                Nature::Flow => Quantity::Current,
                _ => Quantity::Voltage,
            };
            *unknown = Unknown {
                nature,
                depth: unknown.depth,
                ..Unknown::new(std::mem::take(&mut unknown.name), quantity, true)
            };
        } else if nature == Nature::Thermal {
            unknown.nature = nature;
        }
    }
}

/// The places among a type's terminals that take a temperature.
fn thermal_places(family: &Family) -> Vec<usize> {
    // SAFETY: the type is live, and these two members are its terminals' count and names.
    let [count, names] = unsafe { (*family.device_type).skipped_names };
    // SAFETY: the count is null or points to one.
    let count = unsafe { count.cast::<i32>().as_ref() }.map_or(0, |count| *count as usize);
    let is_thermal = |&place: &usize| {
        // SAFETY: there are `count` terminated names.
        let name = unsafe { owned_text(*names.cast::<*const c_char>().add(place)) };
        THERMAL_NAMES.contains(&name.to_lowercase().as_str())
    };
    let count = if names.is_null() { 0 } else { count };
    (0..count).filter(is_thermal).collect()
}

fn mark_thermal_terminals(family: &Family, unknowns: &mut [Unknown]) {
    for place in thermal_places(family) {
        for instance in family.instances() {
            // SAFETY: an instance is followed by the numbers of its terminals' nodes.
            let number = unsafe { *instance.add(1).cast::<i32>().add(place) };
            if let Some(unknown) = unknowns.get_mut((number as usize).wrapping_sub(1)) {
                unknown.nature = Nature::Thermal;
            }
        }
    }
}

/// A heat sink is drawn as resistors, capacitors and sources, and all its nodes are in degrees.
/// A network that reaches a semiconductor's own terminals is electrical after all.
fn spread_thermal(families: &[Family], unknowns: &mut [Unknown]) {
    let size = unknowns.len();
    let seeds: Vec<_> = (0..size)
        .filter(|&node| unknowns[node].nature == Nature::Thermal)
        .collect();
    if seeds.is_empty() {
        return;
    }
    let (mut networks, mut electrical) = (Partition::new(size), Vec::new());
    for family in families.iter().filter(|family| !family.is_code_model()) {
        for instance in family.instances() {
            match (
                family.class,
                &Vec::from_iter(family.terminals(instance))[..],
            ) {
                (Class::Resistor | Class::Capacitor | Class::VoltageSource, &[a, b])
                    if a != GROUND && b != GROUND =>
                {
                    networks.join(a, b);
                }
                (class, &[a, b, ..])
                    if class.is_transistor() || matches!(class, Class::Diode | Class::Other) =>
                {
                    electrical.extend([a, b]);
                }
                _ => {}
            }
        }
    }
    let mut is_thermal = vec![false; size + 1];
    for (nodes, mark) in [(seeds, true), (electrical, false)] {
        for node in nodes {
            is_thermal[networks.find(node)] = mark;
        }
    }
    for (node, unknown) in unknowns.iter_mut().enumerate() {
        if is_thermal[networks.find(node)] {
            unknown.nature = Nature::Thermal;
        } else if unknown.nature == Nature::Thermal {
            unknown.nature = Nature::Electrical;
        }
    }
}
