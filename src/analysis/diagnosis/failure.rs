//! What can be said after every attempt has failed.

use super::cause::{Advice, Cause};
use super::wiring::{self, device_names};
use super::{forced_junctions, point};
use crate::analysis::methods::search::Search;
use crate::circuit::topology::Island;
use crate::circuit::{Check, Class, Equations, GROUND, Metered, verify};
use crate::path::{Goal, Halt, Point};

/// Evaluations for the look at one point, enough for limiters to cross some tens of volts.
const BUDGET: u64 = 200;

/// At least one cause. `dead_ends` are the points at which attempts gave up.
pub fn explain_failure(search: &mut Search, dead_ends: Vec<Vec<f64>>) -> Vec<Cause> {
    let netlist = search.equations.netlist.clone();
    let checked = dead_ends
        .into_iter()
        .filter_map(|x| Some((check_afresh(search, &x).ok()?, x)));
    let nearest = checked.min_by_key(|(check, _)| check.offenders().len());
    let free = nearest.as_ref().and_then(|(check, _)| check.undetermined);
    let mut causes = wiring_faults(search.equations, free);
    causes.extend(forced_junctions::search_for(search));
    let mut sites = Vec::new();
    let mut advice = Advice::CheckModels;
    if let Some((check, x)) = nearest {
        let restless = check_afresh(search, &x).and_then(|_| restless_switches(search, x));
        if let Ok(restless @ [_, ..]) = restless.as_deref() {
            let devices = device_names(&netlist, restless);
            causes.push(Cause::UnsettledSwitches { devices });
        }
        sites = point::furthest_off(&netlist, &check);
        if causes.is_empty() && sites.is_empty() {
            // Newton's step is short there, so it was refused as a false root, or as singular.
            let worst = free.or_else(|| worst_row(&search.newton.last.residual));
            let site = worst.map(|unknown| wiring::site(&netlist, unknown));
            causes.extend(site.map(if free.is_some() {
                Cause::Undetermined
            } else {
                Cause::FalseRoot
            }));
        }
        if !search.has_met_jump && could_take_nodeset(search.equations, &check) {
            advice = Advice::Nodeset;
        }
    }
    if causes.is_empty() || !sites.is_empty() {
        causes.push(Cause::NotFound {
            advice: if causes.is_empty() && !sites.is_empty() {
                advice
            } else {
                Advice::None
            },
            lambda: search.furthest_lambda,
            sites,
        });
    }
    causes
}

/// `free` is an unknown that the equations were seen to leave open.
fn wiring_faults(equations: &Equations, free: Option<usize>) -> Vec<Cause> {
    let (netlist, topology) = (&equations.netlist, &equations.topology);
    // A controlled source that senses its own island may be its path to ground.
    let is_open =
        |island: &&Island| island.anchored || island.nodes.iter().any(|&node| free == Some(node));
    let islands = topology.islands.iter().filter(is_open);
    let islands = islands.filter_map(|island| match (&island.feeders[..], &island.sensors[..]) {
        ([], []) => None,
        ([], _) => Some(wiring::sensed_island(equations, island)),
        _ => Some(wiring::fed_island(netlist, island)),
    });
    let loops = topology.loops.iter().filter(|ring| ring.controlled);
    let loops = loops.map(|ring| wiring::source_loop(netlist, ring));
    let ground = wiring::missing_ground(netlist).into_iter();
    ground.chain(islands).chain(loops).collect()
}

/// A guess helps only a nonlinear circuit that is not singular, and only at a node that is free.
fn could_take_nodeset(equations: &Equations, check: &Check) -> bool {
    let is_free = |&node: &usize| {
        let mut fixed = equations.supplies.fixed.iter();
        equations.netlist.unknowns[node].is_netlist_node() && fixed.all(|(at, _)| *at != node)
    };
    let is_nonlinear = equations
        .nonlinear
        .jacobian
        .iter()
        .any(|slope| *slope != 0.0);
    is_nonlinear && check.undetermined.is_none() && check.offenders().iter().any(is_free)
}

fn worst_row(residual: &[f64]) -> Option<usize> {
    (0..residual.len()).max_by(|&a, &b| residual[a].abs().total_cmp(&residual[b].abs()))
}

fn check_afresh(search: &mut Search, x: &[f64]) -> Result<Check, Halt> {
    let check = search.within(BUDGET, |search| {
        search.equations.reset(x)?;
        verify(search.equations, &mut search.newton, x)
    });
    check?.ok_or(Halt::Exhausted)
}

/// The switches that still change state late in a run of plain Newton steps.
fn restless_switches(search: &mut Search, x: Vec<f64>) -> Result<Vec<usize>, Halt> {
    // Long enough for switches that merely settle to have done so in the first half.
    const STEPS: usize = 80;
    let netlist = search.equations.netlist.clone();
    let switches = netlist
        .devices
        .iter()
        .enumerate()
        .filter(|(_, device)| device.class == Class::Switch);
    // Each with an entry that shows its conductance, the last value of that, and its flips.
    let mut watched: Vec<_> = switches
        .filter_map(|(index, switch)| {
            let (a, b) = (
                switch.terminals[0].min(switch.terminals[1]),
                switch.terminals[0].max(switch.terminals[1]),
            );
            let entry = if a == GROUND {
                None
            } else {
                netlist.pattern.find(if b == GROUND { a } else { b }, a)
            };
            Some((index, entry?, 0.0, 0))
        })
        .collect();
    let mut point = Point { x, p: 0.0 };
    for step in 0..if watched.is_empty() { 0 } else { STEPS } {
        search
            .newton
            .solve(search.equations, &mut point, Goal::new(0.0, 1))?;
        for (_, entry, before, flips) in &mut watched {
            let now: f64 = search.equations.nonlinear.jacobian[*entry].abs();
            *flips += usize::from(step > STEPS / 2 && now.max(*before) > 1.5 * now.min(*before));
            *before = now;
        }
    }
    Ok(watched
        .into_iter()
        .rev()
        .filter(|watch| watch.3 >= 2)
        .map(|watch| watch.0)
        .collect())
}
