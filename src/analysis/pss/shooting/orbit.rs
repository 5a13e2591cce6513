//! A trajectory, and how far it is from closing.

use super::krylov::ScaledSweep;
use crate::analysis::pss::integrate::{Monodromy, Trajectory};
use crate::analysis::pss::problem::Problem;
use crate::analysis::pss::waveform::{ROUNDING_MARGIN, swings, widen};
use crate::path::Halt;
use nalgebra::{DMatrix, DVector};

pub struct Orbit {
    pub trajectory: Trajectory,
    /// Per unknown, what its error is measured against.
    pub scale: Vec<f64>,
    /// `Φ(x₀) − x₀`
    pub gaps: Vec<f64>,
    /// The largest gap that rounding does not explain, as a share of the swing, and its unknown.
    pub gap: (f64, usize),
    /// `δ` and `M·δ`, on all unknowns.
    pub correction: Vec<f64>,
    pub shift: Vec<f64>,
    /// Of the centred unknowns, which are to be zero.
    means: Vec<f64>,
    is_rough: bool,
}

impl Orbit {
    pub fn new(
        problem: &mut Problem,
        trajectory: Trajectory,
        scale: Vec<f64>,
        is_rough: bool,
    ) -> Result<Self, Halt> {
        let pairs = trajectory
            .end
            .state
            .x
            .iter()
            .zip(trajectory.waveform.point(0));
        let gaps: Vec<_> = pairs.map(|(end, start)| end - start).collect();
        let means = problem
            .anchors
            .centred
            .iter()
            .map(|&i| trajectory.waveform.mean(i))
            .collect();
        let mut orbit = Self {
            trajectory,
            scale,
            gaps,
            gap: (0.0, 0),
            correction: Vec::new(),
            shift: Vec::new(),
            means,
            is_rough,
        };
        let shares = orbit.value_gaps().zip(orbit.charge_gaps(problem));
        orbit.gap = largest(shares.map(|(value, charge)| value.max(charge)));
        (orbit.correction, orbit.shift) = orbit.newton_step(problem, &orbit.trajectory)?;
        Ok(orbit)
    }

    /// How far the start is from the periodic one, as a share of the swing. What dies away within
    /// the period is left to `gap`.
    pub fn offset(&self) -> f64 {
        let lasting = |i: usize| self.correction[i].abs().min(self.shift[i].abs());
        largest((0..self.scale.len()).map(|i| lasting(i) / self.scale[i])).0
    }

    /// `δ` and the shift, by the matrix of the trajectory `by`.
    pub fn newton_step(
        &self,
        problem: &mut Problem,
        by: &Trajectory,
    ) -> Result<(Vec<f64>, Vec<f64>), Halt> {
        let (states, scale) = (&by.states, &self.scale);
        let solution = match &by.monodromy {
            Monodromy::Matrix(matrix) => self.solve_densely(problem, states, matrix),
            Monodromy::Sweep(sweep) => ScaledSweep {
                sweep,
                states,
                scale,
            }
            .newton_step(problem, &self.gaps, &self.means, self.is_rough)?,
        };
        let (mut correction, mut shift) = (vec![0.0; scale.len()], vec![0.0; scale.len()]);
        for (&i, scaled) in states.iter().zip(&solution) {
            correction[i] = scaled * scale[i];
            shift[i] = correction[i] - self.gaps[i];
        }
        Ok((correction, shift))
    }

    /// `δ` on the states, in units of their swings.
    fn solve_densely(
        &self,
        problem: &Problem,
        states: &[usize],
        monodromy: &DMatrix<f64>,
    ) -> Vec<f64> {
        let (scale, centred) = (&self.scale, &problem.anchors.centred);
        let matrix = DMatrix::from_fn(states.len(), states.len(), |row, column| {
            // A conserved charge or flux leaves `I − M` singular. Its mean stands in.
            let is_centred = centred.contains(&states[row]);
            let diagonal = f64::from(row == column) * (1.0 + 1e-14 + f64::from(is_centred));
            diagonal - monodromy[(row, column)] * scale[states[column]] / scale[states[row]]
        });
        let mut residual = self.gaps.clone();
        let pairs = centred.iter().zip(&self.means);
        pairs.for_each(|(&i, mean)| residual[i] -= mean);
        let scaled = states.iter().map(|&i| residual[i] / scale[i]);
        let mut solution = DVector::from_iterator(states.len(), scaled);
        if !states.is_empty() && !matrix.lu().solve_mut(&mut solution) {
            solution.fill(f64::INFINITY);
        }
        solution.data.into()
    }

    fn value_gaps(&self) -> impl Iterator<Item = f64> + '_ {
        let waveform = &self.trajectory.waveform;
        let [first, last] = [0.0, waveform.period()].map(|time| waveform.rounding_at(time));
        self.gaps.iter().enumerate().map(|(i, gap)| {
            let rounding = ROUNDING_MARGIN * first[i].max(last[i]);
            (gap.abs() - rounding).max(0.0) / self.scale[i]
        })
    }

    /// The ripple across a floating capacitor may be far less than the swing of its nodes, and
    /// than their rounding.
    fn charge_gaps(&self, problem: &Problem) -> Vec<f64> {
        let (pattern, waveform) = (&problem.netlist.pattern, &self.trajectory.waveform);
        let mut charges = vec![0.0; problem.size()];
        let mut ranges = waveform.ranges(0..0);
        for point in waveform.resolved_points() {
            charges.fill(0.0);
            pattern.multiply_add(&problem.storage, waveform.point(point), 1.0, &mut charges);
            widen(&mut ranges, &charges);
        }
        let least = swings(&problem.netlist, &waveform.ranges(0..1));
        let (mut floors, mut is_floating) = (vec![0.0; least.len()], vec![false; least.len()]);
        for (entry, row, column) in pattern.entries() {
            floors[row] += problem.storage[entry].abs() * least[column];
            is_floating[row] |= row != column && problem.storage[entry] != 0.0;
        }
        charges.fill(0.0);
        pattern.multiply_add(&problem.storage, &self.gaps, 1.0, &mut charges);
        let share = |i: usize| match is_floating[i] {
            true => charges[i].abs() / floors[i].max(ranges[i].1 - ranges[i].0),
            false => 0.0,
        };
        (0..charges.len()).map(share).collect()
    }
}

/// With its index. NaN counts as the largest.
fn largest(shares: impl Iterator<Item = f64>) -> (f64, usize) {
    let largest = shares
        .map(f64::abs)
        .zip(0..)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    largest.unwrap_or((0.0, 0))
}
