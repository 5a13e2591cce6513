//! Recognising a lasting oscillation in the points of a relaxation.

use crate::circuit::Equations;

/// Of the supplies' range. Ringing and the overshoot of a power-up are smaller.
const LEAST_SWING: f64 = 0.25;
/// A power-up may go up, down and up again on its way to rest, but hardly more often.
const LEAST_SWINGS: u32 = 4;

/// Counts each node's large swings.
pub struct SwingCounter {
    least: f64,
    nodes: Vec<Swings>,
}

struct Swings {
    node: usize,
    /// The furthest that the present swing has got.
    extreme: f64,
    /// +1 or −1, and 0 before the first swing.
    direction: f64,
    count: u32,
}

impl SwingCounter {
    pub fn new(equations: &Equations, start: &[f64]) -> Self {
        let nodes = equations.netlist.unknowns.iter().enumerate();
        let nodes = nodes.filter(|(_, at)| at.is_netlist_node() && !at.is_in_subcircuit());
        let swings = |(node, _)| Swings {
            node,
            extreme: start[node],
            direction: 0.0,
            count: 0,
        };
        Self {
            // Without supplies, a volt is the scale on which devices switch.
            least: LEAST_SWING * equations.supplies.span().max(1.0),
            nodes: nodes.map(swings).collect(),
        }
    }

    pub fn visit(&mut self, x: &[f64]) {
        for swings in &mut self.nodes {
            let change = x[swings.node] - swings.extreme;
            if change * swings.direction > 0.0 {
                swings.extreme = x[swings.node];
            } else if change.abs() > self.least {
                (swings.extreme, swings.direction) = (x[swings.node], change.signum());
                swings.count += 1;
            }
        }
    }

    pub fn has_oscillated(&self) -> bool {
        self.nodes.iter().any(|node| node.count >= LEAST_SWINGS)
    }
}
