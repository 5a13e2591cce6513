//! Telling a pole from a root. Newton's step is as short beside `1/x` as beside `x`, and far up an
//! exponential it is short beside the unknown.

use super::{Equations, verify};
use crate::path::{Fidelity, Halt, Newton};

/// In amperes or volts. So close to a pole, the residual is far larger than this.
const SUSPECT_RESIDUAL: f64 = 1e-6;
const ROUNDINGS: f64 = 1e3;
/// This many Newton steps on, a root has been passed, and a pole still pushes the same way.
const OVERSHOOT: f64 = 100.0;

/// Must follow a verification of `x`, and leaves everything as that did.
pub fn is_pole(equations: &mut Equations, newton: &mut Newton, x: &[f64]) -> Result<bool, Halt> {
    keeps_its_sign(equations, newton, x, SUSPECT_RESIDUAL)
}

/// As [`is_pole`], however small the residual: a model that overstates a slope also makes Newton's
/// step short where there is no root.
pub fn is_false_root(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &[f64],
) -> Result<bool, Halt> {
    keeps_its_sign(equations, newton, x, 0.0)
}

fn keeps_its_sign(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &[f64],
    least_residual: f64,
) -> Result<bool, Halt> {
    let mut here = vec![0.0; x.len()];
    newton.last.significant_residual(ROUNDINGS, &mut here);
    let worst = (0..x.len()).max_by(|&a, &b| here[a].abs().total_cmp(&here[b].abs()));
    let Some(row) = worst.filter(|&row| here[row].abs() > least_residual) else {
        return Ok(false);
    };
    let mut beyond = here.clone();
    newton.lu.solve(&mut beyond);
    for (beyond, x) in beyond.iter_mut().zip(x) {
        *beyond = x - OVERSHOOT * *beyond;
    }
    equations.circuit.save();
    let is_defined = equations.settle(&beyond)? != Fidelity::Undefined;
    equations.assemble(&beyond, &mut newton.last);
    let share = newton.last.residual[row] / here[row];
    equations.circuit.restore();
    verify(equations, newton, x)?;
    Ok(is_defined && share >= 0.0)
}
