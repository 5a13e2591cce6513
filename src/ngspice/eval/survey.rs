//! Reads a circuit's wiring out of ngspice.

use super::osdi::CompiledModel;
use crate::circuit::hierarchy::{subcircuit_of, written_name};
use crate::circuit::{Class, Device, GROUND, Junction, Netlist, Unknown};
use crate::ngspice::sys::devices::{Family, Role};
use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::layout::{Connection, Instance, Port};
use crate::ngspice::{lower_case, owned_text};
use std::collections::HashMap;

/// Bits of a node's `given_flags`.
const HAS_INITIAL_CONDITION: u32 = 1;
const HAS_NODESET: u32 = 2;
/// The number by which a resistor tells its conductance at temperature. It has no name.
const CONDUCTANCE: i32 = 4;
/// In volts per kelvin.
const BOLTZMANN_OVER_CHARGE: f64 = 8.617_333_262e-5;
/// The analogue code models of ngspice's own libraries whose output follows their input at once.
const MEMORYLESS_CODE_MODELS: [&str; 21] = [
    "spice2poly",
    "pwl",
    "multi_input_pwl",
    "gain",
    "summer",
    "mult",
    "divide",
    "limit",
    "climit",
    "ilimit",
    "aswitch",
    "pswitch",
    "zener",
    "sidiode",
    "potentiometer",
    "table2d",
    "table3d",
    "core",
    "cmeter",
    "lmeter",
    "hyst",
];

pub fn nodeset(handle: Handle) -> Vec<(usize, f64)> {
    let given = handle
        .nodes()
        .enumerate()
        .filter(|(_, node)| node.given_flags & HAS_NODESET != 0);
    given.map(|(index, node)| (index, node.nodeset)).collect()
}

pub fn initial_conditions(handle: Handle) -> Vec<(usize, f64)> {
    let given = handle
        .nodes()
        .enumerate()
        .filter(|(_, node)| node.given_flags & HAS_INITIAL_CONDITION != 0);
    given
        .map(|(index, node)| (index, node.initial_condition))
        .collect()
}

pub fn opaque_dynamics(families: &[Family]) -> Vec<String> {
    let opaque = families
        .iter()
        .filter(|family| match family.is_code_model() {
            true => !MEMORYLESS_CODE_MODELS.contains(&family.name.to_lowercase().as_str()),
            false => {
                family.class == Class::Line
                    || family.name.starts_with("NUM")
                    || family.name.starts_with("NBJT")
            }
        });
    opaque
        .flat_map(|family| family.instances().map(|instance| family.name_of(instance)))
        .collect()
}

/// A device's family, by its index, and its instance.
pub type Origin = (usize, *mut Instance);

/// `sources` is the right-hand side that the linear devices stamp.
pub fn devices(
    families: &[Family],
    unknowns: &[Unknown],
    sources: &[f64],
) -> (Vec<Device>, Vec<Origin>) {
    let names = unknowns
        .iter()
        .enumerate()
        .map(|(index, unknown)| (unknown.name.as_str(), index));
    let branches: HashMap<_, _> = names
        .clone()
        .filter(|&(_, index)| unknowns[index].added)
        .filter_map(|(name, index)| Some((name.strip_suffix("#branch")?, index)))
        .collect();
    let any_code_model = families.iter().any(Family::is_code_model);
    let nodes: HashMap<_, _> = names.filter(|_| any_code_model).collect();
    let count = families.iter().flat_map(Family::instances).count();
    let (mut devices, mut origins) = (Vec::with_capacity(count), Vec::with_capacity(count));
    for (index, family) in families
        .iter()
        .enumerate()
        .filter(|(_, family)| family.name != "mutual")
    {
        let stores = matches!(&*family.name, "Capacitor" | "Inductor");
        let initial_id = stores.then(|| family.result_id(c"ic")).flatten();
        let is_compiled = CompiledModel::of(family).is_some();
        let may_own_branch = !matches!(family.class, Class::Resistor | Class::Capacitor);
        for instance in family.instances() {
            let name = family.lower_case_name_of(instance).into_owned();
            if family.is_code_model() {
                let ports = family.ports(instance).into_iter();
                devices.extend(
                    ports.filter_map(|(connection, port)| {
                        port_device(&name, connection, port, &nodes)
                    }),
                );
                origins.resize(devices.len(), (index, instance));
                continue;
            }
            let branch = may_own_branch
                .then(|| branches.get(name.as_str()).copied())
                .flatten();
            let class = match (family.role, branch) {
                (Role::Behavioural, Some(_)) => Class::ControlledVoltage,
                _ => family.class,
            };
            let terminals = Vec::from_iter(family.terminals(instance));
            let initial = initial_id.and_then(|id| family.ask_real_by_id(instance, id));
            let initial = initial.filter(|initial| *initial != 0.0);
            let value = match class {
                Class::Resistor if terminals.contains(&GROUND) => {
                    family.ask_real_by_id(instance, CONDUCTANCE)
                }
                Class::Capacitor if initial.is_some() => family.ask_real(instance, c"capacitance"),
                Class::VoltageSource => branch.map(|branch| sources[branch]),
                Class::CurrentSource => family.ask_real(instance, c"current"),
                _ => None,
            };
            origins.push((index, instance));
            let multiplier = match class {
                Class::CurrentSource => family.ask_real(instance, c"m"),
                _ => None,
            };
            devices.push(Device {
                branch,
                value: value.unwrap_or(0.0),
                initial: initial.unwrap_or(0.0),
                multiplier: multiplier.unwrap_or(1.0),
                is_behavioural: family.role == Role::Behavioural,
                is_compiled,
                ..placed_device(name, class, terminals)
            });
        }
    }
    (devices, origins)
}

fn port_device(
    name: &str,
    connection: Connection,
    port: Port,
    nodes: &HashMap<&str, usize>,
) -> Option<Device> {
    // XSPICE numbers its port types v, vd, i, id, vnam, g, gd, h, hd, and then the event types.
    let class = match (port.type_, connection.is_output != 0) {
        (0 | 1, false) => Class::Sense,
        (0 | 1, true) => Class::ControlledVoltage,
        (2 | 3, true) => Class::ControlledCurrent,
        (2 | 3 | 5..=8, _) => Class::Resistor,
        _ => return None,
    };
    let node = |text| {
        // SAFETY: a port's node names are null or terminated.
        let name = unsafe { lower_case(text) };
        nodes.get(&*name).copied().unwrap_or(GROUND)
    };
    let terminals = vec![node(port.positive), node(port.negative)];
    Some(Device {
        is_behavioural: true,
        ..placed_device(name.to_owned(), class, terminals)
    })
}

fn placed_device(name: String, class: Class, terminals: Vec<usize>) -> Device {
    Device {
        written_name: written_name(&name).to_owned(),
        subcircuit: subcircuit_of(&name).map(str::to_owned),
        name,
        ..Device::new(String::new(), class, terminals)
    }
}

/// The Ebers-Moll diodes of each Gummel-Poon transistor. The devices must have just had a starting
/// load, which puts each at its critical voltage, `vt·ln(vt/(√2·Is))`, and so tells its `Is` at
/// temperature.
pub fn junctions(families: &[Family]) -> Vec<Junction> {
    let bipolars = families.iter().filter(|family| family.name == "BJT");
    let pairs =
        bipolars.flat_map(|family| family.instances().filter_map(|q| junction_pair(family, q)));
    pairs.flatten().collect()
}

fn junction_pair(family: &Family, instance: *mut Instance) -> Option<[Junction; 2]> {
    // That of a small transistor, with a saturation current near a femtoampere.
    const TYPICAL_CRITICAL_VOLTAGE: f64 = 0.8;
    let thermal = BOLTZMANN_OVER_CHARGE * (family.ask_real(instance, c"temp")? + 273.15);
    // A transistor marked `off` starts at zero instead.
    let critical = family
        .ask_real(instance, c"vbe")
        .filter(|v| *v > 0.0 && v.is_finite());
    let critical = critical.unwrap_or(TYPICAL_CRITICAL_VOLTAGE);
    let transport = thermal / std::f64::consts::SQRT_2 * (-critical / thermal).exp();
    // SAFETY: this parameter is a string.
    let polarity = unsafe { owned_text(family.ask_model(instance, c"type")?.text) };
    let base = family.ask_node(instance, c"baseprimenode")?;
    let junction = |node, gain, emission| {
        let other = family.ask_node(instance, node)?;
        let (anode, cathode) = if polarity == "pnp" {
            (other, base)
        } else {
            (base, other)
        };
        let gain = family.ask_model_real(instance, gain)?.max(1e-6);
        let saturation = transport * (1.0 + 1.0 / gain) * family.ask_real(instance, c"m")?;
        Some(Junction {
            anode,
            cathode,
            saturation,
            thermal: thermal * family.ask_model_real(instance, emission)?,
        })
    };
    Some([
        junction(c"emitprimenode", c"bf", c"nf")?,
        junction(c"colprimenode", c"br", c"nr")?,
    ])
}

/// The entries that devices may fill at DC, beyond the linear ones: each row that a nonlinear
/// device draws current from, against the nodes it depends on.
pub fn mark_nonlinear_entries(netlist: &mut Netlist) {
    let mut conducts = std::mem::take(&mut netlist.conducts);
    let pattern = &netlist.pattern;
    let devices = netlist.with_added();
    for (device, inner) in devices.filter(|(device, _)| device.class.is_transistor()) {
        let nodes = || {
            device
                .terminals
                .iter()
                .chain(inner)
                .copied()
                .enumerate()
                .filter(|(_, node)| *node != GROUND)
        };
        for (_, row) in nodes().filter(|(k, _)| device.class != Class::Mosfet || *k != 1) {
            for entry in nodes().filter_map(|(_, column)| pattern.find(row, column)) {
                conducts[entry] = true;
            }
        }
    }
    netlist.conducts = conducts;
}
