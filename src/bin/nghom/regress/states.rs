//! The start-up check: how many stable states `nghom all` finds in a case, and how they differ.

use serde::Deserialize;

use super::results::{CaseResult, CaseState, CaseVerdict};
use crate::output::number;
use crate::output::solution::{Document, Kind};

/// A case of many latches has thousands. The first few show what is wrong.
const MOST_STORED: usize = 32;
/// As many columns as a terminal or a page has room for.
const MOST_SHOWN: usize = 8;
/// In volts. A node that moves less between states does not tell them apart.
const LEAST_SPREAD: f64 = 1e-3;

/// The document of `nghom all`.
#[derive(Deserialize)]
pub struct AllReply {
    #[serde(flatten)]
    pub document: Document,
    stopped: String,
    /// Whether it is proven that there are other solutions.
    missing: bool,
    beyond_supplies: Vec<usize>,
}

impl AllReply {
    /// Stores the states in `result`, and gives the verdict on their count if it is not `wanted`.
    pub fn judge(self, wanted: usize, result: &mut CaseResult) -> Option<(CaseVerdict, String)> {
        let solutions = (1..).zip(self.document.solutions);
        let mut states: Vec<CaseState> = solutions
            .map(|(number, solution)| CaseState {
                number,
                stable: solution.stable,
                within_supplies: !self.beyond_supplies.contains(&number),
                growing_mode: solution.growing_mode,
                values: solution.values,
            })
            .collect();
        let [stable, unstable, undecided] = [Some(true), Some(false), None].map(|stable| {
            let within = states.iter().filter(|state| state.within_supplies);
            within.filter(|state| state.stable == stable).count()
        });
        states.sort_by_key(|state| !state.counts());
        states.truncate(MOST_STORED);
        states.sort_by_key(|state| state.number);
        (result.stable_states, result.states) = (Some(stable), states);

        let found = describe_count(stable);
        let unexpected = |why: String| Some((CaseVerdict::Unexpected, why));
        let has_finished = matches!(self.stopped.as_str(), "proven" | "nothing-new");
        if stable > wanted || (stable < wanted && has_finished && undecided == 0) {
            unexpected(format!("{found}, expected {wanted}"))
        } else if self.stopped == "max-solutions" {
            unexpected(format!(
                "{found} so far, and more solutions than max-solutions"
            ))
        } else if !has_finished {
            let why = format!("{found} so far, when the search stopped ({})", self.stopped);
            Some((CaseVerdict::Timeout, why))
        } else if undecided > 0 {
            unexpected(format!(
                "{found} and {undecided} not decided, expected {wanted}"
            ))
        } else if self.missing && unstable >= stable {
            // Stable and unstable solutions alternate, and the stable ones are one more.
            unexpected(format!(
                "{found}, but the unstable ones show that another was missed"
            ))
        } else {
            None
        }
    }
}

pub fn describe_count(stable: usize) -> String {
    let plural = if stable == 1 { "" } else { "s" };
    format!("{stable} stable state{plural}")
}

/// A table with a column for each state, and a row for each node that tells them apart: the top
/// level's first, and of those the ones that move most. The header comes first.
pub fn side_by_side(case: &CaseResult, most_nodes: usize) -> Vec<Vec<String>> {
    let mut states: Vec<&CaseState> = case.states.iter().collect();
    states.sort_by_key(|state| !state.counts());
    states.truncate(MOST_SHOWN);
    states.sort_by_key(|state| state.number);
    let spread = |name: &String| {
        // Stable states are what a designer compares, when there are several.
        let compared = states
            .iter()
            .filter(|state| state.counts() || case.stable_states < Some(2));
        let values = || {
            compared
                .clone()
                .filter_map(|state| state.values.get(name).copied())
        };
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    let mut nodes: Vec<_> = (case.values.keys())
        .map(|name| (case.kind(name), spread(name), name))
        .filter(|(kind, ..)| *kind <= Kind::SubcircuitNode)
        .filter(|(_, spread, _)| *spread >= LEAST_SPREAD || states.len() == 1)
        .collect();
    nodes.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let row = |head: &str, cell: &dyn Fn(&CaseState) -> String| {
        let cells = states.iter().map(|state| cell(state));
        std::iter::once(head.to_owned()).chain(cells).collect()
    };
    let mut rows = vec![row("node", &|state| {
        format!("{}: {}", state.number, state.description())
    })];
    rows.extend(nodes.iter().take(most_nodes).map(|(.., name)| {
        row(name, &|state| {
            let volts = state.values.get(*name);
            volts.map_or(String::new(), |volts| {
                format!("{} V", number::significant(*volts, 4))
            })
        })
    }));
    rows
}
