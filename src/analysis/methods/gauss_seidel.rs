//! Solving a circuit stage by stage, in the order that signals flow: nonlinear Gauss-Seidel.
//!
//! A logic gate with known inputs has one easy solution, and a latch solved one half at a time
//! falls into a stable state. One path through the whole circuit would meet all their turning
//! points, nested (Roychowdhury and Melville, 2006). Only a stage's own devices are loaded, so the
//! cost grows with the number of stages and not with their depth.

use super::pseudo_transient::Parasitics;
use super::search::{Found, Search};
use super::stage_equations::Whole;
use super::stage_solver::Solvers;
use crate::circuit::Equations;
use crate::circuit::stages::Stages;
use crate::homotopy::Leak;
use crate::path::{Goal, Halt};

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
/// The start is this share of a random point, so that latches can tip.
const SCATTER: f64 = 1e-3;
/// After the sweeps little is left to do. Half a volt at a time keeps floating nodes from leaping.
const WHOLE: Goal = Goal {
    stride: 0.5,
    ..Goal::new(1e-4, 20)
};

impl Search<'_, '_> {
    /// Sweeps the stages, and finishes on the whole circuit.
    pub fn signal_flow(&mut self, leak: &Leak) -> Result<Option<Found>, Halt> {
        let mut x: Vec<_> = leak.target.iter().map(|a| SCATTER * a).collect();
        sweep(self.equations, self.newton.units(), &mut x)?;
        self.last_point = Some(x.clone());
        match self.converge(x.clone(), WHOLE)? {
            None => self.settle(Parasitics::UNIFORM, x),
            found => Ok(found),
        }
    }
}

/// Improves the guess `x`, if the circuit can be loaded in stages.
fn sweep(equations: &mut Equations, units: &[f64], x: &mut [f64]) -> Result<(), Halt> {
    let mut stages = Stages::of(equations);
    stages
        .rails
        .iter()
        .for_each(|&(node, volts)| x[node] = volts);
    let Some(mut loader) = equations.circuit.stage_loader() else {
        return Ok(());
    };
    x.iter()
        .enumerate()
        .for_each(|(unknown, &value)| loader.place(unknown, value));
    let mut whole = Whole {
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
    let mut solvers = Solvers::new(units);
    let all: Vec<_> = (0..stages.stages.len()).collect();
    let mut disturbed = vec![true; all.len()];
    let mut is_ring = vec![false; all.len()];
    for mut group in stages.in_signal_order(&all) {
        for limit in MERGE_LIMITS {
            let mut restless = Vec::new();
            for sweep in 0..SWEEPS {
                for &index in &group {
                    let stage = &stages.stages[index];
                    if std::mem::take(&mut disturbed[index])
                        && solvers.solve(&mut whole, stage, is_ring[index])? > QUIET
                    {
                        stage
                            .readers
                            .iter()
                            .for_each(|&reader| disturbed[reader] = true);
                        restless.extend((sweep >= EARLY_SWEEPS).then_some(index));
                    }
                }
            }
            if !group.iter().any(|&index| disturbed[index]) {
                break;
            }
            restless.sort_unstable();
            restless.dedup();
            for ring in stages.in_signal_order(&restless) {
                let size: usize = ring
                    .iter()
                    .map(|&index| stages.stages[index].unknowns.len())
                    .sum();
                if ring.len() > 1 && size <= limit {
                    stages.merge(&ring);
                    (disturbed[ring[0]], is_ring[ring[0]]) = (true, true);
                }
            }
            group.retain(|&index| !stages.stages[index].unknowns.is_empty());
            stages.update_readers(&group);
        }
    }
    Ok(())
}
