//! The searches that can be made in one part: sweeps from a known solution, and random starts.

use super::blocks::Part;
use super::deflation::Deflated;
use super::degree;
use super::subsystem::Subsystem;
use super::sweep_order::SweepOrder;
use crate::analysis::PathPoint;
use crate::analysis::continuation::crossings::{CrossingSearch, Root};
use crate::analysis::continuation::scale::Scale;
use crate::analysis::continuation::stepper::{reach, relax};
use crate::circuit::{Equations, Mass};
use crate::homotopy::{CrossingCurve, Held, NewtonHomotopy, SinhWeight, SwitchedCurve};
use crate::linalg::Lu;
use crate::path::{Correction, Curve, Fidelity, Goal, Halt, Newton, Point, Stepping};
use crate::tolerances::{SAME_POINT, roundings};
use rand::RngExt;

/// Only the crossings matter, so the steps are long. The first is short, for a close neighbour.
const SWEEP: Stepping = Stepping {
    first: 1e-3,
    largest: 0.3,
    deviation: 0.02,
    corrector: Goal::new(1e-5, 10),
    ..Stepping::CAREFUL
};
/// From this close, the root ahead is taken as it is, …
const DEFLATED: Goal = Goal::new(1e-4, 50);
/// … to two digits more than tell solutions apart.
const PRECISE: Goal = Goal::new(1e-7, 20);
/// A sweep ends where it takes this many times the largest current in the part, …
const OVERLOAD: f64 = 1e3;
/// … and at least this many amperes: a dead circuit says nothing of its working current.
const LEAST_OVERLOAD: f64 = 100.0;

/// What all searches in one part share, whatever its inputs.
pub struct BlockSolver {
    pub newton: Newton,
    pub order: SweepOrder,
    mass: Vec<f64>,
    deflation: Lu,
}

/// What the equations are like at a root.
pub struct Examination {
    /// The largest residual that rounding does not explain.
    pub misfit: f64,
    /// 1 if `det J` has the sign of a passive part's, and otherwise -1.
    pub index: i32,
    /// How far each unknown may be from here in the same solution. Where leakage holds a node
    /// between small resistors, rounding leaves it millivolts.
    pub blur: Vec<f64>,
}

impl BlockSolver {
    pub fn new(equations: &Equations, part: &Part, scale: &Scale, is_control: &[bool]) -> Self {
        let netlist = &equations.netlist;
        let units = part.columns.iter().map(|&column| scale.unit(column));
        let pattern = &part.pattern;
        let mut mass = vec![0.0; pattern.entry_count()];
        for (k, (&row, &column)) in part.rows.iter().zip(&part.columns).enumerate() {
            let tie = netlist.pattern.find(column, row).filter(|_| row != column);
            let sign = tie.map_or(netlist.passive_sign(row), |e| netlist.linear.jacobian[e]);
            mass[pattern.diagonal(k)] = Mass::UNIFORM.capacitance.copysign(sign);
        }
        Self {
            newton: Newton::new(pattern.clone(), Lu::new(pattern.clone()), units.collect()),
            order: SweepOrder::of(netlist, part, is_control),
            mass,
            deflation: Lu::new(pattern.clone()),
        }
    }

    pub fn factorisations(&self) -> u64 {
        self.newton.lu.factorisations() + self.deflation.factorisations()
    }

    /// A search that starts on the root in `roots`, if there is one.
    pub fn crossings(roots: Vec<Root>, keeps_path: bool) -> CrossingSearch {
        CrossingSearch {
            roots,
            ..CrossingSearch::new(SWEEP, keeps_path)
        }
    }

    /// Holds unknown `k` and moves it one way from where `crossings` starts. A path that is kept has
    /// the held equation's residual as its `1 − λ`.
    pub fn sweep(
        &mut self,
        subsystem: &mut Subsystem,
        scale: &Scale,
        (k, sense): (usize, f64),
        crossings: &mut CrossingSearch,
    ) -> Result<(), Halt> {
        let (part, from) = (subsystem.part, crossings.roots[0].clone());
        subsystem.resume(&from)?;
        let (column, value) = (part.columns[k], from.x[k]);
        let (unit, range) = (scale.held_unit(column), scale.reach(column, value));
        let mut held = Held::new(&part.pattern, (k, k), unit, range);
        let start = Point {
            x: from.x,
            p: held.parameter(value),
        };
        self.newton.linearize(subsystem, &start)?;
        if subsystem.whole.equations.netlist.unknowns[part.rows[k]].is_voltage() {
            let sizes = self.newton.last.magnitude.iter();
            held.largest_residual = sizes.fold(LEAST_OVERLOAD, |most, a| most.max(OVERLOAD * a));
        }
        let curve = &mut CrossingCurve {
            system: subsystem,
            course: &mut held,
        };
        crossings.run(curve, &mut self.newton, start, sense)
    }

    /// Follows `F(x) = μ·F(start)` one way. Unlike a relaxation, it leads to unstable solutions too.
    pub fn follow_newton_path(
        &mut self,
        subsystem: &mut Subsystem,
        start: &Root,
        sense: f64,
        crossings: &mut CrossingSearch,
    ) -> Result<(), Halt> {
        subsystem.resume(start)?;
        let start = Point {
            x: start.x.clone(),
            p: SinhWeight::parameter(1.0),
        };
        if self.newton.linearize(subsystem, &start)? != Fidelity::Exact {
            return Ok(());
        }
        let residual = self.newton.last.residual.clone();
        let curve = &mut CrossingCurve {
            system: subsystem,
            course: &mut NewtonHomotopy { residual },
        };
        crossings.run(curve, &mut self.newton, start, sense)
    }

    /// Tries for a solution from a random point: by deflation, or by letting the part come to rest.
    pub fn restart(
        &mut self,
        subsystem: &mut Subsystem,
        scale: &Scale,
        known: &[Root],
        random: &mut impl RngExt,
    ) -> Result<Option<Root>, Halt> {
        let part = subsystem.part;
        let start = Root {
            x: scale.random_point(&part.columns, known, random),
            switches: part.switches.iter().map(|_| random.random()).collect(),
        };
        subsystem.prepare(&start)?;
        let mut point = Point { x: start.x, p: 0.0 };
        let solved = if random.random_ratio(1, 3) {
            subsystem.whole.equations.settle(&subsystem.whole.state.x)?;
            relax(subsystem, &mut self.newton, &mut point, &self.mass)?
        } else {
            let roots: Vec<_> = known.iter().map(|state| &state.x[..]).collect();
            let units = self.newton.units().to_vec();
            let deflated = &mut Deflated {
                curve: subsystem,
                known: &roots,
                lu: &mut self.deflation,
                units: &units,
            };
            self.newton.solve(deflated, &mut point, DEFLATED)? != Correction::Failed
                && self.newton.solve(subsystem, &mut point, PRECISE)? != Correction::Failed
        };
        Ok(solved.then(|| Root {
            x: point.x,
            switches: subsystem.circuit().switches(),
        }))
    }

    /// Solves from `guess`, as for a small change of the inputs. In a singular part, a guess that
    /// fits is a solution too.
    pub fn solve_from(
        &mut self,
        subsystem: &mut Subsystem,
        guess: &Root,
    ) -> Result<Option<Root>, Halt> {
        subsystem.resume(guess)?;
        let mut point = Point {
            x: guess.x.clone(),
            p: 0.0,
        };
        let mass = Some(&self.mass[..]).filter(|_| !subsystem.part.is_linear);
        if !reach(subsystem, &mut self.newton, &mut point, mass)? {
            point.x.clone_from(&guess.x);
            if self.examine(subsystem, guess)?.misfit != 0.0 {
                return Ok(None);
            }
        }
        Ok(Some(Root {
            x: point.x,
            switches: subsystem.circuit().switches(),
        }))
    }

    pub fn examine(&mut self, subsystem: &mut Subsystem, root: &Root) -> Result<Examination, Halt> {
        subsystem.resume(root)?;
        let sizes = root.x.iter().zip(self.newton.units());
        let mut seen = Examination {
            misfit: f64::INFINITY,
            index: 1,
            blur: (sizes.map(|(x, unit)| SAME_POINT * (x.abs() + unit))).collect(),
        };
        let Newton { lu, last, .. } = &mut self.newton;
        if subsystem.evaluate(&root.x, 0.0, last)? == Fidelity::Undefined {
            return Ok(seen);
        }
        let mut residual = vec![0.0; root.x.len()];
        last.significant_residual(roundings::SOLUTION, &mut residual);
        if residual.iter().all(|f| f.is_finite()) {
            seen.misfit = residual.iter().fold(0.0, |most, f| f.abs().max(most));
        }
        if lu.factor(&last.jacobian).is_err() {
            return Ok(seen);
        }
        let negatives = self.mass.iter().filter(|mass| **mass < 0.0).count();
        seen.index = degree::index((lu.determinant_sign() < 0.0) == (negatives % 2 == 1));
        // Errors of one sign may cancel, as in a differential pair.
        for period in [1, 2, 3] {
            let sign = |row: usize| {
                if row.is_multiple_of(period) {
                    1.0
                } else {
                    -1.0
                }
            };
            let rows = last.magnitude.iter().enumerate();
            let mut error: Vec<_> = rows
                .map(|(row, size)| sign(row) * roundings::SOLUTION * f64::EPSILON * size)
                .collect();
            lu.solve(&mut error);
            for (blur, error) in seen.blur.iter_mut().zip(error) {
                *blur += error.abs();
            }
        }
        Ok(seen)
    }
}

/// Makes the two halves of a sweep one path, on which `λ` is 0 or 2 at the largest residual
/// between solutions.
pub fn join_halves(mut path: Vec<PathPoint>, forward: Vec<PathPoint>) -> Vec<PathPoint> {
    path.reverse();
    path.extend(forward);
    let is_solution = |point: &PathPoint| point.lambda == 1.0;
    let first = path.iter().position(is_solution).unwrap_or(0);
    let last = path.iter().rposition(is_solution).unwrap_or(0);
    let residuals = path.iter().take(last).skip(first);
    let largest = residuals.fold(0.0, |most, point| (1.0 - point.lambda).abs().max(most));
    for point in &mut path {
        point.lambda = 1.0 - (1.0 - point.lambda) / largest.max(f64::MIN_POSITIVE);
    }
    path
}
