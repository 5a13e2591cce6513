//! A verdict on a point that someone else found.

use crate::analysis::{Solution, diagnosis};
use crate::circuit::stability::assess;
use crate::circuit::{Equations, polish, verify};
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
    let mut newton = equations.newton();
    // An island may float anywhere.
    equations.move_anchors_to(x);
    let check = verify(equations, &mut newton, x)?;
    if !check.passed_roughly(&equations.netlist, reltol) {
        return Ok(Inspection::NoSolution(diagnosis::worst_nodes(
            &equations.netlist,
            &check,
        )));
    }
    let mut exact = x.to_vec();
    let polished = polish(equations, &mut newton, &mut exact)?;
    let (x, check) = match polished.passed() {
        true => (exact, polished),
        false => (x.to_vec(), verify(equations, &mut newton, x)?),
    };
    if let Some(cause) = diagnosis::loaded_anchors(equations, &x, &newton.last)
        .into_iter()
        .next()
    {
        return Ok(Inspection::NoSolution(cause));
    }
    let stability = assess(equations, &x, &check)?;
    Ok(Inspection::Solution(Solution {
        x,
        residual: check.residual,
        stability,
    }))
}
