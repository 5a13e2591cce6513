//! Whether a solution is stable: whether every mode of `C·dx/dt + J·x = 0` decays.
//!
//! `C` is the circuit's own capacitances and inductances, and vanishing parasitics where it has
//! none. The sign of `det J` tells only whether the number of growing real modes is odd.

mod modes;
mod pencil;
mod scales;

use super::{Check, Equations, Netlist};
use crate::linalg::Pattern;
use crate::path::Halt;
use modes::{Growth, growth};
use nalgebra::Complex;
use pencil::{Entry, Factors, Pencil};
use rand::{RngExt, SeedableRng};
use scales::FastCircuit;

/// In farads or henries. Less is rounding, or the tail of a model's exponential.
const LEAST_STORAGE: f64 = 1e-20;
/// In radians a second. A macromodel makes a right-half-plane zero with a negative capacitor, which
/// brings a growing mode far above its band. No transient takes steps short enough to follow that.
const MACROMODEL_HORIZON: f64 = 1e11;
/// A growing mode that needs parasitics must survive this many other choices of them, …
const OTHER_RATIOS: usize = 8;
/// … each within this factor of the first.
const RATIO_RANGE: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    Stable,
    Unstable,
    Undecided,
}

impl Stability {
    /// As JSON has it: null where not decided.
    pub fn is_stable(self) -> Option<bool> {
        (self != Self::Undecided).then_some(self == Self::Stable)
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Unstable => "unstable",
            Self::Undecided => "stability not decided",
        }
    }
}

/// Judges the solution `x`, which must be the point last verified, with `check` as the result.
/// When time runs out it is undecided; only an interrupt is an error.
pub fn assess(equations: &mut Equations, x: &[f64], check: &Check) -> Result<Stability, Halt> {
    let netlist = equations.netlist.clone();
    let real = linearise(equations, x);
    let has_negative_storage = has_negative_storage(&netlist, &real);
    let is_regular = check.undetermined.is_none();
    if is_regular && !check.passive_determinant && !has_negative_storage {
        return Ok(Stability::Unstable);
    }
    if !netlist.opaque_dynamics.is_empty() || netlist.has_events {
        return Ok(Stability::Undecided);
    }
    let mut halt = None;
    let mut may_go_on = || {
        halt = equations
            .meter
            .watch(equations.circuit.take_interrupt())
            .err();
        halt.is_none()
    };
    let horizon = match has_negative_storage {
        true => MACROMODEL_HORIZON,
        false => f64::INFINITY,
    };
    let worst = worst_growth(
        &real,
        FastCircuit::new(&netlist, &real),
        horizon,
        &mut may_go_on,
    );
    match worst {
        _ if halt == Some(Halt::Interrupted) => Err(Halt::Interrupted),
        Growth::Latches | Growth::Oscillates => Ok(Stability::Unstable),
        Growth::Decays if is_regular => Ok(Stability::Stable),
        _ => Ok(Stability::Undecided),
    }
}

/// The roots `s` of `det(G + s·C)`, of which those within a few decades of `shift` are accurate.
pub fn roots_near(
    netlist: &Netlist,
    pattern: &Pattern,
    conductance: &[f64],
    storage: &[f64],
    shift: f64,
) -> Vec<Complex<f64>> {
    let whole = pencil(pattern, |entry| conductance[entry], storage);
    let of_block = |(_, block): &(Vec<usize>, Pencil)| {
        modes::roots(
            &mut Factors::new(block),
            block.size,
            &block.storage_columns(),
            shift,
        )
    };
    let mut roots: Vec<_> = whole
        .blocks()
        .iter()
        .filter_map(of_block)
        .flatten()
        .collect();
    if has_negative_storage(netlist, &whole) {
        roots.retain(|root| modes::size_of(root) <= MACROMODEL_HORIZON);
    }
    roots
}

fn linearise(equations: &mut Equations, x: &[f64]) -> Pencil {
    let pattern = equations.netlist.pattern.clone();
    let mut storage = vec![0.0; pattern.entry_count()];
    equations.circuit.load_storage(x, &mut storage);
    let (linear, nonlinear) = (&equations.linear.jacobian, &equations.nonlinear.jacobian);
    pencil(&pattern, |entry| linear[entry] + nonlinear[entry], &storage)
}

/// Of a capacitor with a negative resistor across it, either may be called the negative one.
fn has_negative_storage(netlist: &Netlist, pencil: &Pencil) -> bool {
    let mut diagonal = pencil
        .entries
        .iter()
        .filter(|entry| entry.row == entry.column);
    diagonal.any(|entry| {
        let conductance = netlist.linear.jacobian[netlist.pattern.diagonal(entry.row)];
        entry.storage * netlist.passive_sign(entry.row) < 0.0
            || (entry.storage > 0.0 && conductance < 0.0)
    })
}

fn pencil(pattern: &Pattern, conductance: impl Fn(usize) -> f64, storage: &[f64]) -> Pencil {
    let entries = pattern.entries().map(|(entry, row, column)| Entry {
        row,
        column,
        conductance: conductance(entry),
        storage: Some(storage[entry])
            .filter(|storage| storage.abs() >= LEAST_STORAGE)
            .unwrap_or(0.0),
    });
    Pencil::new(pattern.size(), entries)
}

fn worst_growth(
    real: &Pencil,
    fast: FastCircuit,
    horizon: f64,
    may_go_on: &mut dyn FnMut() -> bool,
) -> Growth {
    let mut worst = Growth::Decays;
    let mut is_modelled = vec![false; real.size];
    for (columns, block) in real.blocks() {
        worst = worst.max(growth(&block, horizon, may_go_on));
        if worst > Growth::Unknown {
            return worst;
        }
        columns
            .iter()
            .for_each(|&column| is_modelled[column] = true);
    }
    let parasitics = fast.pencils();
    for (columns, block) in parasitics.capacitive.blocks() {
        worst = worst.max(match growth(&block, f64::INFINITY, may_go_on) {
            Growth::Oscillates => {
                let is_physical = |column: usize| parasitics.is_physical[columns[column]];
                let ideal = reweighted(&block, |column| f64::from(is_physical(column)));
                match growth(&ideal, f64::INFINITY, may_go_on) {
                    // A macromodel's stages have the poles that its author gave them, and no more.
                    Growth::Decays if columns.iter().any(|&c| is_modelled[c]) => Growth::Decays,
                    Growth::Oscillates if always_grows(&block, may_go_on) => Growth::Oscillates,
                    _ => Growth::Unknown,
                }
            }
            Growth::Latches if !always_grows(&block, may_go_on) => Growth::Unknown,
            other => other,
        });
        if worst > Growth::Unknown {
            return worst;
        }
    }
    for (_, block) in parasitics.lagging.blocks() {
        // A loop of ideal sources has no delay to oscillate with, but it can run away.
        if growth(&block, f64::INFINITY, may_go_on) == Growth::Latches {
            return Growth::Latches;
        }
    }
    worst
}

fn always_grows(block: &Pencil, may_go_on: &mut dyn FnMut() -> bool) -> bool {
    let mut random = rand_pcg::Pcg64::seed_from_u64(0);
    (0..OTHER_RATIOS).all(|_| {
        let other = reweighted(block, |_| RATIO_RANGE.powf(random.random_range(-1.0..1.0)));
        growth(&other, f64::INFINITY, may_go_on) > Growth::Unknown
    })
}

/// With the storage of each column times its weight.
fn reweighted(block: &Pencil, weight: impl FnMut(usize) -> f64) -> Pencil {
    let weights: Vec<_> = (0..block.size).map(weight).collect();
    let entries = block.entries.iter().map(|entry| Entry {
        storage: entry.storage * weights[entry.column],
        ..*entry
    });
    Pencil::new(block.size, entries)
}
