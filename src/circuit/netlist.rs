//! What is known of a circuit without solving it.

use super::Stamp;
use crate::linalg::Pattern;
use std::cell::OnceCell;
use std::collections::HashMap;
use std::rc::Rc;

/// Stands for the reference node wherever the index of an unknown is expected.
pub const GROUND: usize = usize::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Voltage,
    Current,
}

/// What an unknown stands for, whatever its [`Quantity`] in the equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nature {
    /// A node's voltage, or the current of an ordinary branch.
    Electrical,
    /// A temperature in degrees, on a self-heating device or its heat sink.
    Thermal,
    /// A current inside a compiled model.
    Flow,
    /// Any other variable of a compiled model, such as an integral.
    Auxiliary,
}

#[derive(Clone, Debug)]
pub struct Unknown {
    /// As the simulator has it: `out`, `x1.tail`, `q1#base`, `vcc#branch`.
    pub name: String,
    pub quantity: Quantity,
    /// Whether a device added it: a branch or an inner node.
    pub added: bool,
    pub nature: Nature,
    /// How many subcircuits deep it lies.
    pub depth: usize,
    /// See [`Netlist::passive_sign`].
    pub passive_sign: f64,
}

impl Unknown {
    /// An electrical unknown of the top level.
    pub fn new(name: String, quantity: Quantity, added: bool) -> Self {
        Self {
            name,
            quantity,
            added,
            nature: Nature::Electrical,
            depth: 0,
            passive_sign: match quantity {
                Quantity::Voltage => 1.0,
                Quantity::Current => -1.0,
            },
        }
    }

    /// Whether it is in volts.
    pub fn is_electrical_node(&self) -> bool {
        self.is_voltage() && self.nature == Nature::Electrical
    }

    /// As the user would write it: `x1.q1#base` for `q.x1.q1#base`.
    pub fn written_name(&self) -> &str {
        match self.added {
            true => super::hierarchy::written_name(&self.name),
            false => &self.name,
        }
    }

    pub fn is_in_subcircuit(&self) -> bool {
        self.depth > 0
    }

    pub fn unit(&self) -> &'static str {
        match (self.nature, self.quantity) {
            (Nature::Thermal, _) => "°C",
            (Nature::Auxiliary, _) => "",
            (_, Quantity::Voltage) => "V",
            (_, Quantity::Current) => "A",
        }
    }

    pub fn is_voltage(&self) -> bool {
        self.quantity == Quantity::Voltage
    }

    /// Whether the user wrote this node, unlike the branches and inner nodes that devices add.
    pub fn is_netlist_node(&self) -> bool {
        self.is_voltage() && !self.added
    }

    /// What the name of the device that added it may be, longest first. Names may hold `#` too.
    pub fn possible_owners(&self) -> impl Iterator<Item = &str> {
        let cuts = self.name.rmatch_indices('#').filter(|_| self.added);
        cuts.map(|(at, _)| &self.name[..at]).take(2)
    }
}

/// What a device does between its terminals at DC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Resistor,
    Capacitor,
    Inductor,
    VoltageSource,
    CurrentSource,
    /// Sets the voltage across its first two terminals, and senses the others.
    ControlledVoltage,
    /// Sets the current through its first two terminals, and senses the others.
    ControlledCurrent,
    /// An input of a code model, which draws no current.
    Sense,
    Switch,
    Diode,
    Bipolar,
    JunctionFet,
    /// The second terminal is an insulated gate.
    Mosfet,
    /// A transmission line.
    Line,
    /// A compiled or numerical model.
    Other,
}

impl Class {
    pub fn is_transistor(self) -> bool {
        matches!(self, Self::Bipolar | Self::JunctionFet | Self::Mosfet)
    }
}

/// A device, or one port of a code model.
#[derive(Clone, Debug)]
pub struct Device {
    pub name: String,
    pub class: Class,
    pub terminals: Vec<usize>,
    /// The unknown that is its current, if there is one.
    pub branch: Option<usize>,
    /// Of an independent source, its volts or amperes, with the multiplier in them. Of a resistor to
    /// ground, its siemens. Of a capacitor with `ic=`, its farads.
    pub value: f64,
    /// The `ic=` of a capacitor or an inductor.
    pub initial: f64,
    /// Of a current source, its `m`: the current is this many times the value that the deck gives.
    pub multiplier: f64,
    /// As the user would write it: `x1.m2` for `m.x1.m2`.
    pub written_name: String,
    /// The path of the subcircuit that it is in, such as `x1.x2`.
    pub subcircuit: Option<String>,
    /// A B source or a code model, which may depend on an input and yet have no slope in it.
    pub is_behavioural: bool,
    /// A Verilog-A model. [`Netlist::compiled_paths`] says where it conducts.
    pub is_compiled: bool,
}

impl Device {
    /// A built-in device of the top level.
    pub fn new(name: String, class: Class, terminals: Vec<usize>) -> Self {
        Self {
            written_name: name.clone(),
            name,
            class,
            terminals,
            branch: None,
            value: 0.0,
            initial: 0.0,
            multiplier: 1.0,
            subcircuit: None,
            is_behavioural: false,
            is_compiled: false,
        }
    }

    pub fn is_nonlinear(&self) -> bool {
        let has_model = matches!(self.class, Class::Switch | Class::Diode | Class::Other);
        has_model || self.class.is_transistor() || self.is_behavioural
    }

    pub fn is_in_subcircuit(&self) -> bool {
        self.subcircuit.is_some()
    }
}

/// One junction of a bipolar transistor without its gain: `saturation·(exp(v/thermal) − 1)`.
#[derive(Clone, Copy, Debug)]
pub struct Junction {
    pub anode: usize,
    pub cathode: usize,
    pub saturation: f64,
    pub thermal: f64,
}

#[derive(Debug)]
pub struct Netlist {
    pub pattern: Rc<Pattern>,
    pub unknowns: Vec<Unknown>,
    pub devices: Vec<Device>,
    /// The linear devices and independent sources, and the ±1 entries that tie each branch to its
    /// nodes, whatever device owns it.
    pub linear: Stamp,
    /// Per entry, whether it is expected to be nonzero at DC. A hint for ordering.
    pub conducts: Vec<bool>,
    pub junctions: Vec<Junction>,
    /// The user's `.nodeset` values.
    pub nodeset: Vec<(usize, f64)>,
    /// Nodes whose equation `.ic` has replaced.
    pub held: Vec<usize>,
    /// Devices whose behaviour in time is not a charge: delay lines, and code models with memory.
    pub opaque_dynamics: Vec<String>,
    /// Whether there are event-driven models, whose states are frozen while we solve.
    pub has_events: bool,
    /// The conductance from every node to ground that options add. It is part of `linear`.
    pub shunt: f64,
    /// The pairs of unknowns, or of one and ground, that compiled models were seen to conduct between.
    pub compiled_paths: Vec<[usize; 2]>,
    /// What [`Self::with_added`] has found, since matching the names is slow.
    #[doc(hidden)]
    pub added: OnceCell<Vec<Vec<usize>>>,
}

impl Netlist {
    pub fn empty(pattern: Rc<Pattern>) -> Self {
        Self {
            linear: Stamp::new(&pattern),
            pattern,
            unknowns: Vec::new(),
            devices: Vec::new(),
            conducts: Vec::new(),
            junctions: Vec::new(),
            nodeset: Vec::new(),
            held: Vec::new(),
            opaque_dynamics: Vec::new(),
            has_events: false,
            shunt: 0.0,
            compiled_paths: Vec::new(),
            added: OnceCell::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.unknowns.len()
    }

    pub fn name(&self, unknown: usize) -> &str {
        self.unknowns
            .get(unknown)
            .map_or("0", |unknown| &unknown.name)
    }

    pub fn find_unknown(&self, name: &str) -> Option<usize> {
        self.unknowns
            .iter()
            .position(|unknown| unknown.name.eq_ignore_ascii_case(name))
    }

    pub fn find_device(&self, name: &str) -> Option<&Device> {
        self.devices
            .iter()
            .find(|device| device.name.eq_ignore_ascii_case(name))
    }

    /// Whether the deck must have named node 0 on this device. A bipolar transistor's substrate and
    /// a thermal terminal go there by default.
    pub fn is_wired_to_ground(&self, device: &Device) -> bool {
        let named = match device.class {
            Class::Diode => 2,
            Class::Bipolar => 3,
            _ => device.terminals.len(),
        };
        let is_thermal =
            |&node: &usize| node == GROUND || self.unknowns[node].nature == Nature::Thermal;
        let is_heat_sink = !device.terminals.iter().all(|&node| node == GROUND)
            && device.terminals.iter().all(is_thermal);
        device
            .terminals
            .iter()
            .take(named)
            .any(|&node| node == GROUND)
            && !is_heat_sink
    }

    pub fn has(&self, class: Class) -> bool {
        self.devices.iter().any(|device| device.class == class)
    }

    /// The sign that makes a diagonal entry passive: a conductance to ground on a node's row, a
    /// series resistance on a branch's.
    pub fn passive_sign(&self, unknown: usize) -> f64 {
        self.unknowns[unknown].passive_sign
    }

    /// The sign of `det J` in a passive circuit. A solution with the other sign is unstable.
    pub fn passive_determinant_sign(&self) -> f64 {
        (0..self.size())
            .map(|unknown| self.passive_sign(unknown))
            .product()
    }

    /// The branches and inner nodes that devices have added, by the name of the device.
    pub fn added_unknowns(&self) -> HashMap<&str, Vec<usize>> {
        let mut added: HashMap<_, Vec<_>> = HashMap::with_capacity(self.devices.len());
        for (index, unknown) in self.unknowns.iter().enumerate() {
            unknown
                .possible_owners()
                .for_each(|owner| added.entry(owner).or_default().push(index));
        }
        added
    }

    /// Each device, with the branches and inner nodes that it has added.
    pub(crate) fn with_added(&self) -> impl Iterator<Item = (&Device, &[usize])> + Clone {
        let added = self.added.get_or_init(|| {
            let by_name = self.added_unknowns();
            let own = |device: &Device| by_name.get(device.name.as_str()).cloned();
            Vec::from_iter(self.devices.iter().map(|it| own(it).unwrap_or_default()))
        });
        self.devices.iter().zip(added.iter().map(Vec::as_slice))
    }

    /// The devices on an unknown; for a branch or an inner node, its owner.
    pub fn devices_on(&self, unknown: usize) -> impl Iterator<Item = &Device> {
        let owners: Vec<_> = self.unknowns[unknown].possible_owners().collect();
        self.devices.iter().filter(move |device| {
            device.terminals.contains(&unknown) || owners.contains(&device.name.as_str())
        })
    }
}
