//! Finding jumps node by node: nonlinear Gauss-Seidel, with each node's equation solved by bracketing.
//!
//! Newton's step does not lead to a jump that lies beyond a dip in the current. Here each node in turn
//! is moved the way that its current pushes it, until that changes sign. The work grows with the square
//! of the nodes, so it suits one stage of a circuit.

use super::{Cluster, PERSISTENT};
use crate::analysis::methods::search::{Found, Search};
use crate::circuit::{Equations, Netlist, tolerance};
use crate::path::{Halt, Linearization};

/// Of the guess: far enough back to be short of the balance that it has missed.
const START: f64 = 0.9;
/// Neighbours hold each other back, so each node needs many turns.
const SWEEPS: usize = 50;
/// In volts: short against the thermal voltage, so that no root of a smooth device is stepped over.
const SHORTEST_STEP: f64 = 1e-3;
/// Steps that double reach a kilovolt in twenty, and a dip takes some more.
const MOST_STEPS: usize = 60;

impl Search<'_, '_> {
    /// From near `x`, finds the circuit's rest, and the clusters that are at jumps there.
    pub fn rest_node_by_node(&mut self, x: &[f64]) -> Result<Option<(Found, Vec<Cluster>)>, Halt> {
        let (mut x, netlist) = (x.to_vec(), self.equations.netlist.clone());
        self.equations.settle(&x)?;
        self.equations.assemble(&x, &mut self.newton.last);
        let clusters = clusters(&netlist, &self.newton.last.jacobian);
        // From below, as in a power-up, a node stops at the first balance and not at a jump beyond it.
        clusters.iter().flatten().for_each(|&node| x[node] *= START);
        let mut groups = clusters.clone();
        for _ in 0..SWEEPS {
            let mut is_at_jump = vec![false; x.len()];
            for k in 0..groups.len() {
                let mut group = MovingGroup {
                    equations: self.equations,
                    at: &mut self.newton.last,
                    x: &mut x,
                    members: &groups[k],
                };
                if !group.members.is_empty() && group.balance()? {
                    let k = join_neighbour(&netlist, &mut groups, k, &mut x);
                    groups[k].iter().for_each(|&node| is_at_jump[node] = true);
                }
            }
            let mut held = clusters.clone();
            held.retain(|cluster| is_at_jump[cluster[0]]);
            if !held.is_empty()
                && let Some(found) = self.rest_beside_jumps(&x, &held)?
            {
                return Ok(Some((found, held)));
            }
        }
        Ok(None)
    }
}

/// A current that jumps as the voltage across its device changes sign locks the two ends together. If
/// group `k` has stopped at a neighbour's voltage, it joins that one. Returns the group that it is in.
fn join_neighbour(netlist: &Netlist, groups: &mut [Vec<usize>], k: usize, x: &mut [f64]) -> usize {
    let (pattern, first) = (&netlist.pattern, groups[k][0]);
    let is_level =
        |node: usize| (x[node] - x[first]).abs() <= tolerance(&netlist.unknowns[node], x[first]);
    let entries = groups[k].iter().flat_map(|&node| pattern.column(node));
    let mut level = entries
        .map(|entry| pattern.row_of(entry))
        .filter(|&node| is_level(node));
    let owner = |node| (0..groups.len()).find(|&other| other != k && groups[other].contains(&node));
    let Some(other) = level.find_map(owner) else {
        return k;
    };
    for node in std::mem::take(&mut groups[k]) {
        x[node] = x[groups[other][0]];
        groups[other].push(node);
    }
    other
}

fn clusters(netlist: &Netlist, jacobian: &[f64]) -> Vec<Cluster> {
    let (pattern, unknowns) = (&netlist.pattern, &netlist.unknowns);
    let mut clusters = Vec::from_iter((0..netlist.size()).map(|node| vec![node]));
    for inner in (0..netlist.size()).filter(|&i| unknowns[i].added && unknowns[i].is_voltage()) {
        let own = jacobian[pattern.diagonal(inner)];
        let mut ties = pattern
            .column(inner)
            .filter(|&entry| -2.0 * jacobian[entry] > own);
        let outer = ties.find(|&entry| unknowns[pattern.row_of(entry)].is_netlist_node());
        outer.inspect(|&entry| clusters[pattern.row_of(entry)].push(inner));
    }
    clusters.retain(|cluster| unknowns[cluster[0]].is_netlist_node());
    clusters
}

/// The current that leaves a group at one voltage.
#[derive(Clone, Copy)]
struct Probe {
    volts: f64,
    sum: f64,
    /// The same without the members' signs.
    gross: f64,
}

/// Nodes that move as one.
struct MovingGroup<'a, 'c> {
    equations: &'a mut Equations<'c>,
    at: &'a mut Linearization,
    x: &'a mut [f64],
    members: &'a [usize],
}

impl MovingGroup<'_, '_> {
    /// Moves to where the current changes sign, and says whether it jumps there.
    fn balance(&mut self) -> Result<bool, Halt> {
        let start = self.x[self.members[0]];
        let Some((mut near, mut far)) = self.bracket(start)? else {
            self.probe(start)?;
            return Ok(false);
        };
        let narrowest = tolerance(
            &self.equations.netlist.unknowns[self.members[0]],
            near.volts,
        );
        // A root is left as soon as it is known to be one, since Newton's method will place it.
        let enough = |is_jump| {
            if is_jump {
                narrowest
            } else {
                0.5 * SHORTEST_STEP
            }
        };
        let mut is_jump = false;
        while (far.volts - near.volts).abs() > enough(is_jump) {
            let gap = far.sum - near.sum;
            let middle = self.probe(0.5 * (near.volts + far.volts))?;
            match middle.sum * near.sum > 0.0 {
                true => near = middle,
                false => far = middle,
            }
            is_jump = (far.sum - near.sum) / gap > PERSISTENT;
        }
        // At rest the strong current flows only briefly, so neighbours are not to see it.
        let fainter = if near.gross < far.gross { near } else { far };
        self.probe(fainter.volts)?;
        Ok(is_jump)
    }

    /// Goes the way that the current pushes, up to the first step across which it turns.
    fn bracket(&mut self, start: f64) -> Result<Option<(Probe, Probe)>, Halt> {
        let (mut near, mut step) = (self.probe(start)?, SHORTEST_STEP);
        for _ in 0..MOST_STEPS {
            let far = self.probe(near.volts - step.copysign(near.sum))?;
            if far.sum * near.sum <= 0.0 {
                return Ok(Some((near, far)));
            }
            // While the current falls, a root may be near: go no further than the secant says.
            let to_root = step * far.sum / (near.sum - far.sum);
            step = match to_root > 0.0 {
                true => to_root.clamp(SHORTEST_STEP, 2.0 * step),
                false => 2.0 * step,
            };
            near = far;
        }
        Ok(None)
    }

    fn probe(&mut self, volts: f64) -> Result<Probe, Halt> {
        self.members.iter().for_each(|&node| self.x[node] = volts);
        self.equations.settle(self.x)?;
        self.equations.assemble(self.x, self.at);
        let currents = self.members.iter().map(|&node| self.at.residual[node]);
        Ok(Probe {
            volts,
            sum: currents.clone().sum(),
            gross: currents.map(f64::abs).sum(),
        })
    }
}
