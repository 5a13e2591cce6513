//! A circuit cut into parts that can be solved one after another.
//!
//! Latches that share only an ideal supply are separate parts, and so is a stage that another
//! drives through gates or controlled sources alone.

use crate::circuit::{Class, Device, Equations, GROUND, Nature, Netlist, Unknown};
use crate::linalg::{Block, Pattern, triangular_blocks};
use crate::path::{Fidelity, Halt};
use rand::RngExt;
use std::collections::HashSet;
use std::rc::Rc;

/// The devices are loaded at this many random points, to see which entries they fill. A
/// transistor is off at about half of them.
const SAMPLES: usize = 4;

/// The decades of amperes at which behavioural devices are tried for a current that they sense.
const PROBED_DECADES: std::ops::RangeInclusive<i32> = -12..=3;

/// Equations with as many unknowns, which need no later part's.
pub struct Part {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// Of its own rows and columns, paired along the diagonal.
    pub pattern: Rc<Pattern>,
    /// Each entry in the circuit's pattern, with its place in this one.
    pub entries: Vec<(usize, usize)>,
    /// The earlier unknowns that it depends on.
    pub inputs: Vec<usize>,
    /// By their number among the circuit's switches: those that it decides, …
    pub switches: Vec<usize>,
    /// … and those that an earlier part has.
    pub input_switches: Vec<usize>,
    /// Whether it is linear in its own unknowns, and so has one solution at most.
    pub is_linear: bool,
    /// Whether it has only what is inside devices: a temperature, a noise node, or a series
    /// resistance on a supply.
    pub is_inner: bool,
}

/// What an entry of the Jacobian may be at DC.
#[derive(Clone, Copy, Default)]
struct Kind {
    seen_nonzero: bool,
    may_vary: bool,
}

/// The parts, each after those that it needs. This moves the switches.
pub fn parts(equations: &mut Equations, random: &mut impl RngExt) -> Result<Vec<Part>, Halt> {
    let netlist = equations.netlist.clone();
    let kinds = sample_entries(equations, random)?;
    let entries = || netlist.pattern.entries();
    let places = |wanted: fn(&Kind) -> bool| -> Vec<_> {
        let chosen = entries().filter(|(entry, ..)| wanted(&kinds[*entry]));
        chosen.map(|(_, row, column)| (row, column)).collect()
    };
    let (pivots, mut links) = (
        places(|kind| kind.seen_nonzero),
        places(|kind| kind.may_vary),
    );
    let switches = || netlist.devices.iter().filter(|d| d.class == Class::Switch);
    for switch in switches() {
        for control in controls(&netlist, switch) {
            links.extend(ends(switch).map(|row| (row, control)));
        }
    }
    let blocks = triangular_blocks(netlist.size(), &pivots, &links);

    let (mut rows, mut columns) = (vec![(0, 0); netlist.size()], vec![(0, 0); netlist.size()]);
    for (number, block) in blocks.iter().enumerate() {
        for (k, (&row, &column)) in block.rows.iter().zip(&block.columns).enumerate() {
            (rows[row], columns[column]) = ((number, k), (number, k));
        }
    }
    let mut own = vec![Vec::new(); blocks.len()];
    for (entry, row, column) in entries() {
        if rows[row].0 == columns[column].0 {
            own[rows[row].0].push((entry, rows[row].1, columns[column].1));
        }
    }
    let parts = blocks.into_iter().zip(own);
    let mut parts: Vec<_> = parts.map(|(block, own)| Part::new(block, &own)).collect();
    for &(row, column) in pivots.iter().chain(&links) {
        if rows[row].0 != columns[column].0 {
            parts[rows[row].0].inputs.push(column);
        }
    }
    for &(row, column) in &links {
        parts[rows[row].0].is_linear &= rows[row].0 != columns[column].0;
    }
    for (index, switch) in switches().enumerate() {
        let numbers = || ends(switch).map(|row| rows[row].0);
        if let Some((first, last)) = numbers().min().zip(numbers().max()) {
            parts[first].switches.push(index);
            parts[first].is_linear = false;
            if last != first {
                parts[last].input_switches.push(index);
            }
        }
    }
    for part in &mut parts {
        let is_inner = |u: &Unknown| u.nature != Nature::Electrical || (u.added && u.is_voltage());
        part.is_inner = (part.columns.iter()).all(|&i| is_inner(&netlist.unknowns[i]));
        part.inputs.sort_unstable();
        part.inputs.dedup();
    }
    Ok(parts)
}

impl Part {
    fn new(Block { rows, columns }: Block, own: &[(usize, usize, usize)]) -> Self {
        let pattern = Pattern::new(
            rows.len(),
            own.iter().map(|&(_, row, column)| (row, column)),
        );
        let entries = own
            .iter()
            .filter_map(|&(entry, row, column)| Some((entry, pattern.find(row, column)?)));
        Self {
            entries: entries.collect(),
            pattern: Rc::new(pattern),
            rows,
            columns,
            inputs: Vec::new(),
            switches: Vec::new(),
            input_switches: Vec::new(),
            is_linear: true,
            is_inner: false,
        }
    }
}

/// The nodes that a device's current flows through.
fn ends(device: &Device) -> impl Iterator<Item = usize> {
    let terminals = device.terminals.iter().take(2).copied();
    terminals.filter(|&node| node != GROUND)
}

/// A switch's controls leave no trace in the Jacobian. Which current a W switch senses is not known.
fn controls(netlist: &Netlist, switch: &Device) -> Vec<usize> {
    match switch.terminals.get(2..) {
        Some(nodes @ [_, ..]) => nodes.iter().copied().filter(|&n| n != GROUND).collect(),
        _ => (0..netlist.size())
            .filter(|&unknown| !netlist.unknowns[unknown].is_voltage())
            .collect(),
    }
}

fn sample_entries(equations: &mut Equations, random: &mut impl RngExt) -> Result<Vec<Kind>, Halt> {
    let netlist = equations.netlist.clone();
    let pattern = &netlist.pattern;
    let linear = &equations.linear.jacobian;
    let mut kinds: Vec<_> = (0..linear.len())
        .map(|entry| Kind {
            seen_nonzero: linear[entry] != 0.0,
            may_vary: netlist.conducts[entry] && linear[entry] == 0.0,
        })
        .collect();
    let (low, span) = (equations.supplies.low, equations.supplies.span().max(1.0));
    // The first look is at the point last loaded.
    for sample in 0..=SAMPLES {
        let x: Vec<_> = (0..netlist.size())
            .map(|_| low + span * random.random::<f64>())
            .collect();
        if sample == 0 || equations.load(&x, None)? != Fidelity::Undefined {
            for (kind, value) in kinds.iter_mut().zip(&equations.nonlinear.jacobian) {
                kind.seen_nonzero |= *value != 0.0;
                kind.may_vary |= *value != 0.0;
            }
        }
    }
    let is_opaque = opaque_rows(&netlist);
    let senses_current = current_sensing_rows(equations, &is_opaque)?;
    for (entry, row, column) in pattern.entries() {
        let is_padding = row == column && !netlist.unknowns[row].is_voltage();
        let is_own_branch = netlist.unknowns[row].is_voltage()
            && !netlist.unknowns[column].is_voltage()
            && kinds[entry].seen_nonzero;
        kinds[entry].may_vary |=
            is_opaque[row] && (senses_current[row] || !(is_padding || is_own_branch));
    }
    Ok(kinds)
}

/// Which of the opaque rows change with a branch current. The Jacobian does not show it where the
/// current is compared with a threshold, and shares its entry with the branch's own stamp.
fn current_sensing_rows(equations: &mut Equations, is_opaque: &[bool]) -> Result<Vec<bool>, Halt> {
    let netlist = equations.netlist.clone();
    let (mut marks, mut first) = (vec![false; netlist.size()], None);
    if !is_opaque.contains(&true) {
        return Ok(marks);
    }
    let levels = PROBED_DECADES.flat_map(|decade| [1.0, -1.0].map(|s| s * 10f64.powi(decade)));
    for amperes in levels {
        let mut x = equations.supplies.everywhere(&netlist);
        for (x, unknown) in x.iter_mut().zip(&netlist.unknowns) {
            *x = if unknown.is_voltage() { *x } else { amperes };
        }
        if first.is_none() {
            equations.settle(&x)?;
        }
        equations.load(&x, None)?;
        // A slope in the current has been sampled already, so a step shows in what is left.
        let rhs = &equations.nonlinear.rhs;
        let first: &Vec<f64> = first.get_or_insert_with(|| rhs.clone());
        for row in (0..marks.len()).filter(|&row| is_opaque[row]) {
            marks[row] |= (rhs[row] - first[row]).abs() > 1e-9 * first[row].abs();
        }
    }
    Ok(marks)
}

/// The rows of B sources and code models. A comparator depends on its inputs, and has no slope.
fn opaque_rows(netlist: &Netlist) -> Vec<bool> {
    let mut marks = vec![false; netlist.size()];
    for (device, own) in netlist.with_added().filter(|(d, _)| d.is_behavioural) {
        own.iter().for_each(|&row| marks[row] = true);
        if !matches!(device.class, Class::ControlledVoltage | Class::Sense) {
            ends(device).for_each(|row| marks[row] = true);
        }
    }
    marks
}

/// Whether the parts that look linear are so at every point. Samples cannot show that, so it must
/// follow from the wiring: sources fix all the terminals of every nonlinear device.
pub fn is_provably_linear(equations: &Equations, parts: &[Part]) -> bool {
    let fixed: HashSet<_> = equations.supplies.fixed.iter().map(|f| f.0).collect();
    let is_fixed = |node: &usize| *node == GROUND || fixed.contains(node);
    let is_harmless = |device: &Device| match device.class {
        // These may sense any current.
        _ if device.is_behavioural => false,
        Class::Other | Class::Switch => false,
        class if class.is_transistor() || class == Class::Diode => {
            device.terminals.iter().all(is_fixed)
        }
        _ => true,
    };
    parts.iter().all(|part| part.is_linear) && equations.netlist.devices.iter().all(is_harmless)
}
