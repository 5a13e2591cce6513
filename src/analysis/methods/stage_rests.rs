//! Bringing the stages that have no root to rest at their jumps.

use super::jump::Cluster;
use super::search::Search;
use super::stage_circuit::StageCircuit;
use super::stage_equations::Whole;
use crate::analysis::Settings;
use crate::circuit::stages::Stage;
use crate::circuit::{Equations, Metered};
use crate::path::Halt;
use std::collections::HashMap;

/// Evaluations of one stage, enough for the few jumps of a chain of pass transistors.
const BUDGET: u64 = 5000;
/// A larger stage would use that up in its first sweeps, node by node.
const MOST_UNKNOWNS: usize = 256;
/// As a share of their size: less than a threshold voltage, so guesses this close are of one logic state.
const SAME_STATE: f64 = 0.05;

/// In terms of a stage's own unknowns.
struct Rest {
    guess: Vec<f64>,
    x: Vec<f64>,
    held: Vec<Cluster>,
}

/// Moves each stage to its rest, and returns the nodes that are then at jumps. None are, if a stage has
/// no rest.
pub fn rest_at_jumps<'s>(
    whole: &mut Whole,
    stages: impl Iterator<Item = &'s Stage>,
    settings: &Settings,
) -> Result<Vec<Cluster>, Halt> {
    let (mut all, mut last_by_shape) = (Vec::new(), HashMap::new());
    for stage in stages.filter(|stage| !stage.unknowns.is_empty()) {
        if stage.unknowns.len() > MOST_UNKNOWNS {
            return Ok(Vec::new());
        }
        let shape = (stage.unknowns.len(), Vec::from_iter(stage.own_places()));
        let guess = Vec::from_iter(stage.unknowns.iter().map(|&i| whole.x[i]));
        let mut circuit = StageCircuit::new(whole, stage);
        let mut equations = Equations::new(&mut circuit, settings.timeout);
        let rest = Search::new(&mut equations, settings).within(BUDGET, |search| {
            find_rest(search, guess, last_by_shape.get(&shape))
        });
        circuit.halt.map_or(Ok(()), Err)?;
        let Some(rest) = rest?.flatten() else {
            return Ok(Vec::new());
        };
        whole.place(stage, &rest.x);
        let in_whole = |cluster: &Cluster| cluster.iter().map(|&i| stage.unknowns[i]).collect();
        all.extend(rest.held.iter().map(in_whole));
        last_by_shape.insert(shape, rest);
    }
    Ok(all)
}

/// Logic repeats its cells, so the `last` rest of a stage of this shape is tested first.
fn find_rest(
    search: &mut Search,
    guess: Vec<f64>,
    last: Option<&Rest>,
) -> Result<Option<Rest>, Halt> {
    if let Some(last) = last
        && search.newton.distance(&last.guess, &guess) < SAME_STATE
        && let Some(found) = search.rest_beside_jumps(&last.x, &last.held)?
    {
        let held = last.held.clone();
        return Ok(Some(Rest {
            guess,
            x: found.x,
            held,
        }));
    }
    let rest = search.rest_node_by_node(&guess)?;
    Ok(rest.map(|(found, held)| Rest {
        guess,
        x: found.x,
        held,
    }))
}
