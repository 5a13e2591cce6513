//! A cheap look at a point that ngspice is about to accept, from what it has at hand: its last
//! iterates and its factors. No device is loaded. Suspicion only leads to a review.
//!
//! ngspice accepts `x` when Newton's step `d` from it is short. The residual there is `F = −J·d`.

use crate::circuit::hierarchy::subcircuit_of;
use crate::circuit::topology::Partition;
use crate::circuit::{Class, GROUND};
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::entries;
use crate::ngspice::sys::handle::{Handle, VOLTAGE_NODE, mode};
use crate::ngspice::sys::matrix::vector_length;
use crate::tolerances::HOST_SLACK;

/// In amperes and volts. Few real circuits get there, and every absurd one does.
const LARGE_CURRENT: f64 = 1e4;
const LARGE_VOLTAGE: f64 = 1e6;
/// Near a solution the residual is a small share of what the supplies carry. On the flank of an
/// exponential or a pole, it is the device's whole current.
const RESIDUAL_SHARE: f64 = 0.1;
/// In amperes: less is leakage, which is all that the supplies of resting logic carry.
const LEAST_RESIDUAL: f64 = 1e-9;
/// Near a solution each step is far shorter than the last, …
const SLOW_SHRINKING: f64 = 0.5;
/// … and down an exponential they are all alike.
const HARDLY_SHRINKING: f64 = 0.75;
/// As a share of ngspice's tolerance. Steps that do not shrink below this are rounding.
const LEAST_STEP: f64 = 0.02;

pub struct Screen {
    /// How many unknowns ngspice's vectors hold.
    length: usize,
    /// The point being loaded, and the one before.
    iterates: [Vec<f64>; 2],
    has_unconnected_nodes: bool,
}

impl Screen {
    pub fn new(handle: Handle, has_unconnected_nodes: bool) -> Self {
        Self {
            length: vector_length(handle).unwrap_or(0),
            iterates: Default::default(),
            has_unconnected_nodes,
        }
    }

    /// To be called at the start of each load.
    pub fn note_iterate(&mut self, mut handle: Handle) {
        self.iterates.swap(0, 1);
        // SAFETY: ngspice's vectors have room for ground and `length` unknowns.
        let x = unsafe { std::slice::from_raw_parts(handle.solver().solution.add(1), self.length) };
        x.clone_into(&mut self.iterates[0]);
    }

    /// To be called from ngspice's test of convergence. `gmin` is the deck's.
    pub fn suspects(&self, mut handle: Handle, families: &[Family], gmin: f64) -> bool {
        let tail = *handle.tail();
        let reason = if self.has_unconnected_nodes {
            Some("a node is not in the matrix")
        } else if tail.gmin != gmin || tail.diagonal_gmin > tail.gshunt {
            Some("an aid has left gmin behind")
        } else if uses_stale_coefficients(handle, families) {
            Some("a transient has left its coefficients behind")
        } else if !is_grounded(handle, families) {
            Some("node 0 may be unconnected")
        } else {
            self.fault_in_step(handle)
        };
        reason
            .inspect(|reason| log::debug!("reviewing ngspice's point: {reason}"))
            .is_some()
    }

    fn fault_in_step(&self, mut handle: Handle) -> Option<&'static str> {
        let [x, before] = &self.iterates;
        if before.len() != x.len() {
            return None;
        }
        // SAFETY: this vector is as long as the solution. ngspice has solved for its next iterate in it.
        let next = unsafe { std::slice::from_raw_parts(handle.solver().rhs.add(1), x.len()) };
        let (reltol, vntol) = (handle.middle().reltol, handle.middle().vntol);
        let (mut current, mut voltage, mut step, mut last_step) = (0f64, 0f64, 0f64, 0f64);
        let is_node = || handle.nodes().map(|node| node.type_ == VOLTAGE_NODE);
        for (i, is_node) in is_node().take(x.len()).enumerate() {
            if !is_node {
                current = current.max(next[i].abs());
                continue;
            }
            let tolerance = reltol * x[i].abs() + vntol;
            voltage = voltage.max(x[i].abs());
            step = step.max((next[i] - x[i]).abs() / tolerance);
            last_step = last_step.max((x[i] - before[i]).abs() / tolerance);
        }
        if current > LARGE_CURRENT || voltage > LARGE_VOLTAGE {
            return Some("a value is very large");
        }
        if may_be_far(step, last_step) {
            return Some("the steps hardly shrink");
        }
        let change: Vec<_> = next.iter().zip(x).map(|(next, x)| next - x).collect();
        let residual = entries::product_with_factored(handle, &change)?;
        let limit = LEAST_RESIDUAL.max(RESIDUAL_SHARE * current);
        let mut rows = is_node().zip(residual);
        rows.any(|(is_node, amperes)| is_node && (amperes.abs() > limit || amperes.is_nan()))
            .then_some("the residual is large")
    }
}

/// Steps are in ngspice's tolerances. Where a model's slope is off they shrink slowly but steadily, and
/// those to come add up to a geometric series.
fn may_be_far(step: f64, last_step: f64) -> bool {
    let rate = step / last_step;
    let is_slow = rate > SLOW_SHRINKING && step > HOST_SLACK * (1.0 - rate);
    step > LEAST_STEP && (is_slow || rate > HARDLY_SHRINKING)
}

/// ngspice does not clear its coefficients of integration after a transient. Mutual inductances go
/// on using them at DC, and in a sweep so do the charges of junctions.
fn uses_stale_coefficients(mut handle: Handle, families: &[Family]) -> bool {
    let is_sweep = handle.mode() & (mode::OP | mode::TRANSIENT_OP) == 0;
    handle.head().integration[0] != 0.0
        && (is_sweep || families.iter().any(|family| family.name == "mutual"))
}

/// Whether these are voltage sources, and none of the deck's own stands on node 0.
fn has_only_floating_supplies(family: &Family) -> bool {
    let sources = family
        .instances()
        .take_while(|_| family.class == Class::VoltageSource);
    let mut own = sources
        .filter(|&source| subcircuit_of(&family.lower_case_name_of(source)).is_none())
        .peekable();
    own.peek().is_some() && !own.any(|source| family.terminals(source).any(|node| node == GROUND))
}

/// Whether node 0 is on a part that surely conducts, and bipolar transistors reach it by more than
/// their substrates, which ngspice puts there unasked.
fn is_grounded(handle: Handle, families: &[Family]) -> bool {
    if families.iter().any(has_only_floating_supplies) {
        return false;
    }
    let conducts = |family: &&Family| {
        let insulators = [Class::Capacitor, Class::CurrentSource];
        !family.is_code_model() && family.name != "mutual" && !insulators.contains(&family.class)
    };
    let mut wires = families.iter().filter(conducts).flat_map(|family| {
        let count = if family.class.is_transistor() { 3 } else { 2 };
        (family.instances()).map(move |instance| family.terminals(instance).take(count))
    });
    let mut bipolars = families
        .iter()
        .filter(|f| f.class == Class::Bipolar && f.instances().next().is_some())
        .peekable();
    if bipolars.peek().is_none() {
        return wires.any(|mut terminals| terminals.any(|node| node == GROUND));
    }
    let mut joined = Partition::new(handle.size());
    for terminals in wires {
        terminals.reduce(|last, next| {
            joined.join(last, next);
            next
        });
    }
    let mut collectors = bipolars.flat_map(|f| f.instances().flat_map(|q| f.terminals(q).next()));
    collectors.all(|node| joined.find(node) == joined.find(GROUND))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Newton's method on `xⁿ` steps by `x/n`, and on `eˣ` by 1.
    #[test]
    fn slow_steps_are_suspect_if_they_leave_the_root_beyond_the_slack() {
        let on_a_cubic = |x: f64| may_be_far(x / 3.0, x / 2.0);
        assert!(on_a_cubic(1.2 * HOST_SLACK) && !on_a_cubic(0.8 * HOST_SLACK));
        assert!(may_be_far(0.04, 0.04) && may_be_far(0.04, 0.0));
    }
}
