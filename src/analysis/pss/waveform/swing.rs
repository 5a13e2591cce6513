//! What the error of each unknown is measured against.

use crate::circuit::{Nature, Netlist, Unknown};

/// Whether it lies inside a subcircuit or a device. Models are full of idle nodes and branches,
/// whose picoamperes are mostly noise.
pub fn is_inner(unknown: &Unknown) -> bool {
    unknown.is_in_subcircuit()
        || unknown.nature == Nature::Flow
        || (unknown.is_voltage() && !unknown.is_netlist_node())
}

/// Per unknown, what its errors are measured against: its swing, unless that is all but nothing.
pub fn swings(netlist: &Netlist, ranges: &[(f64, f64)]) -> Vec<f64> {
    let swing = |(&(low, high), unknown): (&(f64, f64), &Unknown)| {
        let least = match (unknown.is_voltage(), is_inner(unknown)) {
            (true, false) => 1e-5,
            (true, true) => 1e-3,
            (false, false) => 1e-8,
            (false, true) => 1e-5,
        };
        (high - low).max(least + 1e-5 * low.abs().max(high.abs()).min(f64::MAX))
    };
    ranges.iter().zip(&netlist.unknowns).map(swing).collect()
}
