//! Rest at a jump: `0 ∈ [F(x⁻), F(x⁺)]`, a solution in Filippov's sense (1960).
//!
//! Where a model's current jumps across its balance there is no root, and the node is pushed towards
//! the jump from both sides. Each such node is held by a source while the rest is solved, and is moved
//! by bisection on the sign of that source's current.

mod bisection;
mod location;
mod lopsided;
mod nodewise;

use super::search::{Found, Search};
use crate::circuit::{Equations, Stamp};
use crate::path::Halt;

/// In siemens. A kiloampere then moves a held node by a nanovolt.
const HOLD: f64 = 1e12;
/// Each takes some tens of evaluations to find.
pub const MOST_JUMPS: usize = 8;
/// Evaluations for the rest of the circuit, once some nodes are held.
const REST_BUDGET: u64 = 200;
/// A bisection's bracket, as a share of the tolerance. So close, even a high gain does not amplify
/// the difference between its ends beyond the tolerance.
const NARROWEST: f64 = 1e-3;
/// From 100 V down to that, with some steps to spare for nodes that disturb each other.
const MOST_HALVINGS: usize = 80;
/// A jump keeps more than this share of its size when its bracket is halved. A continuous current's
/// change, or its bend, falls at least twofold.
const PERSISTENT: f64 = 0.8;
/// In tolerances, the first stretch that is searched for a jump.
const NEAREST: f64 = 10.0;

/// The nodes that are held, each with its voltage.
pub type Holds = Vec<(usize, f64)>;

/// One of the deck's nodes, and after it the devices' inner nodes that only a series resistance parts
/// from it.
pub type Cluster = Vec<usize>;

/// Puts the holds on top of the `free` linear part.
pub fn hold(equations: &mut Equations, free: &Stamp, holds: &[(usize, f64)]) {
    equations.linear.clone_from(free);
    for &(node, volts) in holds {
        equations.linear.jacobian[equations.netlist.pattern.diagonal(node)] += HOLD;
        equations.linear.rhs[node] += HOLD * volts;
    }
}

impl Search<'_, '_> {
    /// From a dead end `x`, finds the jumps that stop the circuit and its rest at them.
    pub fn rest_at_jumps(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        self.keeping_linear(|search, free| search.find_rest(free, x, f64::INFINITY))
    }

    /// The same, if `x` lies at a jump already.
    pub fn stay_at_jumps(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        self.keeping_linear(|search, free| search.find_rest(free, x, NEAREST))
    }

    fn keeping_linear<T>(&mut self, task: impl FnOnce(&mut Self, &Stamp) -> T) -> T {
        let free = self.equations.linear.clone();
        let result = task(self, &free);
        (self.equations.linear, self.last_point) = (free, None);
        result
    }

    /// The first jump must lie within `reach` tolerances of `x`.
    fn find_rest(&mut self, free: &Stamp, x: &[f64], reach: f64) -> Result<Option<Found>, Halt> {
        let (mut x, mut holds) = (x.to_vec(), Holds::new());
        self.equations.reset(&x)?;
        while holds.len() < MOST_JUMPS {
            let reach = if holds.is_empty() {
                reach
            } else {
                f64::INFINITY
            };
            let Some(node) = self.locate_jump(&mut x, &holds, reach)? else {
                break;
            };
            log::info!(
                "a jump at {} = {}",
                self.equations.netlist.name(node),
                x[node]
            );
            holds.push((node, x[node]));
            hold(self.equations, free, &holds);
            self.last_point = None;
            if let Some(found) = self.try_within(REST_BUDGET, |search| search.reach_from(&x))? {
                return self.bisect(free, holds, found.x);
            }
            x = self.last_point.take().unwrap_or(x);
        }
        Ok(None)
    }
}
