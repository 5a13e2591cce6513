//! Whether the rest of a circuit depends on where its floating islands are put.

use super::wiring::Dependence;
use crate::analysis::methods::search::Search;
use crate::path::Halt;
use crate::tolerances;

/// Larger circuits are judged by their wiring alone, since the test takes two more solutions.
const MOST_UNKNOWNS: usize = 5000;
/// Evaluations for each. The start is near, and what takes longer has plainly moved.
const BUDGET: u64 = 500;
/// Of the islands' move. A substrate shifts a resistance by some percent, and a gate by far more.
const SLIGHT_SHARE: f64 = 0.05;

/// Solves again from the solution `x`, with the islands near each supply in turn. Unless untested,
/// the devices are left elsewhere.
pub fn test(search: &mut Search, x: &[f64]) -> Result<Dependence, Halt> {
    let netlist = search.equations.netlist.clone();
    let islands = search.equations.topology.islands.iter();
    let islands: Vec<_> = islands.filter(|island| island.anchored).cloned().collect();
    if islands.is_empty() || x.len() > MOST_UNKNOWNS {
        return Ok(Dependence::Untested);
    }
    let mut is_outside = Vec::from_iter(netlist.unknowns.iter().map(|at| at.is_netlist_node()));
    for &node in islands.iter().flat_map(|island| &island.nodes) {
        is_outside[node] = false;
    }
    let mut sensors = islands.iter().flat_map(|island| &island.sensors).peekable();
    let may_be_slight =
        sensors.peek().is_some() && sensors.all(|&device| netlist.devices[device].is_compiled);
    let supplies = &search.equations.supplies;
    let mut effect: f64 = 0.0;
    for rail in [supplies.high.max(1.0), supplies.low.min(-1.0)] {
        let mut moved = x.to_vec();
        for (island, count) in islands.iter().zip(0..) {
            // Each goes to another level, in case only their difference is sensed.
            let shift = rail * (0.7 + 0.3 / f64::from(count + 1));
            island.nodes.iter().for_each(|&node| moved[node] += shift);
        }
        search.equations.move_anchors_to(&moved);
        let found = search.try_within(BUDGET, |search| search.reach_from(&moved));
        search.equations.move_anchors_to(x);
        let found = match found {
            Ok(Some(found)) => found,
            Ok(None) | Err(Halt::TimedOut) => return Ok(Dependence::Present),
            Err(halt) => return Err(halt),
        };
        let changes = (0..x.len())
            .filter(|&node| is_outside[node])
            .filter_map(|node| {
                let change = (x[node] - found.x[node]).abs();
                (change > tolerances::SAME_POINT * (1.0 + x[node].abs())).then_some(change)
            });
        effect = changes.fold(effect, f64::max);
        if effect > SLIGHT_SHARE * rail.abs() * f64::from(may_be_slight) {
            return Ok(Dependence::Present);
        }
    }
    Ok(match effect {
        0.0 => Dependence::Absent,
        _ => Dependence::Slight(effect),
    })
}
