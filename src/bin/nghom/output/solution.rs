//! An operating point as the subcommands report it.

use indexmap::IndexMap;
use nghom::analysis::{self, Outcome, Verdict};
use nghom::circuit::stability::{GrowingMode, Stability};
use nghom::circuit::{Nature, Netlist, Unknown};
use serde::{Deserialize, Serialize};

use super::head::Head;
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

/// What an unknown is, from the most telling to a user to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Node,
    SubcircuitNode,
    Temperature,
    Current,
    /// A variable inside a device. Which of these there are depends on ngspice's version.
    Internal,
}

impl Kind {
    pub fn of(unknown: &Unknown) -> Self {
        match unknown.nature {
            Nature::Electrical if !unknown.is_voltage() => Self::Current,
            _ if unknown.added => Self::Internal,
            Nature::Thermal => Self::Temperature,
            _ if unknown.is_in_subcircuit() => Self::SubcircuitNode,
            _ => Self::Node,
        }
    }
}

/// By the same names as [`Values`].
pub type Kinds = IndexMap<String, Kind>;

pub fn kinds(unknowns: &[Unknown]) -> Kinds {
    let kind = |unknown: &Unknown| (unknown.name.to_lowercase(), Kind::of(unknown));
    unknowns.iter().map(kind).collect()
}

/// One entry of `solutions` in JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solution {
    pub values: Values,
    /// `None` where stability was not decided.
    pub stable: Option<bool>,
    pub growing_mode: Option<GrowingMode>,
    pub residual: f64,
}

/// The JSON document of `nghom op`.
#[derive(Serialize, Deserialize)]
pub struct Document {
    #[serde(flatten)]
    pub head: Head,
    pub method: String,
    pub seed: u64,
    pub hops: u64,
    pub kinds: Kinds,
    pub solutions: Vec<Solution>,
}

impl Document {
    pub fn new(outcome: &Outcome) -> Self {
        let causes = match &outcome.verdict {
            Verdict::Solved(_) => Vec::new(),
            Verdict::Failed(failure) => {
                let halt = failure.halt.iter().map(ToString::to_string);
                halt.chain(failure.causes.clone()).collect()
            }
        };
        let notes = [&outcome.notes[..], &outcome.warnings].concat();
        let solution = outcome.solution();
        Self {
            head: Head::new(
                solution.is_some(),
                outcome.work,
                causes,
                notes,
                &outcome.diagnosis,
            ),
            method: outcome.method.name().to_owned(),
            seed: outcome.seed,
            hops: outcome.hops,
            kinds: kinds(&outcome.unknowns),
            solutions: Vec::from_iter(solution.map(|it| Solution::new(&outcome.unknowns, it))),
        }
    }
}

impl Solution {
    pub fn new(unknowns: &[Unknown], solution: &analysis::Solution) -> Self {
        Self {
            values: named_values(unknowns, &solution.x),
            stable: solution.stability.is_stable(),
            growing_mode: solution.growing_mode.clone(),
            residual: solution.residual,
        }
    }

    /// Node voltages, then branch currents. Nodes inside devices are left to JSON.
    pub fn table(&self, unknowns: &[Unknown]) -> Table {
        let mut table = Table::new(["name", "value", "unit"]);
        let all = || unknowns.iter().zip(self.values.values());
        let nodes = all().filter(|(unknown, _)| unknown.is_netlist_node());
        let currents = all().filter(|(unknown, _)| Kind::of(unknown) == Kind::Current);
        for (unknown, value) in nodes.chain(currents) {
            table.push([&unknown.name, &number::value(*value), unknown.unit()]);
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
    format!("{} ({})", unknown.name, unknown.unit())
}

/// `true`, `false` or nothing for stability, and then every digit of each value.
pub fn csv_cells(stability: Stability, x: &[f64]) -> impl Iterator<Item = String> {
    let stable = stability.is_stable().map(|stable| stable.to_string());
    let values = x.iter().map(|value| format!("{value:e}"));
    [stable.unwrap_or_default()].into_iter().chain(values)
}
