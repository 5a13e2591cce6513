//! Moving held nodes onto their jumps, and confirming that the circuit rests there.

use super::{Holds, MOST_HALVINGS, NARROWEST, REST_BUDGET, hold};
use crate::analysis::methods::search::{Found, Search};
use crate::circuit::{Stamp, host_slack, tolerance};
use crate::path::{Correction, Goal, Halt, Point};

/// Behind a series resistance, a jump leaves a band of nanovolts with no solution even for a held
/// node. A tighter goal would be lost in it.
const HELD: Goal = Goal::new(crate::tolerances::RELATIVE, 12);
/// In tolerances, how far to each side of a rest it is confirmed. The wider ones clear such a band.
const SIDES: [f64; 3] = [4.0 * NARROWEST, 0.05, 0.5];

impl Search<'_, '_> {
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

    pub(super) fn bisect(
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
        if let Some(root) = self.try_within(REST_BUDGET, |search| search.finish(below.clone()))? {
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
