//! The searches that can be made in one part: sweeps from a known solution, and random starts.

use super::blocks::Part;
use super::deflation::solve_deflated;
use super::subsystem::Subsystem;
use crate::analysis::PathPoint;
use crate::analysis::continuation::crossings::{CrossingSearch, Root, SAME_POINT};
use crate::analysis::continuation::scale::Scale;
use crate::analysis::continuation::stepper::{reach, relax};
use crate::circuit::{Equations, Mass};
use crate::homotopy::{CrossingCurve, Held, SwitchedCurve};
use crate::linalg::Lu;
use crate::path::{Curve, Fidelity, Goal, Halt, Newton, Point, Stepping};
use rand::RngExt;

const SWEEP: Stepping = Stepping {
    first: 1e-3,
    largest: 0.3,
    deviation: 0.02,
    corrector: Goal::new(1e-5, 10),
    ..Stepping::CAREFUL
};
/// A larger part is swept at this many of its nodes.
const MOST_SWEPT_NODES: usize = 48;
/// A sweep ends where it takes this many times the largest current in the part, …
const OVERLOAD: f64 = 1e3;
/// … and at least this many amperes: a dead circuit says nothing of its working current.
const LEAST_OVERLOAD: f64 = 100.0;
const ROUNDINGS: f64 = 16.0;

/// What all searches in one part share, whatever its inputs.
pub struct BlockSolver {
    pub newton: Newton,
    /// The part's unknowns that are swept.
    pub swept: Vec<usize>,
    mass: Vec<f64>,
}

impl BlockSolver {
    pub fn new(equations: &Equations, part: &Part, scale: &Scale) -> Self {
        let netlist = &equations.netlist;
        let units = part.columns.iter().map(|&column| scale.unit(column));
        let pattern = &part.pattern;
        let mut mass = vec![0.0; pattern.entry_count()];
        for (k, (&row, &column)) in part.rows.iter().zip(&part.columns).enumerate() {
            let tie = netlist.pattern.find(column, row).filter(|_| row != column);
            let sign = tie.map_or(netlist.passive_sign(row), |e| netlist.linear.jacobian[e]);
            mass[pattern.diagonal(k)] = Mass::UNIFORM.capacitance.copysign(sign);
        }
        let unknown = |k: &usize| &netlist.unknowns[part.columns[*k]];
        let mut swept: Vec<_> = (0..pattern.size()).filter(|_| !part.is_linear).collect();
        if swept.iter().any(|k| unknown(k).is_netlist_node()) {
            swept.retain(|k| unknown(k).is_netlist_node());
        }
        // Outer nodes first, and then the busiest, which the most loops run through.
        swept.sort_by_key(|k| {
            let depth = unknown(k).name.matches('.').count();
            (depth.min(1), std::cmp::Reverse(pattern.column(*k).len()))
        });
        swept.truncate(MOST_SWEPT_NODES);
        Self {
            newton: Newton::new(pattern.clone(), Lu::new(pattern.clone()), units.collect()),
            swept,
            mass,
        }
    }

    /// A search that starts on `from`, for [`Self::sweep`].
    pub fn crossings_from(from: &Root, keeps_path: bool) -> CrossingSearch<'static> {
        CrossingSearch {
            roots: vec![from.clone()],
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
            solve_deflated(subsystem, &mut self.newton, &mut point, &roots)?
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
            if self.misfit(subsystem, guess)? != 0.0 {
                return Ok(None);
            }
        }
        Ok(Some(Root {
            x: point.x,
            switches: subsystem.circuit().switches(),
        }))
    }

    pub fn has_passive_determinant(
        &mut self,
        subsystem: &mut Subsystem,
        state: &Root,
    ) -> Result<bool, Halt> {
        subsystem.resume(state)?;
        let at = Point {
            x: state.x.clone(),
            p: 0.0,
        };
        self.newton.linearize(subsystem, &at)?;
        let negatives = self.mass.iter().filter(|mass| **mass < 0.0).count();
        Ok((self.newton.lu.determinant_sign() < 0.0) == (negatives % 2 == 1))
    }

    /// How far from `x`, the point of the last [`Self::misfit`], each unknown may be in the same
    /// solution. Where leakage holds a node between small resistors, rounding leaves it millivolts.
    pub fn blur(&mut self, x: &[f64]) -> Vec<f64> {
        let sizes = x.iter().zip(self.newton.units());
        let mut blur: Vec<_> = sizes
            .map(|(x, unit)| SAME_POINT * (x.abs() + unit))
            .collect();
        let Newton { lu, last, .. } = &mut self.newton;
        if lu.factor(&last.jacobian).is_err() {
            return blur;
        }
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
                .map(|(row, size)| sign(row) * ROUNDINGS * f64::EPSILON * size)
                .collect();
            lu.solve(&mut error);
            blur.iter_mut()
                .zip(error)
                .for_each(|(blur, error)| *blur += error.abs());
        }
        blur
    }

    /// The largest residual at `state` that rounding does not explain.
    pub fn misfit(&mut self, subsystem: &mut Subsystem, state: &Root) -> Result<f64, Halt> {
        subsystem.resume(state)?;
        let last = &mut self.newton.last;
        if subsystem.evaluate(&state.x, 0.0, last)? == Fidelity::Undefined {
            return Ok(f64::INFINITY);
        }
        let mut residual = vec![0.0; state.x.len()];
        last.significant_residual(ROUNDINGS, &mut residual);
        let sizes = residual.into_iter().map(f64::abs);
        Ok(sizes.max_by(f64::total_cmp).unwrap_or(0.0))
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
