//! What a run found, in the form that shards are stored and merged in.

use indexmap::IndexMap;
use nghom::circuit::stability::GrowingMode;
use serde::{Deserialize, Serialize};

use super::stored::Stored;
use crate::output::solution::{Kind, Kinds, Values, stability_word};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CaseVerdict {
    Solved,
    /// A verified solution, but not with the expected values or count of stable states.
    Unexpected,
    Unsolved,
    /// The deck could not be read.
    Error,
    Crashed,
    Timeout,
}

impl CaseVerdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::Unexpected => "unexpected",
            Self::Unsolved => "unsolved",
            Self::Error => "error",
            Self::Crashed => "crashed",
            Self::Timeout => "timeout",
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct CaseResult {
    pub name: String,
    pub verdict: CaseVerdict,
    pub message: String,
    pub method: Option<String>,
    pub evaluations: Option<u64>,
    /// Of the whole process.
    pub seconds: f64,
    pub stable: Option<bool>,
    pub values: Values,
    /// Of those values that are not a top-level node's.
    #[serde(default)]
    pub kinds: Option<Kinds>,
    /// The count of stable solutions within the supplies, if they were counted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stable_states: Option<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub states: Vec<CaseState>,
    /// The homotopy path, as SVG.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plot: Option<String>,
}

/// One solution of a case.
#[derive(Clone, Serialize, Deserialize)]
pub struct CaseState {
    /// As `nghom all` lists it.
    pub number: usize,
    pub stable: Option<bool>,
    pub within_supplies: bool,
    pub growing_mode: Option<GrowingMode>,
    pub values: Values,
}

impl CaseState {
    pub fn counts(&self) -> bool {
        self.within_supplies && self.stable == Some(true)
    }

    pub fn description(&self) -> &'static str {
        match self.within_supplies {
            true => stability_word(self.stable),
            false => "beyond the supplies",
        }
    }
}

impl CaseResult {
    pub fn kind(&self, name: &str) -> Kind {
        match &self.kinds {
            Some(kinds) => kinds.get(name).copied().unwrap_or(Kind::Node),
            // A file without kinds has only the names to go by.
            None if name.contains("#branch") || name.contains("#ibranch") => Kind::Current,
            None if name.contains('#') => Kind::Internal,
            None if name.contains('.') => Kind::SubcircuitNode,
            None => Kind::Node,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Results {
    pub nghom: String,
    pub ngspice: String,
    /// The flags of every case of the whole run, so that shards of different runs do not merge.
    pub plan: IndexMap<String, Vec<String>>,
    pub cases: Vec<CaseResult>,
}

impl Stored for Results {
    const FORMAT: &str = "nghom-results";
    const VERSION: u32 = 1;
}

impl Results {
    /// Joins shards that between them hold every case once.
    pub fn merge(shards: Vec<Self>) -> Result<Self, String> {
        let mut shards = shards.into_iter();
        let mut whole = shards.next().ok_or("no shards were given")?;
        for shard in shards {
            if shard.plan != whole.plan {
                return Err(
                    "the shards are of different runs: their decks or flags differ".to_owned(),
                );
            }
            if (&shard.nghom, &shard.ngspice) != (&whole.nghom, &whole.ngspice) {
                return Err(format!(
                    "one shard ran nghom {} on ngspice {}, another nghom {} on ngspice {}",
                    whole.nghom, whole.ngspice, shard.nghom, shard.ngspice
                ));
            }
            whole.cases.extend(shard.cases);
        }
        let mut by_name = IndexMap::new();
        for case in whole.cases.drain(..) {
            if let Some(twice) = by_name.insert(case.name.clone(), case) {
                return Err(format!("a shard was given twice: two hold {}", twice.name));
            }
        }
        for name in whole.plan.keys() {
            whole.cases.push(
                by_name
                    .swap_remove(name)
                    .ok_or_else(|| format!("a shard is missing: none holds {name}"))?,
            );
        }
        Ok(whole)
    }
}
