//! Solving a circuit stage by stage, in the order that signals flow: nonlinear Gauss-Seidel.
//!
//! A logic gate with known inputs has one easy solution, and a latch solved one half at a time
//! falls into a stable state. One path through the whole circuit would meet all their turning
//! points, nested (Roychowdhury and Melville, 2006). Only a stage's own devices are loaded, so the
//! cost grows with the number of stages and not with their depth.

use super::jump::Cluster;
use super::pseudo_transient::Parasitics;
use super::search::{Found, Search};
use super::stage_equations::Whole;
use super::stage_rests::rest_at_jumps;
use super::stage_solver::{LARGE_STAGE, Progress, Solvers};
use crate::analysis::{Method, Settings};
use crate::circuit::Equations;
use crate::circuit::stages::Stages;
use crate::homotopy::Leak;
use crate::path::{Goal, Halt};
use std::collections::BTreeSet;

/// A stage that moves less than this share of its size does not disturb its readers: it is the
/// tolerance that stages are solved to.
const QUIET: f64 = 1e-4;
/// Feedback gets rounds of this many sweeps. A latch settles in the first two, so loops that still
/// move after those become one stage, …
const SWEEPS: usize = 6;
const EARLY_SWEEPS: usize = 2;
/// … if they have no more unknowns than this in that round. A small oscillator shakes a large loop
/// downstream, which calms down once the small one is solved.
const MERGE_LIMITS: [usize; 6] = [256, 2048, usize::MAX, usize::MAX, usize::MAX, 0];
/// In a large stage, what moves in this many last sweeps is restless. Two show a node that flips.
const LAST_SWEEPS: usize = 2;
/// The start is this share of a random point, so that latches can tip.
const SCATTER: f64 = 1e-3;
/// Evaluations for relaxing the whole circuit after the sweeps, while other attempts stand by. It is
/// then near its rest, or else it oscillates.
const FINISHING: u64 = 1000;
/// After the sweeps little is left to do. Half a volt at a time keeps floating nodes from leaping.
const WHOLE: Goal = Goal {
    stride: 0.5,
    ..Goal::new(1e-4, 20)
};

impl Search<'_, '_> {
    /// Sweeps the stages, and finishes on the whole circuit.
    pub fn signal_flow(&mut self, leak: &Leak) -> Result<Option<Found>, Halt> {
        let mut x: Vec<_> = leak.target.iter().map(|a| SCATTER * a).collect();
        let settings = &self.settings;
        // A smaller circuit can afford every other attempt at an exact root first.
        let is_time = x.len() > LARGE_STAGE || self.failed_rounds > 0;
        let may_rest = is_time && settings.method == Method::Auto && !settings.strict;
        let units = self.newton.units();
        let jumps = sweep(self.equations, units, &mut x, may_rest.then_some(settings))?;
        if !jumps.is_empty()
            && let Some(found) = self.rest_beside_jumps(&x, &jumps)?
        {
            return Ok(Some(found));
        }
        self.last_point = Some(x.clone());
        let is_hurried = self.settings.method == Method::Auto && self.failed_rounds == 0;
        match self.converge(x.clone(), WHOLE)? {
            None if is_hurried => {
                self.try_within(FINISHING, |search| search.settle(Parasitics::UNIFORM, x))
            }
            None => self.settle(Parasitics::UNIFORM, x),
            found => Ok(found),
        }
    }
}

/// Improves the guess `x`, if the circuit can be loaded in stages. With `settings` for that search,
/// returns the nodes that rest at jumps.
fn sweep(
    equations: &mut Equations,
    units: &[f64],
    x: &mut [f64],
    settings: Option<&Settings>,
) -> Result<Vec<Cluster>, Halt> {
    let stages = Stages::of(equations);
    stages
        .rails
        .iter()
        .for_each(|&(node, volts)| x[node] = volts);
    let Some(mut loader) = equations.circuit.stage_loader() else {
        return Ok(Vec::new());
    };
    x.iter()
        .enumerate()
        .for_each(|(unknown, &value)| loader.place(unknown, value));
    let whole = Whole {
        loader: &mut *loader,
        netlist: &equations.netlist,
        linear: &equations.linear,
        meter: &mut equations.meter,
        devices_per_pass: stages.stages.iter().map(|stage| stage.devices.len()).sum(),
        devices_loaded: 0,
        jacobian: Vec::new(),
        middle: 0.5 * (equations.supplies.low + equations.supplies.high),
        x,
    };
    let count = stages.stages.len();
    let groups = stages.in_signal_order(&Vec::from_iter(0..count));
    let mut sweeper = Sweeper {
        solvers: Solvers::new(units),
        moving: vec![false; whole.x.len()],
        disturbed: vec![true; count],
        is_ring: vec![false; count],
        unsolved: BTreeSet::new(),
        whole,
        stages,
    };
    for group in groups {
        sweeper.settle(group)?;
    }
    let Some(settings) = settings else {
        return Ok(Vec::new());
    };
    let unsolved = sweeper
        .unsolved
        .iter()
        .map(|&index| &sweeper.stages.stages[index]);
    rest_at_jumps(&mut sweeper.whole, unsolved, settings)
}

struct Sweeper<'a> {
    whole: Whole<'a>,
    stages: Stages,
    solvers: Solvers<'a>,
    /// Per stage, whether an input has moved since it was solved.
    disturbed: Vec<bool>,
    /// Per stage, whether it was merged from a loop.
    is_ring: Vec<bool>,
    unsolved: BTreeSet<usize>,
    /// Per unknown, whether it has moved in a round's last sweeps.
    moving: Vec<bool>,
}

impl Sweeper<'_> {
    /// Brings a group of stages that feed back on each other to rest, if it can.
    fn settle(&mut self, mut group: Vec<usize>) -> Result<(), Halt> {
        for limit in MERGE_LIMITS {
            let mut restless = self.round(&group)?;
            if !group.iter().any(|&index| self.disturbed[index]) {
                break;
            }
            self.split_large(&mut group, &mut restless);
            let rings = self.stages.in_signal_order(&restless);
            for ring in rings.iter().filter(|ring| ring.len() > 1) {
                if ring.iter().map(|&index| self.size(index)).sum::<usize>() <= limit {
                    self.stages.merge(ring);
                    (self.disturbed[ring[0]], self.is_ring[ring[0]]) = (true, true);
                }
            }
            group.retain(|&index| self.size(index) > 0);
            self.stages.update_readers(&group);
        }
        Ok(())
    }

    /// Sweeps the group, and returns the stages that still moved late.
    fn round(&mut self, group: &[usize]) -> Result<Vec<usize>, Halt> {
        let mut restless = Vec::new();
        for &unknown in group
            .iter()
            .flat_map(|&index| &self.stages.stages[index].unknowns)
        {
            self.moving[unknown] = false;
        }
        for sweep in 0..SWEEPS {
            for &index in group {
                if !std::mem::take(&mut self.disturbed[index]) {
                    continue;
                }
                let stage = &self.stages.stages[index];
                let Progress { moves, is_solved } =
                    (self.solvers).solve(&mut self.whole, stage, self.is_ring[index])?;
                match is_solved {
                    true => self.unsolved.remove(&index),
                    false => self.unsolved.insert(index),
                };
                if moves.iter().all(|share| *share <= QUIET) {
                    continue;
                }
                for &reader in &stage.readers {
                    self.disturbed[reader] = true;
                }
                restless.extend((sweep >= EARLY_SWEEPS).then_some(index));
                if sweep + LAST_SWEEPS >= SWEEPS {
                    for (&unknown, share) in stage.unknowns.iter().zip(moves) {
                        self.moving[unknown] |= share > QUIET;
                    }
                }
            }
        }
        restless.sort_unstable();
        restless.dedup();
        Ok(restless)
    }

    /// A bus joins thousands of nodes through transistors that are off. Where only a corner of such a
    /// stage is restless, the rest need not be solved with it.
    fn split_large(&mut self, group: &mut Vec<usize>, restless: &mut Vec<usize>) {
        let moving = |sweeper: &Self, index: usize| {
            let unknowns = sweeper.stages.stages[index].unknowns.iter();
            unknowns.filter(|&&unknown| sweeper.moving[unknown]).count()
        };
        let mut large = restless.clone();
        large.retain(|&index| {
            let size = self.size(index);
            !self.is_ring[index] && size > LARGE_STAGE && 2 * moving(self, index) < size
        });
        if large.is_empty() {
            return;
        }
        let pieces = self.stages.split(self.whole.netlist, &large, &self.moving);
        self.disturbed.resize(pieces.end, true);
        self.is_ring.resize(pieces.end, false);
        restless.extend(pieces.clone().filter(|&piece| moving(self, piece) > 0));
        group.extend(pieces);
        *group = self.stages.in_signal_order(group).concat();
    }

    fn size(&self, index: usize) -> usize {
        self.stages.stages[index].unknowns.len()
    }
}
