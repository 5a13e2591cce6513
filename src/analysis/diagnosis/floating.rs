//! Whether the rest of a circuit depends on where its floating islands are put.

use crate::analysis::methods::search::Search;
use crate::path::Halt;

/// Larger circuits are judged by their wiring alone.
const MOST_UNKNOWNS: usize = 5000;
const BUDGET: u64 = 500;
/// A node that moves by more than this share of its size depends on an island.
const NOTICEABLE: f64 = 1e-5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dependence {
    /// Nothing else moved when the islands were moved.
    Absent,
    Present,
    Untested,
}

/// Solves again from the solution `x`, with the islands near each supply in turn. Unless untested,
/// the devices are left elsewhere.
pub fn test(search: &mut Search, x: &[f64]) -> Result<Dependence, Halt> {
    let equations = &*search.equations;
    let islands: Vec<_> = equations
        .topology
        .islands
        .iter()
        .filter(|island| island.anchored)
        .cloned()
        .collect();
    if islands.is_empty() || x.len() > MOST_UNKNOWNS {
        return Ok(Dependence::Untested);
    }
    let mut ashore: Vec<_> = equations
        .netlist
        .unknowns
        .iter()
        .map(|unknown| unknown.is_netlist_node())
        .collect();
    islands
        .iter()
        .flat_map(|island| &island.nodes)
        .for_each(|&node| ashore[node] = false);
    for rail in [
        equations.supplies.high.max(1.0),
        equations.supplies.low.min(-1.0),
    ] {
        let mut moved = x.to_vec();
        for (island, count) in islands.iter().zip(0..) {
            // Each goes to another level, in case only their difference is sensed.
            let shift = rail * (0.7 + 0.3 / f64::from(count + 1));
            island.nodes.iter().for_each(|&node| moved[node] += shift);
        }
        search.equations.move_anchors_to(&moved);
        let found = search.try_within(BUDGET, |search| match search.continue_from(&moved)? {
            None => search.slide_from(&moved),
            found => Ok(found),
        });
        search.equations.move_anchors_to(&search.origin());
        let stays = |y: &[f64]| {
            (0..x.len())
                .all(|i| !ashore[i] || (x[i] - y[i]).abs() <= NOTICEABLE * (1.0 + x[i].abs()))
        };
        if found.as_ref().is_err_and(|halt| *halt == Halt::TimedOut)
            || !found?.is_some_and(|found| stays(&found.x))
        {
            return Ok(Dependence::Present);
        }
    }
    Ok(Dependence::Absent)
}
