//! Finding a jump in `F` along Newton's step, by halving towards the sharpest bend.

use super::{Holds, MOST_HALVINGS, NARROWEST, NEAREST, PERSISTENT};
use crate::analysis::methods::search::Search;
use crate::circuit::{Class, Equations, tolerance};
use crate::linalg::largest_magnitude;
use crate::path::{Fidelity, Halt, Linearization};
use std::collections::HashSet;

/// Each later stretch is this many times as long, up to about the unknowns' own size.
const STRETCH: f64 = 20.0;
const FURTHEST: f64 = 1e6;
/// A row takes part in a jump if it has this share of the largest. Less may be a smooth bend.
const OWN_SHARE: f64 = 0.05;
/// In siemens, far below any real leakage.
const FLAT: f64 = 1e-15;

impl Search<'_, '_> {
    /// The nonlinear devices on `node` that best explain the jump in `F` as it passes through `x`.
    pub fn jumping_devices(&mut self, x: &[f64], node: usize) -> Result<Vec<usize>, Halt> {
        let netlist = self.equations.netlist.clone();
        let [below, above] = [-NEAREST, NEAREST].map(|offset| {
            let mut side = x.to_vec();
            side[node] += offset * tolerance(&netlist.unknowns[node], x[node]);
            self.sample(side)
        });
        let sides = below?.zip(above?);
        let jump = sides.map_or(Vec::new(), |(below, above)| {
            below.departure(self.equations, &above)
        });
        let largest = largest_magnitude(&jump);
        let scores = netlist
            .with_added()
            .enumerate()
            .filter_map(|(index, (device, inner))| {
                let rows = device.terminals.iter().chain(inner);
                let jumps = |row: &&usize| {
                    jump.get(**row)
                        .is_some_and(|size| size.abs() > OWN_SHARE * largest)
                };
                let is_suspect = device.is_nonlinear() && rows.clone().any(|row| *row == node);
                is_suspect.then(|| (index, rows.filter(jumps).collect::<HashSet<_>>().len()))
            });
        let scores: Vec<_> = scores.collect();
        let best = scores.iter().map(|(_, score)| *score).max();
        Ok(scores
            .iter()
            .filter(|(_, score)| Some(*score) == best)
            .map(|(index, _)| *index)
            .collect())
    }

    /// Looks along Newton's step from `x` for a jump in `F`. If there is one on a node that can be held,
    /// moves `x` there.
    pub(super) fn locate_jump(
        &mut self,
        x: &mut [f64],
        holds: &Holds,
        reach: f64,
    ) -> Result<Option<usize>, Halt> {
        let netlist = self.equations.netlist.clone();
        let Some(mut near) = self.sample(x.to_vec())? else {
            return Ok(None);
        };
        // On a flat piece the step is endless, and only its direction counts.
        let mut jacobian = near.at.jacobian.clone();
        for i in 0..x.len() {
            jacobian[netlist.pattern.diagonal(i)] += FLAT * netlist.passive_sign(i);
        }
        if self.newton.lu.factor(&jacobian).is_err() {
            return Ok(None);
        }
        let mut step = near.at.residual.clone();
        self.newton.lu.solve(&mut step);
        let length = self.voltage_distance(x, &step);
        // The nearest stretches first, since over a long one a smooth bend can hide a jump.
        let ends = std::iter::successors(Some(NEAREST), |end| Some(STRETCH * end));
        for end in ends.take_while(|end| *end < STRETCH * length.min(FURTHEST) && *end <= reach) {
            let share = (end / length).min(1.0);
            let far = x.iter().zip(&step).map(|(x, step)| x - share * step);
            let Some(far) = self.sample(far.collect())? else {
                break;
            };
            if let Some(Jump { before, size }) = self.jump_between(near, far.clone())? {
                self.has_met_jump = true;
                let node = self.node_to_hold(&size, &step, holds);
                if let Some(node) = node {
                    x.copy_from_slice(&before);
                    // A little short of the jump, where the rest has a solution.
                    x[node] += tolerance(&netlist.unknowns[node], x[node]).copysign(step[node]);
                }
                return Ok(node);
            }
            near = far;
        }
        Ok(None)
    }

    /// The longest move of a node, in tolerances.
    fn voltage_distance(&self, x: &[f64], moves: &[f64]) -> f64 {
        let unknowns = self.equations.netlist.unknowns.iter().enumerate();
        let nodes = unknowns.filter(|(_, unknown)| unknown.is_voltage());
        nodes.fold(0.0, |longest, (i, node)| {
            (moves[i].abs() / tolerance(node, x[i])).max(longest)
        })
    }

    /// Halves the stretch towards its sharpest bend. If that lasts, it is a jump.
    fn jump_between(&mut self, mut near: Sample, mut far: Sample) -> Result<Option<Jump>, Halt> {
        let mut last_bend = f64::INFINITY;
        for _ in 0..MOST_HALVINGS {
            let middle = near.x.iter().zip(&far.x).map(|(a, b)| 0.5 * (a + b));
            let Some(middle) = self.sample(middle.collect())? else {
                break;
            };
            let bends = [(&near, &middle), (&middle, &far)].map(|(from, to)| {
                let mut departure = from.departure(self.equations, to);
                self.newton.lu.solve(&mut departure);
                self.voltage_distance(&from.x, &departure)
            });
            let width: Vec<_> = middle.x.iter().zip(&near.x).map(|(a, b)| a - b).collect();
            *(if bends[0] > bends[1] {
                &mut far
            } else {
                &mut near
            }) = middle;
            let bend = bends[0].max(bends[1]);
            if bend <= 1.0 {
                break;
            } else if self.voltage_distance(&near.x, &width) < NARROWEST {
                let (size, before) = (near.departure(self.equations, &far), near.x);
                return Ok((bend > PERSISTENT * last_bend).then_some(Jump { before, size }));
            }
            last_bend = bend;
        }
        Ok(None)
    }

    /// Of the nodes whose current jumps, the one that Newton's step moves most.
    fn node_to_hold(&self, jump: &[f64], step: &[f64], holds: &Holds) -> Option<usize> {
        let netlist = &self.equations.netlist;
        let largest = largest_magnitude(jump);
        let can_be_held = |&node: &usize| {
            let mut taken = holds.iter().chain(&self.equations.supplies.fixed);
            // A switch that keeps flipping is an astable, and has no rest.
            jump[node].abs() > OWN_SHARE * largest
                && netlist.unknowns[node].is_voltage()
                && taken.all(|(other, _)| *other != node)
                && netlist
                    .devices_on(node)
                    .all(|device| device.class != Class::Switch)
        };
        let nodes = (0..jump.len()).filter(can_be_held);
        nodes.max_by(|&a, &b| step[a].abs().total_cmp(&step[b].abs()))
    }

    pub(super) fn sample(&mut self, x: Vec<f64>) -> Result<Option<Sample>, Halt> {
        let mut at = Linearization::new(&self.equations.netlist.pattern);
        let fidelity = self.equations.settle(&x)?;
        self.equations.assemble(&x, &mut at);
        Ok((fidelity == Fidelity::Exact).then_some(Sample { x, at }))
    }
}

struct Jump {
    /// A point just short of it.
    before: Vec<f64>,
    /// The change in `F` across it.
    size: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Sample {
    x: Vec<f64>,
    pub at: Linearization,
}

impl Sample {
    /// `F` at the other point, less what the linear model here predicts for it.
    pub fn departure(&self, equations: &Equations, other: &Self) -> Vec<f64> {
        let pairs = other.at.residual.iter().zip(&self.at.residual);
        let mut departure: Vec<_> = pairs.map(|(there, here)| there - here).collect();
        let step: Vec<_> = other.x.iter().zip(&self.x).map(|(a, b)| a - b).collect();
        (equations.netlist.pattern).multiply_add(&self.at.jacobian, &step, -1.0, &mut departure);
        departure
    }
}
