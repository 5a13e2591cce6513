//! What can be said after every attempt has failed.

use super::{
    describe_fed_island, describe_loop, describe_sensed_island, device_names, shortened,
    worst_nodes,
};
use crate::analysis::methods::search::Search;
use crate::circuit::topology::Island;
use crate::circuit::{Check, Class, GROUND, Metered, verify};
use crate::path::{Goal, Halt, Point};

/// For the look at one point.
const BUDGET: u64 = 200;

/// One line per cause. `dead_ends` are the points at which attempts gave up.
pub fn explain_failure(search: &mut Search, dead_ends: Vec<Vec<f64>>) -> Vec<String> {
    let netlist = search.equations.netlist.clone();
    let checked = dead_ends
        .into_iter()
        .filter_map(|x| Some((check_afresh(search, &x).ok()?, x)));
    let nearest = checked.min_by_key(|(check, _)| check.offenders().len());
    let free = nearest.as_ref().and_then(|(check, _)| check.undetermined);
    let topology = &search.equations.topology;
    // A controlled source that senses its own island may be its path to ground.
    let is_open =
        |island: &&Island| island.anchored || island.nodes.iter().any(|&node| free == Some(node));
    let islands = topology
        .islands
        .iter()
        .filter(is_open)
        .filter_map(|island| match (&island.feeders[..], &island.sensors[..]) {
            ([], []) => None,
            ([], _) => Some(describe_sensed_island(&netlist, island)),
            _ => Some(describe_fed_island(&netlist, island)),
        });
    let loops = topology.loops.iter().filter(|ring| ring.controlled);
    let mut causes = shortened(
        islands
            .chain(loops.map(|ring| describe_loop(&netlist, ring)))
            .collect(),
    );
    causes.extend(super::forced_junctions::causes(search.equations));
    let Some((check, x)) = nearest else {
        return causes;
    };
    let restless = check_afresh(search, &x)
        .and_then(|_| restless_switches(search, x))
        .unwrap_or_default();
    if !restless.is_empty() {
        causes.push(format!(
            "no consistent state for the switches {}, which keep flipping as in an astable; start a transient with `uic`, or hold the timing node with `.ic`",
            device_names(&netlist, &restless)
        ));
    }
    if !check.passed() {
        let reached = search
            .furthest_lambda
            .map_or(String::new(), |lambda| match 1.0 - lambda {
                rest if rest < 1e-3 => format!("the path reached lambda = 1 - {rest:.1e}; "),
                _ => format!("the path reached lambda = {lambda:.4}; "),
            });
        let advice = if causes.is_empty() {
            "; try a `.nodeset` there, or smooth any step in their models"
        } else {
            ""
        };
        causes.push(format!(
            "{reached}{}{advice}",
            worst_nodes(&netlist, &check)
        ));
    }
    causes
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
