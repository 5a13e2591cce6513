//! The accepted results of an earlier run, and how a new run differs from them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::manifest::Tolerance;
use super::results::{CaseResult, Results, Verdict};
use super::stored::Stored;
use crate::output::number;
use crate::output::solution::{Values, is_current, is_internal, stability_word};

const SAME_VOLTS: Tolerance = Tolerance {
    relative: 1e-3,
    absolute: 1e-4,
};
const SAME_AMPERES: Tolerance = Tolerance {
    relative: 1e-3,
    absolute: 1e-8,
};

/// Holds no times or counts, so that it changes under version control only when a result does.
#[derive(Serialize, Deserialize)]
pub struct Baseline {
    cases: BTreeMap<String, Accepted>,
}

#[derive(Serialize, Deserialize)]
struct Accepted {
    verdict: Verdict,
    stable: Option<bool>,
    values: Values,
}

impl Stored for Baseline {
    const FORMAT: &str = "nghom-baseline";
    const VERSION: u32 = 1;
}

pub enum Change {
    Same,
    New,
    Improved,
    Regressed(String),
}

impl Baseline {
    pub fn of(results: &Results) -> Self {
        let accept = |case: &CaseResult| {
            // Which nodes a device has inside depends on ngspice's version.
            let mut values = case.values.clone();
            values.retain(|name, _| !is_internal(name) || name.ends_with("#branch"));
            (
                case.name.clone(),
                Accepted {
                    verdict: case.verdict,
                    stable: case.stable,
                    values,
                },
            )
        };
        Self {
            cases: results.cases.iter().map(accept).collect(),
        }
    }

    pub fn change(&self, case: &CaseResult) -> Change {
        let Some(accepted) = self.cases.get(&case.name) else {
            return Change::New;
        };
        match (accepted.verdict, case.verdict) {
            (Verdict::Solved, Verdict::Solved) | (Verdict::Unexpected, Verdict::Unexpected) => {
                accepted
                    .difference(case)
                    .map_or(Change::Same, Change::Regressed)
            }
            (_, Verdict::Solved) => Change::Improved,
            (before, now) if before == now => Change::Same,
            // Which of these a hopeless deck ends in depends on the machine's speed.
            (Verdict::Unsolved, Verdict::Timeout) | (Verdict::Timeout, Verdict::Unsolved) => {
                Change::Same
            }
            (before, _) => Change::Regressed(format!("was {}", before.word())),
        }
    }

    /// Cases that the whole run, of which `results` may be a shard, no longer has.
    pub fn missing_from<'a>(&'a self, results: &'a Results) -> impl Iterator<Item = &'a String> {
        self.cases
            .keys()
            .filter(|name| !results.plan.contains_key(*name))
    }
}

impl Accepted {
    fn difference(&self, case: &CaseResult) -> Option<String> {
        let mut moved = self.values.iter().filter_map(|(name, before)| {
            let tolerance = if is_current(name) {
                SAME_AMPERES
            } else {
                SAME_VOLTS
            };
            match case.values.get(name) {
                Some(now) if tolerance.accepts(*now, *before) => None,
                Some(now) => Some(format!(
                    "{name} moved from {} to {}",
                    number::value(*before),
                    number::value(*now)
                )),
                None => Some(format!("{name} is gone")),
            }
        });
        match (moved.next(), moved.count(), self.stable.zip(case.stable)) {
            (Some(first), 0, _) => Some(first),
            (Some(first), others, _) => Some(format!("{first}, and {others} more")),
            (None, _, Some((before, now))) if before != now => {
                Some(format!("was {}", stability_word(self.stable)))
            }
            _ => None,
        }
    }
}
