//! Telling a root from a point where Newton's step is merely short: beside `1/x`, high on `eˣ`, or
//! under a slope that a model overstates.
//!
//! With `δ = J⁻¹·F(x)`, a root has been passed at `x − t·δ` for `t ≫ 1`, and `F` there is about
//! `(1 − t)·F(x)`. In the other cases `F` has kept its sign, and has not grown as at a double root.

use super::step::tolerance;
use super::{Flaw, verify};
use crate::circuit::Equations;
use crate::path::{Fidelity, Halt, Linearization, Newton};
use crate::tolerances::roundings;
use std::ops::RangeInclusive;

/// The least `t` for a point of ours, whose residual may be noise that a smaller one would not outweigh.
pub const OWN: f64 = 100.0;
/// For ngspice's. A junction that is more steps than this up its exponential has 150 times its current.
pub const FOREIGN: f64 = 5.0;
/// The shares of `F(x)` that show no root. A constant `F` gives 1, give or take its noise.
const ROOTLESS: RangeInclusive<f64> = 0.0..=1.5;
/// In amperes or volts. A residual above this is tested in its own row, whatever moves most.
const SUSPECT_RESIDUAL: f64 = 1e-6;

/// Must follow a verification of `x`, and leaves everything as that did.
pub fn find_flaw(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &[f64],
    least_steps: f64,
) -> Result<Option<Flaw>, Halt> {
    let mut here = vec![0.0; x.len()];
    (newton.last).significant_residual(roundings::CERTAIN, &mut here);
    let mut step = here.clone();
    newton.lu.solve(&mut step);
    let unknowns = &equations.netlist.unknowns;
    let size = |i: usize| step[i].abs() / tolerance(&unknowns[i], x[i]);
    let longest = (0..x.len()).max_by(|&a, &b| size(a).total_cmp(&size(b)));
    let Some(longest) = longest.filter(|&i| size(i) > 0.0) else {
        return Ok(None);
    };
    // To the edge of the tolerance, so that the move is not lost in the rounding of `x`.
    let steps = least_steps.max(1.0 / size(longest));
    let beyond: Vec<_> = x.iter().zip(&step).map(|(x, d)| x - steps * d).collect();
    let mut there = Linearization::new(&equations.netlist.pattern);
    equations.circuit.save();
    let is_defined = equations.settle(&beyond)? != Fidelity::Undefined;
    equations.assemble(&beyond, &mut there);
    equations.circuit.restore();
    if equations.settle(x)? != Fidelity::Exact {
        verify(equations, newton, x)?;
    }
    let is_rootless = |there: f64, here: f64| is_defined && ROOTLESS.contains(&(there / here));
    let worst = (0..x.len()).max_by(|&a, &b| here[a].abs().total_cmp(&here[b].abs()));
    let row = worst.filter(|&row| {
        here[row].abs() > SUSPECT_RESIDUAL && is_rootless(there.residual[row], here[row])
    });
    let mut next = vec![0.0; x.len()];
    there.significant_residual(roundings::CERTAIN, &mut next);
    let is_noise = next.iter().all(|residual| *residual == 0.0);
    newton.lu.solve(&mut next);
    let unknown = (!is_noise && is_rootless(next[longest], step[longest])).then_some(longest);
    Ok(row.or(unknown).map(Flaw::NoSignChange))
}

/// Whether a verified `x` is no root after all. [`super::accept`] includes this test.
pub fn is_pole(equations: &mut Equations, newton: &mut Newton, x: &[f64]) -> Result<bool, Halt> {
    Ok(find_flaw(equations, newton, x, OWN)?.is_some())
}

pub use is_pole as is_false_root;
