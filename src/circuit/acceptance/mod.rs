//! The one test of whether a point is a solution, for everything that reports or compares one.
//!
//! | A point must | Or else it may be | Module |
//! |---|---|---|
//! | be one short Newton step from a root | anywhere | `step` |
//! | stay put when its currents are summed without rounding | hidden in the rounding of a milliohm | `compensated` |
//! | have a residual that changes sign nearby | beside a pole, or high on an exponential | `sign_change` |
//! | leave its anchors without current | a solution of the anchored circuit alone | here |

mod compensated;
mod sign_change;
mod step;

pub use compensated::Unresolved;
pub use sign_change::{is_false_root, is_pole};
pub use step::{Check, polish, verify};

use super::Equations;
use crate::path::{Halt, Newton};
pub(crate) use step::{host_slack, tolerance};

/// Why a point is no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// Newton's step is too long. [`Check::offenders`] says where.
    Far,
    /// The step is short, but this unknown's equation has no root there.
    NoSignChange(usize),
    /// It solves the equations only with the help of an island's or a loop's anchor.
    LoadedAnchor,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Acceptance {
    pub check: Check,
    pub flaw: Option<Flaw>,
    /// An unknown that doubles cannot pin down as well as ngspice's tolerance asks.
    pub unresolved: Option<Unresolved>,
}

impl Acceptance {
    pub fn is_solution(&self) -> bool {
        self.flaw.is_none()
    }

    /// Whether it solves the equations as they are anchored.
    pub fn is_root(&self) -> bool {
        matches!(self.flaw, None | Some(Flaw::LoadedAnchor))
    }
}

/// Takes a nearby `x` to the limit of precision, and tests it. The devices are left loaded at `x`,
/// and `newton` holds the Jacobian there.
pub fn accept(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
) -> Result<Acceptance, Halt> {
    let check = polish(equations, newton, x)?;
    conclude(equations, newton, x, check)
}

/// As [`accept`], and moves `x` only if it must. At a turning point, polishing would lead away.
pub fn accept_in_place(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
) -> Result<Acceptance, Halt> {
    match verify(equations, newton, x)? {
        check if check.passed() => conclude(equations, newton, x, check),
        _ => accept(equations, newton, x),
    }
}

/// As [`accept_in_place`], for the equations as doubles round them: no sum is refined. It is for a
/// point between others at which that has been found to change nothing.
pub fn accept_as_rounded(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
) -> Result<Acceptance, Halt> {
    let check = match verify(equations, newton, x)? {
        check if check.passed() => check,
        _ => polish(equations, newton, x)?,
    };
    find_flaws(equations, newton, x, check)
}

/// Tests a point that ngspice or a user has given, to the standard of this `reltol`: an accepted
/// solution must lie within it. If so, `x` becomes that solution. Islands may float anywhere.
pub fn accept_roughly(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
    reltol: f64,
) -> Result<Acceptance, Halt> {
    equations.move_anchors_to(x);
    let check = verify(equations, newton, x)?;
    // A small current into an island shows at its anchor only once the point is polished.
    let mut islands = equations.topology.islands.iter();
    if check.passed() && islands.all(|island| island.feeders.is_empty()) {
        let given = x.clone();
        let acceptance = conclude(equations, newton, x, check)?;
        return Ok(near_enough(equations, acceptance, &given, x, reltol));
    }
    let flaw = match check.passed_roughly(&equations.netlist, reltol) {
        true => sign_change::find_flaw(equations, newton, x, sign_change::FOREIGN)?,
        false => Some(Flaw::Far),
    };
    let mut as_given = Acceptance {
        check,
        flaw,
        unresolved: None,
    };
    if flaw.is_some() {
        return Ok(as_given);
    }
    let given = x.clone();
    equations.circuit.save();
    let polished = accept(equations, newton, x)?;
    if polished.flaw != Some(Flaw::Far) {
        return Ok(near_enough(equations, polished, &given, x, reltol));
    }
    // A corner or a noisy model may allow no better point than the one given.
    *x = given;
    equations.circuit.restore();
    as_given.check = verify(equations, newton, x)?;
    Ok(as_given)
}

/// Fails an accepted `x` that is too far from the point `given`, which then takes its place.
fn near_enough(
    equations: &Equations,
    mut acceptance: Acceptance,
    given: &[f64],
    x: &mut [f64],
    reltol: f64,
) -> Acceptance {
    let unknowns = equations.netlist.unknowns.iter();
    let moves: Vec<_> = (unknowns.clone().zip(given).zip(&*x))
        .map(|((unknown, given), x)| (x - given).abs() / tolerance(unknown, *given))
        .collect();
    let is_far = |(unknown, size): (_, &f64)| *size > host_slack(unknown, reltol);
    if unknowns.zip(&moves).any(is_far) {
        x.copy_from_slice(given);
        (acceptance.check.moves, acceptance.flaw) = (moves, Some(Flaw::Far));
    }
    acceptance
}

/// The tests that follow the `check` of `x`.
fn conclude(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
    mut check: Check,
) -> Result<Acceptance, Halt> {
    let mut unresolved = None;
    if check.passed() && check.undetermined.is_none() {
        let refinement = compensated::refine(equations, newton, x)?;
        unresolved = refinement.unresolved;
        check = refinement.check.unwrap_or(check);
    }
    Ok(Acceptance {
        unresolved,
        ..find_flaws(equations, newton, x, check)?
    })
}

fn find_flaws(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &[f64],
    check: Check,
) -> Result<Acceptance, Halt> {
    let flaw = match check.passed() {
        true => sign_change::find_flaw(equations, newton, x, sign_change::OWN)?,
        false => Some(Flaw::Far),
    };
    let is_loaded = || equations.has_loaded_anchor(x, &newton.last);
    Ok(Acceptance {
        flaw: flaw.or_else(|| is_loaded().then_some(Flaw::LoadedAnchor)),
        check,
        unresolved: None,
    })
}
