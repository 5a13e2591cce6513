//! The accepted results of an earlier run, and how a new run differs from them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::manifest::Tolerance;
use super::results::{CaseResult, CaseVerdict, Results};
use super::states::describe_count;
use super::stored::Stored;
use crate::output::number;
use crate::output::solution::{Kind, Values, stability_word};

/// ngspice's default `reltol`, so that a change of its version moves nothing.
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
    verdict: CaseVerdict,
    stable: Option<bool>,
    values: Values,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stable_states: Option<usize>,
    /// The stable ones, if there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    states: Vec<Values>,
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
            let lasting = |values: &Values| {
                let mut values = values.clone();
                values.retain(|name, _| case.kind(name) != Kind::Internal);
                values
            };
            let states = case.states.iter();
            let states = states.filter(|state| state.counts() && case.stable_states > Some(1));
            (
                case.name.clone(),
                Accepted {
                    verdict: case.verdict,
                    stable: case.stable,
                    values: lasting(&case.values),
                    stable_states: case.stable_states,
                    states: states.map(|state| lasting(&state.values)).collect(),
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
            (CaseVerdict::Solved, CaseVerdict::Solved)
            | (CaseVerdict::Unexpected, CaseVerdict::Unexpected) => accepted
                .difference(case)
                .map_or(Change::Same, Change::Regressed),
            (_, CaseVerdict::Solved) => Change::Improved,
            (before, now) if before == now => Change::Same,
            // Which of these a hopeless deck ends in depends on the machine's speed.
            (CaseVerdict::Unsolved, CaseVerdict::Timeout)
            | (CaseVerdict::Timeout, CaseVerdict::Unsolved) => Change::Same,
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
        if let Some((before, now)) = self.stable_states.zip(case.stable_states)
            && before != now
        {
            return Some(format!("had {}", describe_count(before)));
        }
        let stable = || case.states.iter().filter(|state| state.counts());
        // Whichever state `op` gave when this was accepted, it may be any in the list.
        let is_listed =
            |before: &Values| stable().any(|state| movement(before, &state.values, case).is_none());
        if let Some(gone) = self.states.iter().find(|before| !is_listed(before))
            && let Some(nearest) =
                stable().min_by_key(|state| moved(gone, &state.values, case).count())
        {
            return movement(gone, &nearest.values, case);
        }
        let moved = movement(&self.values, &case.values, case).filter(|_| !is_listed(&self.values));
        moved.or_else(|| {
            let (before, now) = self.stable.zip(case.stable)?;
            (before != now).then(|| format!("was {}", stability_word(self.stable)))
        })
    }
}

fn movement(before: &Values, now: &Values, case: &CaseResult) -> Option<String> {
    let mut moved = moved(before, now, case);
    Some(match (moved.next()?, moved.count()) {
        (first, 0) => first,
        (first, others) => format!("{first}, and {others} more"),
    })
}

fn moved(before: &Values, now: &Values, case: &CaseResult) -> impl Iterator<Item = String> {
    before.iter().filter_map(|(name, before)| {
        let tolerance = match case.kind(name) {
            Kind::Current => SAME_AMPERES,
            _ => SAME_VOLTS,
        };
        match now.get(name) {
            Some(now) if tolerance.accepts(*now, *before) => None,
            Some(now) => Some(format!(
                "{name} moved from {} to {}",
                number::value(*before),
                number::value(*now)
            )),
            None => Some(format!("{name} is gone")),
        }
    })
}
