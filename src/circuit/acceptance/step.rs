//! The first test of a point: `|J⁻¹·F(x)|` within the tolerance, for every unknown.
//!
//! The devices are loaded until their limiters have no effect. Residuals that rounding explains
//! are dropped, and one Newton step is taken on the rest.

use crate::circuit::{Class, Equations, Netlist, Unknown};
use crate::linalg::{Singular, largest_magnitude};
use crate::path::{Fidelity, Goal, Halt, Newton, Point};
use crate::tolerances::{self, SINGULAR_LEAK, roundings};

/// In volts. Between two nodes beyond this, rounding explains any current that a junction has.
const LARGEST_JUNCTION_LEVEL: f64 = 1e9;
/// A load that has not repeated after so many is restless, and not merely late.
const CONFIRMING_ROUNDS: usize = 6;
/// Polishing aims a hundred times inside the tolerance. From nearby, 40 steps do even at a double root.
const POLISHING: Goal = Goal::new(1e-2 * tolerances::RELATIVE, 40);
/// Three more steps with no goal to speak of, which only draw new rounding noise.
const REDRAWING: Goal = Goal::new(1e-12, 3);

/// How far an unknown of this `value` may be off in a solution.
pub fn tolerance(unknown: &Unknown, value: f64) -> f64 {
    let floor = match unknown.is_voltage() {
        true => tolerances::VOLTS,
        false => tolerances::AMPERES,
    };
    tolerances::RELATIVE * value.abs() + floor
}

/// How many of those tolerances ngspice's own answers may be off, with this `reltol`.
pub fn host_slack(unknown: &Unknown, reltol: f64) -> f64 {
    let relative = tolerances::HOST_SLACK * reltol.max(tolerances::HOST_RELATIVE);
    match unknown.is_voltage() {
        true => relative / tolerances::RELATIVE,
        false => tolerances::HOST_CURRENT_SLACK * relative / tolerances::RELATIVE,
    }
}

#[derive(Clone, Debug)]
pub struct Check {
    /// Per unknown, the move of one Newton step over its tolerance.
    pub moves: Vec<f64>,
    /// The largest residual of any equation, in amperes or volts.
    pub residual: f64,
    /// Whether the sign of `det J` is a passive circuit's. If not, the point is unstable.
    pub passive_determinant: bool,
    /// An unknown that the equations leave free at this point.
    pub undetermined: Option<usize>,
}

impl Check {
    pub fn passed(&self) -> bool {
        self.moves.iter().all(|size| *size <= 1.0)
    }

    /// Whether it is as good as ngspice's own answers need to be, with this `reltol`.
    pub fn passed_roughly(&self, netlist: &Netlist, reltol: f64) -> bool {
        self.moves
            .iter()
            .zip(&netlist.unknowns)
            .all(|(size, unknown)| *size <= host_slack(unknown, reltol))
    }

    /// The unknowns beyond their tolerance, worst first.
    pub fn offenders(&self) -> Vec<usize> {
        let mut list: Vec<_> = (0..self.moves.len())
            .filter(|&i| self.moves[i] > 1.0)
            .collect();
        list.sort_by(|&a, &b| self.moves[b].total_cmp(&self.moves[a]));
        list
    }
}

/// Takes the step from `x` as it is, from the devices' present state, and leaves them loaded there.
pub fn verify(equations: &mut Equations, newton: &mut Newton, x: &[f64]) -> Result<Check, Halt> {
    let settled = load_until_repeated(equations, x)?;
    let netlist = &equations.netlist;
    equations.assemble(x, &mut newton.last);
    let undetermined = newton
        .lu
        .factor(&newton.last.jacobian)
        .err()
        .map(|Singular(column)| column);
    let mut solvable = true;
    if undetermined.is_some() {
        for i in 0..x.len() {
            let entry = netlist.pattern.diagonal(i);
            newton.last.jacobian[entry] += netlist.passive_sign(i) * SINGULAR_LEAK;
        }
        solvable = newton.lu.factor(&newton.last.jacobian).is_ok();
    }
    let resolved = resolves_junctions(netlist, x);
    let mut moves = vec![0.0; x.len()];
    newton
        .last
        .significant_residual(roundings::SOLUTION, &mut moves);
    newton.lu.solve(&mut moves);
    let credible = settled && resolved && solvable && moves.iter().all(|size| size.is_finite());
    for (i, (size, unknown)) in moves.iter_mut().zip(&netlist.unknowns).enumerate() {
        // Without a step to go by, every unknown fails, and its own equation ranks it.
        let imbalance = (newton.last.residual[i] / newton.last.magnitude[i])
            .abs()
            .min(1.0)
            * f64::from(newton.last.magnitude[i] != 0.0);
        *size = if credible {
            size.abs() / tolerance(unknown, x[i])
        } else {
            1e30 * (1.0 + imbalance)
        };
    }
    Ok(Check {
        moves,
        residual: largest_magnitude(&newton.last.residual),
        passive_determinant: newton.lu.determinant_sign() == netlist.passive_determinant_sign(),
        undetermined,
    })
}

fn resolves_junctions(netlist: &Netlist, x: &[f64]) -> bool {
    let is_far = |node: &&usize| {
        x.get(**node)
            .is_some_and(|v| v.abs() > LARGEST_JUNCTION_LEVEL)
    };
    let mut junctions = netlist
        .devices
        .iter()
        .filter(|device| device.class.is_transistor() || device.class == Class::Diode);
    x.iter().all(|v| v.abs() <= LARGEST_JUNCTION_LEVEL)
        || junctions.all(|device| device.terminals.iter().filter(is_far).count() < 2)
}

/// Takes a nearby `x` to the limit of precision, and verifies it.
pub fn polish(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
) -> Result<Check, Halt> {
    let mut point = Point {
        x: std::mem::take(x),
        p: 0.0,
    };
    let polished = polish_point(equations, newton, &mut point);
    *x = point.x;
    polished
}

fn polish_point(
    equations: &mut Equations,
    newton: &mut Newton,
    point: &mut Point,
) -> Result<Check, Halt> {
    let near = newton.solve(equations, point, POLISHING)? != crate::path::Correction::Failed;
    let mut check = verify(equations, newton, &point.x)?;
    // Rounding noise inside the models differs from point to point, and may not pass at the first.
    for _ in 0..if near { 3 } else { 0 } {
        if check.passed() {
            break;
        }
        newton.solve(equations, point, REDRAWING)?;
        check = verify(equations, newton, &point.x)?;
    }
    Ok(check)
}

/// Does not rely on devices owning up to limiting: the load must also repeat.
fn load_until_repeated(equations: &mut Equations, x: &[f64]) -> Result<bool, Halt> {
    let mut before = Vec::new();
    for _ in 0..CONFIRMING_ROUNDS {
        if equations.settle(x)? != Fidelity::Exact {
            break;
        }
        let same = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * a.abs() + 1e-24;
        let rhs = &equations.nonlinear.rhs;
        if before.len() == rhs.len() && rhs.iter().zip(&before).all(same) {
            return Ok(true);
        }
        before.clone_from(rhs);
    }
    Ok(false)
}
