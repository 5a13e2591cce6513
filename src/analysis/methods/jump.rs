//! Rest at a jump: `0 ∈ [F(x⁻), F(x⁺)]`, a solution in Filippov's sense (1960).
//!
//! Where a model's current jumps across its balance there is no root, and the node is pushed towards
//! the jump from both sides. Each such node is held by a source while the rest is solved, and is moved
//! by bisection on the sign of that source's current.

use super::search::{Found, Search};
use crate::circuit::{Class, Equations, Metered, Stamp, host_slack, tolerance};
use crate::path::{Correction, Fidelity, Goal, Halt, Linearization, Point};
use std::collections::HashSet;

/// In siemens. A kiloampere then moves a held node by a nanovolt.
const HOLD: f64 = 1e12;
/// Each takes some tens of evaluations to find.
const MOST_JUMPS: usize = 8;
/// Evaluations for the rest of the circuit, once some nodes are held.
const REST_BUDGET: u64 = 200;
/// A bisection's bracket, as a share of the tolerance. So close, even a high gain does not amplify
/// the difference between its ends beyond the tolerance.
const NARROWEST: f64 = 1e-3;
/// From 100 V down to that, with some steps to spare for nodes that disturb each other.
const MOST_HALVINGS: usize = 80;
/// A continuous current's bend falls fourfold with each halving, and a corner's twofold.
const PERSISTENT: f64 = 0.8;
/// In tolerances, the first stretch that is searched for a jump. Each later one is `STRETCH` times as
/// long, up to about the unknowns' own size.
const NEAREST: f64 = 10.0;
const STRETCH: f64 = 20.0;
const FURTHEST: f64 = 1e6;
/// A row takes part in a jump if it has this share of the largest. Less may be a smooth bend.
const OWN_SHARE: f64 = 0.05;
/// In siemens, far below any real leakage.
const FLAT: f64 = 1e-15;
/// Behind a series resistance, a jump leaves a band of nanovolts with no solution even for a held
/// node. A tighter goal would be lost in it.
const HELD: Goal = Goal::new(crate::tolerances::RELATIVE, 12);
/// In tolerances, how far to each side of a rest it is confirmed. The wider ones clear such a band.
const SIDES: [f64; 3] = [4.0 * NARROWEST, 0.05, 0.5];

/// The nodes that are held, each with its voltage.
pub type Holds = Vec<(usize, f64)>;

/// Puts the holds on top of the `free` linear part.
pub fn hold(equations: &mut Equations, free: &Stamp, holds: &[(usize, f64)]) {
    equations.linear.clone_from(free);
    for &(node, volts) in holds {
        equations.linear.jacobian[equations.netlist.pattern.diagonal(node)] += HOLD;
        equations.linear.rhs[node] += HOLD * volts;
    }
}

impl Search<'_, '_> {
    /// From a dead end `x`, finds the jumps that stop the circuit and its rest at them.
    pub fn rest_at_jumps(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        self.keeping_linear(|search, free| search.find_rest(free, x, f64::INFINITY))
    }

    /// The same, if `x` lies at a jump already.
    pub fn stay_at_jumps(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        self.keeping_linear(|search, free| search.find_rest(free, x, NEAREST))
    }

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
        let largest = jump.iter().fold(0.0, |largest, row| row.abs().max(largest));
        let added = netlist.added_unknowns();
        let scores = netlist
            .devices
            .iter()
            .enumerate()
            .filter_map(|(index, device)| {
                let inner = added.get(device.name.as_str()).into_iter().flatten();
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

    fn keeping_linear<T>(&mut self, task: impl FnOnce(&mut Self, &Stamp) -> T) -> T {
        let free = self.equations.linear.clone();
        let result = task(self, &free);
        (self.equations.linear, self.last_point) = (free, None);
        result
    }

    /// The first jump must lie within `reach` tolerances of `x`.
    fn find_rest(&mut self, free: &Stamp, x: &[f64], reach: f64) -> Result<Option<Found>, Halt> {
        let (mut x, mut holds) = (x.to_vec(), Holds::new());
        self.equations.reset(&x)?;
        while holds.len() < MOST_JUMPS {
            let reach = if holds.is_empty() {
                reach
            } else {
                f64::INFINITY
            };
            let Some(node) = self.locate_jump(&mut x, &holds, reach)? else {
                break;
            };
            log::info!(
                "a jump at {} = {}",
                self.equations.netlist.name(node),
                x[node]
            );
            holds.push((node, x[node]));
            hold(self.equations, free, &holds);
            self.last_point = None;
            if let Some(found) = self
                .within(REST_BUDGET, |search| search.reach_from(&x))?
                .flatten()
            {
                return self.bisect(free, holds, found.x);
            }
            x = self.last_point.take().unwrap_or(x);
        }
        Ok(None)
    }

    /// Looks along Newton's step from `x` for a jump in `F`. If there is one on a node that can be held,
    /// moves `x` there.
    fn locate_jump(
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
            if let Some((before, jump)) = self.jump_between(near, far.clone())? {
                self.has_met_jump = true;
                let node = self.node_to_hold(&jump, &step, holds);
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

    /// Halves the stretch towards its sharpest bend. If that lasts, returns the point just before it,
    /// and the jump in `F`.
    fn jump_between(
        &mut self,
        mut near: Sample,
        mut far: Sample,
    ) -> Result<Option<(Vec<f64>, Vec<f64>)>, Halt> {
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
                let jump = near.departure(self.equations, &far);
                return Ok((bend > PERSISTENT * last_bend).then_some((near.x, jump)));
            }
            last_bend = bend;
        }
        Ok(None)
    }

    /// Of the nodes whose current jumps, the one that Newton's step moves most.
    fn node_to_hold(&self, jump: &[f64], step: &[f64], holds: &Holds) -> Option<usize> {
        let netlist = &self.equations.netlist;
        let largest = jump.iter().fold(0.0, |largest, row| row.abs().max(largest));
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

    fn sample(&mut self, x: Vec<f64>) -> Result<Option<Sample>, Halt> {
        let mut at = Linearization::new(&self.equations.netlist.pattern);
        let fidelity = self.equations.settle(&x)?;
        self.equations.assemble(&x, &mut at);
        Ok((fidelity == Fidelity::Exact).then_some(Sample { x, at }))
    }

    /// Solves the rest from `x`, and returns the current that leaves each held node.
    fn held_currents(
        &mut self,
        free: &Stamp,
        holds: &Holds,
        x: &mut Vec<f64>,
    ) -> Result<Option<Vec<f64>>, Halt> {
        hold(self.equations, free, holds);
        holds.iter().for_each(|&(node, volts)| x[node] = volts);
        let mut point = Point {
            x: std::mem::take(x),
            p: 0.0,
        };
        let correction = self.newton.solve(self.equations, &mut point, HELD)?;
        *x = point.x;
        hold(self.equations, free, &[]);
        self.equations.assemble(x, &mut self.newton.last);
        let currents = holds
            .iter()
            .map(|&(node, _)| self.newton.last.residual[node]);
        Ok((correction != Correction::Failed).then(|| currents.collect()))
    }

    fn bisect(
        &mut self,
        free: &Stamp,
        mut holds: Holds,
        mut x: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        let netlist = self.equations.netlist.clone();
        let narrowest =
            |&(node, volts): &(usize, f64)| NARROWEST * tolerance(&netlist.unknowns[node], volts);
        // Each node's last move, and how many in a row have gone that way.
        let mut moves: Vec<_> = holds
            .iter()
            .map(|hold| (4.0 * narrowest(hold), 0))
            .collect();
        for _ in 0..MOST_HALVINGS {
            let Some(currents) = self.held_currents(free, &holds, &mut x)? else {
                return Ok(None);
            };
            for ((hold, (step, run)), current) in holds.iter_mut().zip(&mut moves).zip(currents) {
                *run = if current * *step < 0.0 { *run + 1 } else { 0 };
                // A bracket is crossed within two moves, so a third shows that the jump is further off.
                let factor = [0.5, 1.0, 1.0, 4.0][(*run).min(3)];
                *step = (factor * step.abs())
                    .max(0.25 * narrowest(hold))
                    .copysign(-current);
                hold.1 += *step;
            }
            let mut pairs = holds.iter().zip(&moves);
            if pairs.all(|(hold, (step, run))| step.abs() <= narrowest(hold) && *run < 3) {
                let mut rests = SIDES
                    .iter()
                    .map(|&side| self.confirm(free, &holds, &x, side));
                return rests.find_map(Result::transpose).transpose();
            }
        }
        Ok(None)
    }

    /// Accepts the holds if the circuit is pushed to them from both sides, by bounded currents, and its
    /// other voltages are the same on both.
    fn confirm(
        &mut self,
        free: &Stamp,
        holds: &Holds,
        x: &[f64],
        side: f64,
    ) -> Result<Option<Found>, Halt> {
        let netlist = self.equations.netlist.clone();
        let mut sides = Vec::new();
        for offset in [-side, side, -10.0 * side, 10.0 * side] {
            let shifted = holds.iter().map(|&(node, volts)| {
                (
                    node,
                    volts + offset * tolerance(&netlist.unknowns[node], volts),
                )
            });
            let mut side = x.to_vec();
            match self.held_currents(free, &shifted.collect(), &mut side)? {
                Some(currents) => sides.push((side, currents)),
                None => return Ok(None),
            }
        }
        let [(below, low), (above, high), (_, lower), (_, higher)] = &sides[..] else {
            return Ok(None);
        };
        // Beside a pole the current falls tenfold over that distance.
        let is_trap = |k: usize| {
            low[k] <= 0.0 && 0.0 <= high[k] && 2.0 * (higher[k] - lower[k]) > high[k] - low[k]
        };
        let is_same = |(i, unknown): (usize, &crate::circuit::Unknown)| {
            let allowed = host_slack(unknown, 0.0) * tolerance(unknown, below[i]);
            !unknown.is_voltage() || (above[i] - below[i]).abs() <= allowed
        };
        if !((0..holds.len()).all(is_trap) && netlist.unknowns.iter().enumerate().all(is_same)) {
            return Ok(None);
        }
        // It may be a steep root after all.
        if let Some(root) = self
            .within(REST_BUDGET, |search| search.finish(below.clone()))?
            .flatten()
        {
            return Ok(Some(root));
        }
        let holds: Holds = holds.iter().map(|&(node, _)| (node, below[node])).collect();
        hold(self.equations, free, &holds);
        self.equations.settle(below)?;
        let share = low.iter().sum::<f64>() / (low.iter().sum::<f64>() - high.iter().sum::<f64>());
        Ok(self.finish(below.clone())?.map(|mut found| {
            // Sources carry the mean of the two sides' currents that balances the held nodes.
            for (i, unknown) in netlist.unknowns.iter().enumerate() {
                if !unknown.is_voltage() {
                    found.x[i] += share * (above[i] - below[i]);
                }
            }
            Found {
                jumps: holds,
                ..found
            }
        }))
    }
}

#[derive(Clone)]
struct Sample {
    x: Vec<f64>,
    at: Linearization,
}

impl Sample {
    /// `F` at the other point, less what the linear model here predicts for it.
    fn departure(&self, equations: &Equations, other: &Self) -> Vec<f64> {
        let pairs = other.at.residual.iter().zip(&self.at.residual);
        let mut departure: Vec<_> = pairs.map(|(there, here)| there - here).collect();
        let step: Vec<_> = other.x.iter().zip(&self.x).map(|(a, b)| a - b).collect();
        (equations.netlist.pattern).multiply_add(&self.at.jacobian, &step, -1.0, &mut departure);
        departure
    }
}
