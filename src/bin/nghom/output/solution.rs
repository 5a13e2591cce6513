//! An operating point as the subcommands report it.

use indexmap::IndexMap;
use nghom::analysis::{self, Outcome, Verdict};
use nghom::circuit::stability::Stability;
use nghom::circuit::{Netlist, Unknown};
use serde::{Deserialize, Serialize};

use super::number;
use super::table::Table;

/// Unknowns by ngspice's names, in the circuit's order. In JSON, an object.
pub type Values = IndexMap<String, f64>;

pub fn named_values(unknowns: &[Unknown], x: &[f64]) -> Values {
    unknowns
        .iter()
        .zip(x)
        .map(|(unknown, value)| (unknown.name.to_lowercase(), *value))
        .collect()
}

/// Whether ngspice made this unknown up: a branch current, or a node inside a device.
pub fn is_internal(name: &str) -> bool {
    name.contains('#')
}

pub fn is_current(name: &str) -> bool {
    name.contains("#branch") || name.contains("#ibranch")
}

/// One entry of `solutions` in JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solution {
    pub values: Values,
    /// `None` where stability was not decided.
    pub stable: Option<bool>,
    pub residual: f64,
}

/// The JSON document of `nghom op`.
#[derive(Serialize, Deserialize)]
pub struct Document {
    /// `solved` or `failed`.
    pub status: String,
    pub method: String,
    /// Older results lack it.
    #[serde(default)]
    pub hops: u64,
    pub seed: u64,
    pub evaluations: u64,
    pub factorisations: u64,
    pub seconds: f64,
    pub solutions: Vec<Solution>,
    /// Why there is no solution.
    pub causes: Vec<String>,
    pub notes: Vec<String>,
}

impl Document {
    pub fn new(outcome: &Outcome) -> Self {
        let (status, solutions, causes) = match &outcome.verdict {
            Verdict::Solved(solution) => (
                "solved",
                vec![Solution::new(&outcome.unknowns, solution)],
                Vec::new(),
            ),
            Verdict::Failed(failure) => {
                let halt = failure.halt.iter().map(ToString::to_string);
                (
                    "failed",
                    Vec::new(),
                    halt.chain(failure.causes.clone()).collect(),
                )
            }
        };
        Self {
            status: status.to_owned(),
            method: outcome.method.name().to_owned(),
            hops: outcome.hops,
            seed: outcome.seed,
            evaluations: outcome.work.evaluations,
            factorisations: outcome.work.factorisations,
            seconds: outcome.work.seconds,
            solutions,
            causes,
            notes: [&outcome.notes[..], &outcome.warnings].concat(),
        }
    }
}

impl Solution {
    pub fn new(unknowns: &[Unknown], solution: &analysis::Solution) -> Self {
        Self {
            values: named_values(unknowns, &solution.x),
            stable: solution.stability.is_stable(),
            residual: solution.residual,
        }
    }

    /// Node voltages, then branch currents. Nodes inside devices are left to JSON.
    pub fn table(&self) -> Table {
        let mut table = Table::new(["name", "value", "unit"]);
        let voltages = self.values.iter().filter(|(name, _)| !is_internal(name));
        let currents = self.values.iter().filter(|(name, _)| is_current(name));
        for (name, value) in voltages.chain(currents) {
            table.push([
                name.as_str(),
                &number::value(*value),
                if is_current(name) { "A" } else { "V" },
            ]);
        }
        table
    }
}

pub fn stability_word(stable: Option<bool>) -> &'static str {
    match stable {
        Some(true) => "stable",
        Some(false) => "unstable",
        None => "not decided",
    }
}

/// ngspice's name for what a user writes as `out`, `V(out)` or `i(vcc)`.
pub fn unknown_name(written: &str) -> String {
    let name = written.to_lowercase();
    let inside = |opening: &str| name.strip_prefix(opening)?.strip_suffix(')');
    match (inside("v("), inside("i(")) {
        (Some(node), _) => node.to_owned(),
        (_, Some(source)) => format!("{source}#branch"),
        _ => name,
    }
}

/// The indices of what a user writes as `out`, `V(out)` or `i(vcc)`.
pub fn find_unknowns(netlist: &Netlist, names: &[String]) -> Result<Vec<usize>, String> {
    let find = |written: &String| {
        let found = netlist.find_unknown(&unknown_name(written));
        found.ok_or_else(|| format!("the circuit has no node or current {written:?}"))
    };
    names.iter().map(find).collect()
}

pub fn axis_label(unknown: &Unknown) -> String {
    let unit = if unknown.is_voltage() { "V" } else { "A" };
    format!("{} ({unit})", unknown.name)
}

/// `true`, `false` or nothing for stability, and then every digit of each value.
pub fn csv_cells(stability: Stability, x: &[f64]) -> impl Iterator<Item = String> {
    let stable = stability.is_stable().map(|stable| stable.to_string());
    let values = x.iter().map(|value| format!("{value:e}"));
    [stable.unwrap_or_default()].into_iter().chain(values)
}
