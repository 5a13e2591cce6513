//! The plan of attempts.

use super::Method;
use crate::circuit::Netlist;
use crate::path::knob;

/// Each method with the evaluations that it may use.
pub fn plan(method: Method, _netlist: &Netlist) -> Vec<(Method, u64)> {
    match method {
        Method::Auto => {
            let round = [
                Method::PowerUp,
                Method::PseudoTransient,
                Method::Hybrid,
                Method::FixedPoint,
                Method::VariableStimulus,
            ];
            [1500, 6000]
                .iter()
                .flat_map(|&budget| round.map(|method| (method, budget)))
                .collect()
        }
        named => vec![(named, knob("BUDGET", 20_000.0) as u64)],
    }
}
