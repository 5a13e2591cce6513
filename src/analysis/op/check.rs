//! A verdict on a point that someone else found.

use crate::analysis::Solution;
use crate::analysis::diagnosis::{point, wiring};
use crate::circuit::stability::assess_modes;
use crate::circuit::{Equations, accept_roughly};
use crate::path::Halt;

#[derive(Clone, Debug)]
pub enum Inspection {
    /// It is this solution, within ngspice's tolerances.
    Solution(Solution),
    /// With the nodes that are furthest off.
    NoSolution(String),
}

/// Tests `x`, with the devices' switches as they stand, to the standard of ngspice's `reltol`.
pub fn inspect(equations: &mut Equations, x: &[f64], reltol: f64) -> Result<Inspection, Halt> {
    let (mut newton, mut x) = (equations.newton(), x.to_vec());
    let acceptance = accept_roughly(equations, &mut newton, &mut x, reltol)?;
    if let Some(cause) = point::objections(equations, &x, &newton.last, &acceptance).first() {
        return Ok(Inspection::NoSolution(cause.to_string()));
    }
    let assessment = assess_modes(equations, &x, &acceptance.check)?;
    Ok(Inspection::Solution(Solution {
        x,
        residual: acceptance.check.residual,
        stability: assessment.stability,
        growing_mode: assessment.growing_mode,
    }))
}

/// What a user must be told of a point that ngspice has accepted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Review {
    /// False if it is no solution, or has an absurd current. True if it only lacks a ground.
    pub is_sound: bool,
    /// One line, to follow "ngspice's operating point".
    pub line: String,
}

/// As [`inspect`], without the stability, and with a look at the currents and the ground. None if
/// all is well.
pub fn review(equations: &mut Equations, x: &[f64], reltol: f64) -> Result<Option<Review>, Halt> {
    let (mut newton, mut x) = (equations.newton(), x.to_vec());
    let acceptance = accept_roughly(equations, &mut newton, &mut x, reltol)?;
    let objections = point::objections(equations, &x, &newton.last, &acceptance);
    let findings = [
        ("is not a solution", false, objections),
        (
            "carries an absurd current",
            false,
            point::absurd_currents(equations, &x),
        ),
        ("floats", true, wiring::missing_ground(&equations.netlist)),
    ];
    let found = findings.iter().filter_map(|(verdict, is_sound, causes)| {
        Some((format!("{verdict}: {}", causes.first()?), *is_sound))
    });
    let (lines, soundness): (Vec<_>, Vec<_>) = found.unzip();
    Ok((!lines.is_empty()).then(|| Review {
        is_sound: soundness.iter().all(|is_sound| *is_sound),
        line: lines.join("; it "),
    }))
}
