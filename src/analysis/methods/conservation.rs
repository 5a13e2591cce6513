//! The physical values of what the DC equations leave free.
//!
//! No current reaches an island, so its charge stays as it began: `Σ qᵢ(x) = Σ qᵢ(0)` over its nodes,
//! which is zero but for `ic=`. Likewise the flux round a loop of inductors. Newton's method solves
//! the circuit with that equation in place of each anchor's.

use super::search::{Found, Search};
use crate::circuit::topology::{Loop, Partition, lasting_anchors};
use crate::circuit::{Equations, GROUND, Metered, Netlist};
use crate::linalg::{Lu, Pattern};
use crate::path::Halt;
use crate::tolerances;
use std::collections::HashSet;
use std::rc::Rc;

/// Linear storage needs one round, and a gate's a few.
const ROUNDS: usize = 8;
/// Evaluations for all rounds.
const BUDGET: u64 = 2000;
/// A gate's charge is the integral of its capacitance, by the midpoint rule in so many pieces.
const PIECES: usize = 8;
/// In a larger circuit that would cost more than the search did, and floating gates stay at 0 V.
const MOST_UNKNOWNS_WITH_GATES: usize = 5000;

/// A sum of rows of `q` that stays constant.
struct Invariant {
    anchor: usize,
    /// Each row with its sign.
    rows: Vec<(usize, f64)>,
    is_linear: bool,
}

impl Search<'_, '_> {
    /// Moves the anchors of a solution, where the devices were loaded last, to the values that conserve
    /// charge and flux. None if they stay as they are. The devices are left anywhere.
    pub fn conserve_storage(&mut self, found: &Found) -> Result<Option<Found>, Halt> {
        let mut storage = vec![0.0; self.equations.netlist.pattern.entry_count()];
        self.equations.circuit.load_storage(&found.x, &mut storage);
        let invariants = invariants(self.equations, &self.newton.last.jacobian, &storage);
        if invariants.is_empty() {
            return Ok(None);
        }
        let conserved =
            match self.within(BUDGET, |search| search.balance(&invariants, found, storage)) {
                Err(Halt::TimedOut) => None,
                other => other?.flatten(),
            };
        (self.equations).move_anchors_to(&conserved.as_ref().unwrap_or(found).x);
        if conserved.is_some() {
            let anchors = invariants.iter().map(|invariant| invariant.anchor);
            self.equations.mark_conserved(anchors.collect());
        }
        Ok(conserved)
    }

    /// `storage` is that at `found`.
    fn balance(
        &mut self,
        invariants: &[Invariant],
        found: &Found,
        mut storage: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        let netlist = self.equations.netlist.clone();
        let is_linear = invariants.iter().all(|invariant| invariant.is_linear);
        let mut found = found.clone();
        for _ in 0..ROUNDS {
            let mut lack = initial_storage(&netlist, &storage);
            match is_linear {
                true => (netlist.pattern).multiply_add(&storage, &found.x, -1.0, &mut lack),
                false => subtract_charge(self.equations, &found.x, &mut lack)?,
            }
            let jacobian = &self.newton.last.jacobian;
            let Some(step) = step(&netlist, invariants, jacobian, &storage, &lack) else {
                return Ok(None);
            };
            if self.newton.distance_along(&found.x, &step) < 0.01 * tolerances::RELATIVE {
                break;
            }
            let moved: Vec<_> = found.x.iter().zip(step).map(|(x, step)| x + step).collect();
            self.equations.move_anchors_to(&moved);
            match self.reach_from(&moved)? {
                Some(next) if !self.equations.has_loaded_anchor(&next.x, &self.newton.last) => {
                    found = next;
                }
                _ => return Ok(None),
            }
            self.equations.circuit.load_storage(&found.x, &mut storage);
        }
        Ok(Some(found))
    }
}

/// False if all that floats is gates of a large circuit, which saves loading its capacitances.
pub fn may_conserve(equations: &Equations) -> bool {
    let (netlist, topology) = (&equations.netlist, &equations.topology);
    let has_linear_island = || {
        let nonlinear = nonlinear_terminals(netlist);
        let mut islands = topology.islands.iter();
        islands.any(|island| island.nodes.iter().all(|node| !nonlinear.contains(node)))
    };
    netlist.size() <= MOST_UNKNOWNS_WITH_GATES || !topology.loops.is_empty() || has_linear_island()
}

fn nonlinear_terminals(netlist: &Netlist) -> HashSet<usize> {
    let nonlinear = netlist
        .devices
        .iter()
        .filter(|device| device.is_nonlinear());
    nonlinear
        .flat_map(|device| device.terminals.iter().copied())
        .collect()
}

fn invariants(equations: &Equations, jacobian: &[f64], storage: &[f64]) -> Vec<Invariant> {
    let (netlist, topology) = (&*equations.netlist, &equations.topology);
    // A device's inner nodes belong to the island that they conduct to.
    let mut sets = Partition::new(netlist.size());
    for (entry, row, column) in netlist.pattern.entries() {
        let conducts = || {
            jacobian[entry] != 0.0
                && netlist
                    .pattern
                    .find(column, row)
                    .is_some_and(|mirror| jacobian[mirror] != 0.0)
        };
        let [from, to] = [row, column].map(|unknown| &netlist.unknowns[unknown]);
        if from.added && from.is_voltage() && to.is_voltage() && conducts() {
            sets.join(row, column);
        }
    }
    let mut members = vec![Vec::new(); netlist.size()];
    for node in (0..netlist.size()).filter(|&i| netlist.unknowns[i].added) {
        members[sets.find(node)].push(node);
    }
    let nonlinear = nonlinear_terminals(netlist);
    // Where no capacitor leads to ground either, one level of a group stays free.
    let adrift: HashSet<_> = lasting_anchors(topology, netlist, storage)
        .into_iter()
        .collect();
    let islands = topology.islands.iter();
    let islands = islands.filter(|island| island.anchored && !adrift.contains(&island.nodes[0]));
    let charges = islands.map(|island| {
        let inner = island.nodes.iter();
        let inner: Vec<_> = inner
            .flat_map(|&node| std::mem::take(&mut members[sets.find(node)]))
            .collect();
        Invariant {
            anchor: island.nodes[0],
            rows: island
                .nodes
                .iter()
                .chain(&inner)
                .map(|&row| (row, 1.0))
                .collect(),
            is_linear: island.nodes.iter().all(|node| !nonlinear.contains(node)),
        }
    });
    let charges =
        charges.filter(|charge| charge.is_linear || netlist.size() <= MOST_UNKNOWNS_WITH_GATES);
    let fluxes = topology.loops.iter().filter_map(|ring| flux(netlist, ring));
    charges.chain(fluxes).collect()
}

/// Goes round a loop, whose devices are listed in order. None if it is not listed whole.
fn flux(netlist: &Netlist, ring: &Loop) -> Option<Invariant> {
    let start = netlist.devices[*ring.devices.last()?].terminals[1];
    let (mut node, mut rows) = (start, Vec::new());
    for device in ring.devices.iter().map(|&device| &netlist.devices[device]) {
        let (plus, minus) = (device.terminals[0], device.terminals[1]);
        rows.push((device.branch?, if plus == node { 1.0 } else { -1.0 }));
        node = if plus == node { minus } else { plus };
    }
    (node == start).then_some(Invariant {
        anchor: ring.anchor?,
        rows,
        is_linear: true,
    })
}

/// `q` at the start, row by row, from the capacitors' and inductors' `ic=`.
fn initial_storage(netlist: &Netlist, storage: &[f64]) -> Vec<f64> {
    let (mut stored, mut currents) = (vec![0.0; netlist.size()], vec![0.0; netlist.size()]);
    for device in netlist
        .devices
        .iter()
        .filter(|device| device.initial != 0.0)
    {
        match device.branch {
            Some(branch) => currents[branch] = device.initial,
            None => {
                let plates = device.terminals.iter().zip([1.0, -1.0]);
                for (&node, sign) in plates.filter(|(node, _)| **node != GROUND) {
                    stored[node] += sign * device.value * device.initial;
                }
            }
        }
    }
    netlist
        .pattern
        .multiply_add(storage, &currents, 1.0, &mut stored);
    stored
}

/// `sum −= ∫₀¹ C(s·x)·x ds`: the charge that flows as all voltages rise together.
fn subtract_charge(equations: &mut Equations, x: &[f64], sum: &mut [f64]) -> Result<(), Halt> {
    let pattern = equations.netlist.pattern.clone();
    let mut storage = vec![0.0; pattern.entry_count()];
    let width = 1.0 / PIECES as f64;
    equations.circuit.save();
    for piece in (0..PIECES).rev() {
        let scaled: Vec<_> = x.iter().map(|x| (piece as f64 + 0.5) * width * x).collect();
        equations.settle(&scaled)?;
        equations.circuit.load_storage(&scaled, &mut storage);
        pattern.multiply_add(&storage, x, -width, sum);
    }
    equations.circuit.restore();
    Ok(())
}

/// Newton's step, with each anchor's row replaced by its invariant. None if that is singular.
fn step(
    netlist: &Netlist,
    invariants: &[Invariant],
    jacobian: &[f64],
    storage: &[f64],
    lack: &[f64],
) -> Option<Vec<f64>> {
    let mut shares = vec![Vec::new(); netlist.size()];
    let (mut is_replaced, mut step) = (vec![false; netlist.size()], vec![0.0; netlist.size()]);
    for invariant in invariants {
        is_replaced[invariant.anchor] = true;
        for &(row, sign) in &invariant.rows {
            shares[row].push((invariant.anchor, sign));
            step[invariant.anchor] += sign * lack[row];
        }
    }
    let mut terms = Vec::new();
    for (entry, row, column) in netlist.pattern.entries() {
        terms.extend((!is_replaced[row]).then_some((row, column, jacobian[entry])));
        let stored = shares[row].iter();
        terms.extend(stored.map(|&(anchor, sign)| (anchor, column, sign * storage[entry])));
    }
    terms.retain(|term| term.2 != 0.0);
    let places = terms.iter().map(|&(row, column, _)| (row, column));
    let pattern = Rc::new(Pattern::new(netlist.size(), places));
    let mut values = vec![0.0; pattern.entry_count()];
    for (row, column, value) in terms {
        values[pattern.find(row, column)?] += value;
    }
    let mut lu = Lu::new(pattern);
    lu.factor(&values).ok()?;
    lu.solve(&mut step);
    step.iter().all(|step| step.is_finite()).then_some(step)
}
