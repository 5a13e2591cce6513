//! Iterative refinement with residuals in twice the precision (Ogita, Rump and Oishi, 2005).
//!
//! Beside a milliohm, the terms of a node's equation are kiloamperes, and their rounding outweighs
//! picoamperes of leakage. Two things are lost. The sum's own error is kept by error-free
//! transformations. The error of the diagonal, where `1e3 + 1e-11` was rounded, is known from
//! Kirchhoff: a row's entries add up to the node's conductance to ground.

use super::step::{Check, host_slack, tolerance, verify};
use crate::circuit::{Class, Equations, GROUND, Stamp};
use crate::path::{Correction, Curve, Fidelity, Goal, Halt, Linearization, Newton, Point};
use crate::tolerances::{self, roundings};

/// Pivots that are mostly rounding make the iteration slow. It goes on for as long as each round of
/// a few steps pays. Steps that shrink and are this short end within the tolerance.
const ROUND: Goal = Goal::new(0.3 * tolerances::VOLTS, 6);
const ROUNDS: usize = 8;

/// An unknown, and by about how much rounding may have moved it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unresolved {
    pub unknown: usize,
    pub spread: f64,
}

#[derive(Default)]
pub struct Refinement {
    /// Of the new `x`, if the devices were loaded again.
    pub check: Option<Check>,
    pub unresolved: Option<Unresolved>,
}

/// Moves a verified `x` to where the exact sums have their root, if that is elsewhere.
pub fn refine(
    equations: &mut Equations,
    newton: &mut Newton,
    x: &mut Vec<f64>,
) -> Result<Refinement, Halt> {
    let allowance = newton.last.magnitude.iter();
    let allowance = allowance.map(|size| roundings::SOLUTION * f64::EPSILON * size);
    if largest_move(equations, newton, x, allowance.collect()).0 <= 1.0 {
        return Ok(Refinement::default());
    }
    let mut exact = ExactSums::new(equations);
    let mut residual = vec![0.0; x.len()];
    exact.residual(x, &mut residual);
    let mut check = None;
    let mut size = largest_move(exact.equations, newton, x, residual.clone()).0;
    for _ in 0..if size > 1.0 { ROUNDS } else { 0 } {
        let mut point = Point {
            x: x.clone(),
            p: 0.0,
        };
        exact.save();
        let converged = newton.solve(&mut exact, &mut point, ROUND)? != Correction::Failed;
        let refined = verify(exact.equations, newton, &point.x)?;
        exact.residual(&point.x, &mut residual);
        let left = largest_move(exact.equations, newton, &point.x, residual.clone()).0;
        // Noise inside a model does not shrink, however exactly it is summed.
        if !refined.passed() || left > 0.5 * size {
            exact.restore();
            check = Some(verify(exact.equations, newton, x)?);
            break;
        }
        (*x, check, size) = (point.x, Some(refined), left);
        if converged {
            break;
        }
    }
    let doubt = exact.residual(x, &mut residual);
    let unresolved = [residual, doubt].into_iter().find_map(|currents| {
        let (size, worst) = largest_move(equations, newton, x, currents);
        let slack = host_slack(&equations.netlist.unknowns[worst.unknown], 0.0);
        (size > slack).then_some(worst)
    });
    Ok(Refinement { check, unresolved })
}

/// The node that these `currents` would move most, and that move over its tolerance.
fn largest_move(
    equations: &Equations,
    newton: &mut Newton,
    x: &[f64],
    mut currents: Vec<f64>,
) -> (f64, Unresolved) {
    newton.lu.solve(&mut currents);
    let moves = equations.netlist.unknowns.iter().enumerate();
    let moves = moves
        .filter(|(_, at)| at.is_voltage())
        .map(|(unknown, at)| {
            let spread = currents[unknown].abs();
            (
                spread / tolerance(at, x[unknown]),
                Unresolved { unknown, spread },
            )
        });
    let none = Unresolved {
        unknown: 0,
        spread: 0.0,
    };
    moves
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or((0.0, none))
}

/// A sum, with what rounding has dropped from it.
#[derive(Clone, Copy, Default)]
struct Sum(f64, f64);

impl Sum {
    fn add(&mut self, term: f64) {
        let sum = self.0 + term;
        let taken = sum - self.0;
        self.1 += (self.0 - (sum - taken)) + (term - taken);
        self.0 = sum;
    }

    fn add_product(&mut self, a: f64, b: f64) {
        self.add(a * b);
        self.1 += a.mul_add(b, -(a * b));
    }
}

/// The circuit's equations, summed without rounding.
struct ExactSums<'e, 'c> {
    equations: &'e mut Equations<'c>,
    /// Per row of the linear and of the nonlinear stamp, its conductance to ground if that is known.
    grounding: [Vec<Option<f64>>; 2],
}

impl<'e, 'c> ExactSums<'e, 'c> {
    fn new(equations: &'e mut Equations<'c>) -> Self {
        let netlist = &equations.netlist;
        let known = |conductance| {
            let nodes = netlist.unknowns.iter();
            Vec::from_iter(nodes.map(|node| node.is_voltage().then_some(conductance)))
        };
        let (mut linear, mut nonlinear) = (known(netlist.shunt), known(0.0));
        for (device, inner) in netlist.with_added() {
            if !(device.terminals.contains(&GROUND) || device.is_behavioural || device.is_compiled)
            {
                continue;
            }
            for &node in device
                .terminals
                .iter()
                .chain(inner)
                .filter(|&&node| node != GROUND)
            {
                match device.class {
                    _ if device.is_behavioural => nonlinear[node] = None,
                    Class::Resistor => linear[node] = linear[node].map(|sum| sum + device.value),
                    Class::ControlledCurrent => linear[node] = None,
                    Class::Switch | Class::Diode | Class::Other => nonlinear[node] = None,
                    class if class.is_transistor() => nonlinear[node] = None,
                    _ => {}
                }
            }
        }
        Self {
            equations,
            grounding: [linear, nonlinear],
        }
    }

    /// Writes `F(x)` from the last load. Returns, per row, the current that is still in doubt.
    fn residual(&self, x: &[f64], residual: &mut [f64]) -> Vec<f64> {
        let (mut sums, mut doubt) = (vec![Sum::default(); x.len()], vec![0.0; x.len()]);
        let stamps = [&self.equations.linear, &self.equations.nonlinear];
        for (stamp, grounding) in stamps.into_iter().zip(&self.grounding) {
            self.add_stamp(stamp, grounding, x, &mut sums, &mut doubt);
        }
        for (residual, Sum(high, low)) in residual.iter_mut().zip(sums) {
            *residual = high + low;
        }
        doubt
    }

    fn add_stamp(
        &self,
        stamp: &Stamp,
        grounding: &[Option<f64>],
        x: &[f64],
        sums: &mut [Sum],
        doubt: &mut [f64],
    ) {
        let netlist = &self.equations.netlist;
        let mut row_sums = vec![(Sum::default(), 0.0); x.len()];
        for (column, unknown) in netlist.unknowns.iter().enumerate() {
            let entries = netlist.pattern.column(column);
            for entry in entries.filter(|&entry| stamp.jacobian[entry] != 0.0) {
                let (row, value) = (netlist.pattern.row_of(entry), stamp.jacobian[entry]);
                sums[row].add_product(value, x[column]);
                if unknown.is_voltage() {
                    row_sums[row].0.add(value);
                    row_sums[row].1 += value.abs();
                }
            }
        }
        for (row, (Sum(high, low), size)) in row_sums.into_iter().enumerate() {
            sums[row].add(-stamp.rhs[row]);
            let lost = grounding[row].map(|known| (known - high) - low);
            match lost.filter(|lost| lost.abs() <= roundings::ITERATION * f64::EPSILON * size) {
                Some(lost) => sums[row].add(lost * x[row]),
                None if netlist.unknowns[row].is_voltage() => {
                    let diagonal = stamp.jacobian[netlist.pattern.diagonal(row)];
                    doubt[row] += 0.5 * f64::EPSILON * (diagonal * x[row]).abs();
                }
                None => {}
            }
        }
    }
}

impl Curve for ExactSums<'_, '_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.equations.evaluate(x, p, out)?;
        self.residual(x, &mut out.residual);
        // Dropping one row's residual as noise would unbalance its neighbour's.
        out.magnitude.fill(0.0);
        Ok(fidelity)
    }

    fn save(&mut self) {
        self.equations.save();
    }

    fn restore(&mut self) {
        self.equations.restore();
    }
}
