//! A solution that an attempt has found, and how good a choice it is.

use crate::analysis::diagnosis::{Cause, point};
use crate::analysis::methods::search::{Found, Search, record};
use crate::analysis::{Method, PathPoint, When};
use crate::circuit::stability::{
    GrowingMode, Stability, assess, assess_by_determinant, assess_modes,
};
use crate::circuit::topology::Partition;
use crate::circuit::{Class, Equations, Netlist};
use crate::path::Halt;

/// In siemens: the transconductance at about a nanoampere. Less is leakage.
const LEAST_BIAS: f64 = 3e-8;
/// A transistor with this many times the transconductance is on where it was off. Mirrored states
/// of one circuit differ by less, and a dead state from a working one by thousands.
const WAKING: f64 = 10.0;
/// A self-biased loop has at least this many transistors, …
pub const LOOP_SIZE: usize = 3;
/// … which drive at least this many nodes.
const LOOP_NODES: usize = 2;
/// A stage in such a loop has at least this voltage gain, and a saturated one far less.
const LEAST_GAIN: f64 = 0.3;
/// In volts. Any transistor needs more than this from its rail to carry a bias current.
const RAIL_MARGIN: f64 = 0.15;
/// States are distinct if a node differs by more than this share of its size.
const DISTINCT: f64 = 0.01;
/// Beyond this, finding the modes may take as long as the whole rescue.
const MOST_UNKNOWNS_FOR_MODES: usize = 2000;

pub struct Candidate {
    pub found: Found,
    pub switches: Vec<bool>,
    pub method: Method,
    pub hops: u64,
    pub stability: Stability,
    pub growing_mode: Option<GrowingMode>,
    pub beyond_supplies: Option<Cause>,
    pub path: Vec<PathPoint>,
    /// Whether any node of the deck is beyond the supplies, on a transistor or not.
    strays: bool,
    /// See [`transconductances`].
    bias: Vec<f64>,
}

impl Candidate {
    /// The devices must have been loaded at `found` last.
    pub fn new(search: &mut Search, found: Found, method: Method) -> Result<Self, Halt> {
        let (equations, is_first) = (&mut *search.equations, search.settings.when == When::Always);
        let bias = transconductances(equations, &found.x);
        // A rescue is in a hurry, and looks at the modes only if the determinant gives cause.
        let assessment = match (found.jumps.is_empty(), is_first) {
            (true, true) => assess_modes(equations, &found.x, &found.check)?,
            (true, false) if !found.check.passive_determinant => match found.x.len() {
                ..=MOST_UNKNOWNS_FOR_MODES => assess(equations, &found.x, &found.check)?.into(),
                _ => assess_by_determinant(equations, &found.x, &found.check).into(),
            },
            _ => Stability::Undecided.into(),
        };
        record(&mut search.path, 1.0, &found.x);
        let (netlist, supplies) = (&equations.netlist, &equations.supplies);
        Ok(Self {
            beyond_supplies: point::beyond_supplies(netlist, supplies, &found.x),
            strays: is_first && supplies.is_exceeded(netlist, &found.x),
            switches: equations.circuit.switches(),
            path: search.path.take().unwrap_or_default(),
            hops: search.hops,
            found,
            method,
            stability: assessment.stability,
            growing_mode: assessment.growing_mode,
            bias,
        })
    }

    /// Lower is better, and 0 needs no second opinion.
    pub fn flaws(&self) -> u8 {
        8 * u8::from(!self.found.jumps.is_empty())
            + 4 * u8::from(self.beyond_supplies.is_some())
            + 2 * u8::from(self.stability == Stability::Unstable)
            + u8::from(self.strays)
    }

    /// Of two equally good states, the one found first stays.
    pub fn is_better_than(&self, other: &Self) -> bool {
        self.flaws() < other.flaws()
            || (self.flaws() == other.flaws() && other.is_dead_beside(self))
    }

    /// Whether `other` biases a loop of transistors that are off here, and hardly any the other way round.
    pub fn is_dead_beside(&self, other: &Self) -> bool {
        let woken = |from: &Self, to: &Self| {
            let pairs = from.bias.iter().zip(&to.bias);
            pairs
                .filter(|(from, to)| **to > LEAST_BIAS.max(WAKING * **from))
                .count()
        };
        // A start-up circuit turns off as the loop comes on.
        woken(self, other) >= LOOP_NODES.max(LOOP_SIZE * woken(other, self))
    }

    /// How many transistors are not biased, and how many there are. Those wired as capacitors never are.
    pub fn unbiased(&self, netlist: &Netlist) -> (usize, usize) {
        let added = netlist.added_unknowns();
        let is_biased = |&node: &usize| self.bias.get(node).is_some_and(|bias| *bias > LEAST_BIAS);
        let transistors = netlist.devices.iter().filter(|device| {
            let has_channel =
                matches!(device.terminals[..], [drain, _, source, ..] if drain != source);
            has_channel && (device.class.is_transistor() || device.is_compiled)
        });
        transistors.fold((0, 0), |(unbiased, all), device| {
            let mut inner = added.get(device.name.as_str()).into_iter().flatten();
            let is_on = inner.any(is_biased) || is_biased(&device.terminals[0]);
            (unbiased + usize::from(!is_on), all + 1)
        })
    }

    /// The note on `other`, if that is a second stable state.
    pub fn contrast(&self, other: &Self, netlist: &Netlist) -> Option<Cause> {
        let (x, y) = (&self.found.x, &other.found.x);
        let gap = |node: usize| (x[node] - y[node]).abs() / (1.0 + x[node].abs());
        let nodes =
            (0..x.len()).filter(|&i| netlist.unknowns[i].is_netlist_node() && gap(i) > DISTINCT);
        let depth = |node: usize| netlist.unknowns[node].depth;
        let node =
            nodes.max_by(|&a, &b| depth(b).cmp(&depth(a)).then(gap(a).total_cmp(&gap(b))))?;
        let are_stable = [self, other]
            .iter()
            .all(|it| it.stability == Stability::Stable);
        (are_stable && other.flaws() == 0).then(|| Cause::OtherStableState {
            node: netlist.name(node).to_owned(),
            volts: [x[node], y[node]],
            is_dead: other.is_dead_beside(self),
        })
    }
}

/// Whether the circuit has what every self-biased loop is built on: a bipolar transistor, or a FET
/// whose gate is on its own drain, directly or through resistors. Logic has neither.
pub fn can_bias_itself(equations: &Equations) -> bool {
    let netlist = &equations.netlist;
    let mut is_free = vec![true; netlist.size()];
    for &(node, _) in &equations.supplies.fixed {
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
    netlist
        .devices
        .iter()
        .any(|device| match device.terminals[..] {
            _ if device.class == Class::Bipolar => true,
            [drain, gate, source, ..] if device.class.is_transistor() || device.is_compiled => {
                let [drain, net, source] = [drain, gate, source].map(|node| nets.find(node));
                is_free(gate) && drain != source && (net == drain || net == source)
            }
            _ => false,
        })
}

/// Per node, the largest transconductance into it at `x`, where the devices were loaded last.
/// Resistances and saturated bipolar transistors act about equally both ways, and a gate at a rail is
/// logic, so neither counts.
fn transconductances(equations: &Equations, x: &[f64]) -> Vec<f64> {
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
            let is_one_way = mirror.is_none_or(|mirror| slope > WAKING * jacobian[mirror].abs());
            // Two transistors that drive each other are told from a resistor by their sign.
            let own = jacobian[netlist.pattern.diagonal(row)];
            if is_one_way || (row != column && jacobian[entry] > LEAST_GAIN * own) {
                largest[row] = largest[row].max(slope);
            }
        }
    }
    largest
}
