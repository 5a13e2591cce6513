//! The check that a list of solutions can be complete: `Σ sign det J(x) = 1` (Chua and Wang, 1977).
//!
//! In a passive circuit the homotopy from a conductance on every node has no solution far out, so it
//! keeps the degree of `F`, which is that of the conductances. Solutions can still be missing in
//! pairs of opposite sign.

use super::ListedSolution;
use crate::analysis::diagnosis::Cause;
use crate::circuit::{Class, Netlist};

/// A solution's share of the degree.
pub fn index(has_passive_determinant: bool) -> i32 {
    if has_passive_determinant { 1 } else { -1 }
}

/// Says that a solution is missing, if the signs show it.
pub fn missing_solution(netlist: &Netlist, entries: &[ListedSolution]) -> Option<Cause> {
    let sum: i32 = entries.iter().map(|e| e.index).sum::<Option<i32>>()?;
    (sum != 1 && !entries.is_empty() && is_passive(netlist)).then(|| Cause::Other {
        kind: "missing-solution",
        names: Vec::new(),
        text: format!(
            "a solution is missing: the signs of det J sum to {sum} over this list, and to 1 over \
             all solutions of a passive circuit"
        ),
    })
}

/// Whether it has only sources, positive resistors, and semiconductors. Compiled models are taken
/// for the latter.
fn is_passive(netlist: &Netlist) -> bool {
    let may_be_active = [
        Class::ControlledVoltage,
        Class::ControlledCurrent,
        Class::Switch,
    ];
    let is_node = |unknown: usize| netlist.unknowns[unknown].is_voltage();
    let mut conductances =
        (netlist.pattern.entries()).filter(|&(_, row, column)| is_node(row) && is_node(column));
    (netlist.devices.iter()).all(|d| !d.is_behavioural && !may_be_active.contains(&d.class))
        && conductances.all(|(entry, row, column)| match row == column {
            true => netlist.linear.jacobian[entry] >= 0.0,
            false => netlist.linear.jacobian[entry] <= 0.0,
        })
}
