//! Why a circuit has no solution, or what is arbitrary in one, in the user's own names.
//!
//! Each finding is a [`Cause`]. The functions here give the same findings as sentences.

mod cause;
pub(crate) mod failure;
pub(crate) mod floating;
pub(crate) mod forced_junctions;
pub(crate) mod point;
pub(crate) mod wiring;
mod wording;

pub use crate::circuit::hierarchy::written_name;
pub use cause::{Advice, Cause, Site};
pub use wording::sentences;

use crate::circuit::{Check, Equations, Netlist, Supplies};
use crate::path::Linearization;

/// Loops of independent voltage sources alone, whose current no equation sets.
pub fn source_loops(equations: &Equations) -> Vec<String> {
    sentences(&wiring::source_loops(equations))
}

/// Anchors that carry something at `x`, where `at` was taken: without them, it is no solution.
pub fn loaded_anchors(equations: &Equations, x: &[f64], at: &Linearization) -> Vec<String> {
    sentences(&wiring::loaded_anchors(equations, x, at))
}

/// What a solution leaves open: notes where the rest does not depend on it, and warnings.
pub fn loose_ends(equations: &Equations, check: &Check) -> (Vec<String>, Vec<String>) {
    let remarks = wiring::loose_ends(equations, check, wiring::Dependence::Untested);
    (sentences(&remarks.notes), sentences(&remarks.warnings))
}

pub fn worst_nodes(netlist: &Netlist, check: &Check) -> String {
    let sites = point::furthest_off(netlist, check);
    Cause::FurthestOff { sites }.to_string()
}

/// Names the transistor terminal that lies far beyond the supplies, if one does.
pub fn beyond_supplies(netlist: &Netlist, supplies: &Supplies, x: &[f64]) -> Option<String> {
    point::beyond_supplies(netlist, supplies, x).map(|cause| cause.to_string())
}

/// For analogue and digital parts that keep changing each other.
pub fn unsettled_events(models: &[String]) -> String {
    let names = models.iter().map(|model| written_name(model).to_owned());
    let devices = names.collect();
    Cause::UnsettledEvents { devices }.to_string()
}
