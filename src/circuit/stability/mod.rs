//! Whether a solution is stable: whether every mode of `C·dx/dt + J·x = 0` decays.
//!
//! `C` is the circuit's own capacitances and inductances, and vanishing parasitics where it has
//! none. The sign of `det J` tells only whether the number of growing real modes is odd.

mod dense;
mod dominance;
mod eigenvectors;
mod growing_mode;
mod parasitics;
mod pencil;
mod physical;
mod roots;
mod scales;
mod search;
mod sparse;

pub use growing_mode::GrowingMode;

use super::{Check, Equations, Netlist};
use crate::linalg::Pattern;
use crate::path::Halt;
use growing_mode::ModalVerdict;
use nalgebra::Complex;
use pencil::{DiagonalBlock, Entry, Factors, Pencil};
use physical::negative_storage;
use roots::MODEL_HORIZON;
use scales::FastCircuit;

/// In farads or henries. Less is rounding, or the tail of a model's exponential.
const LEAST_STORAGE: f64 = 1e-20;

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

/// A solution's stability, and how it is lost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assessment {
    pub stability: Stability,
    /// Only of an unstable solution, and not if the sign of `det J` is all that shows it to be.
    pub growing_mode: Option<GrowingMode>,
}

impl From<Stability> for Assessment {
    fn from(stability: Stability) -> Self {
        Self {
            stability,
            growing_mode: None,
        }
    }
}

/// Judges the solution `x`, which must be the point last verified, with `check` as the result.
/// When time runs out it is undecided; only an interrupt is an error.
pub fn assess(equations: &mut Equations, x: &[f64], check: &Check) -> Result<Stability, Halt> {
    let own = linearise(equations, x);
    if determinant_shows_growth(&equations.netlist, &own, check) {
        return Ok(Stability::Unstable);
    }
    Ok(judge(equations, &own, check)?.stability)
}

/// As [`assess`], where the sign of `det J` decides.
pub(crate) fn assess_by_determinant(
    equations: &mut Equations,
    x: &[f64],
    check: &Check,
) -> Stability {
    let own = linearise(equations, x);
    match determinant_shows_growth(&equations.netlist, &own, check) {
        true => Stability::Unstable,
        false => Stability::Undecided,
    }
}

/// As [`assess`], with the fastest growing mode, for which an unstable solution takes longer.
pub fn assess_modes(
    equations: &mut Equations,
    x: &[f64],
    check: &Check,
) -> Result<Assessment, Halt> {
    let own = linearise(equations, x);
    let mut assessment = judge(equations, &own, check)?;
    if determinant_shows_growth(&equations.netlist, &own, check) {
        assessment.stability = Stability::Unstable;
    }
    Ok(assessment)
}

/// The sign proves nothing with negative storage, nor where Verilog-A may write any equation with
/// either sign.
fn determinant_shows_growth(netlist: &Netlist, own: &Pencil, check: &Check) -> bool {
    check.undetermined.is_none()
        && !check.passive_determinant
        && !netlist.devices.iter().any(|device| device.is_compiled)
        && !negative_storage(netlist, own).contains(&true)
}

fn judge(equations: &mut Equations, own: &Pencil, check: &Check) -> Result<Assessment, Halt> {
    let netlist = equations.netlist.clone();
    if !netlist.opaque_dynamics.is_empty() || netlist.has_events {
        return Ok(Stability::Undecided.into());
    }
    let mut halt = None;
    let mut may_go_on = || {
        if halt.is_none() {
            halt = equations
                .meter
                .watch(equations.circuit.take_interrupt())
                .err();
        }
        halt.is_none()
    };
    let start = std::time::Instant::now();
    let blocks = own.blocks();
    let mut verdict = physical::judge(&netlist, own, &blocks, &mut may_go_on);
    if !matches!(verdict, ModalVerdict::Grows(_)) {
        let mut is_modelled = vec![false; own.size];
        for &column in blocks.iter().flat_map(|block| &block.columns) {
            is_modelled[column] = true;
        }
        let fast = FastCircuit::new(&netlist, own);
        verdict = verdict.worse(parasitics::judge(fast, &is_modelled, &mut may_go_on));
    }
    log::debug!("stability: judged in {:?}", start.elapsed());
    match verdict {
        _ if halt == Some(Halt::Interrupted) => Err(Halt::Interrupted),
        ModalVerdict::Grows(mode) => Ok(Assessment {
            stability: Stability::Unstable,
            growing_mode: Some(mode.describe(&netlist)),
        }),
        ModalVerdict::Decays if check.undetermined.is_none() && halt.is_none() => {
            Ok(Stability::Stable.into())
        }
        _ => Ok(Stability::Undecided.into()),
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
    let is_negative = negative_storage(netlist, &whole);
    let of_block = |block: &DiagonalBlock| {
        let (pencil, states) = (&block.pencil, block.pencil.storage_columns());
        let mut roots = dense::roots(&mut Factors::new(pencil), pencil.size, &states, shift)?;
        if block.columns.iter().any(|&column| is_negative[column]) {
            roots.retain(|root| roots::size_of(root) <= MODEL_HORIZON);
        }
        Some(roots)
    };
    let blocks = whole.blocks();
    blocks.iter().filter_map(of_block).flatten().collect()
}

fn linearise(equations: &mut Equations, x: &[f64]) -> Pencil {
    let pattern = equations.netlist.pattern.clone();
    let mut storage = vec![0.0; pattern.entry_count()];
    equations.circuit.load_storage(x, &mut storage);
    let (linear, nonlinear) = (&equations.linear.jacobian, &equations.nonlinear.jacobian);
    pencil(&pattern, |entry| linear[entry] + nonlinear[entry], &storage)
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
