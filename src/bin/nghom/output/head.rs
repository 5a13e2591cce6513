//! The members that every analysis's JSON has.

use nghom::analysis::Work;
use nghom::analysis::diagnosis::Cause;
use serde::{Deserialize, Serialize};

/// To be flattened into a subcommand's own document.
#[derive(Serialize, Deserialize)]
pub struct Head {
    /// `solved` or `failed`.
    pub status: String,
    pub evaluations: u64,
    pub factorisations: u64,
    pub seconds: f64,
    /// Why there is no result.
    pub causes: Vec<String>,
    pub notes: Vec<String>,
    /// The causes and notes as data.
    pub diagnosis: Vec<Finding>,
}

#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub kind: String,
    pub names: Vec<String>,
    pub text: String,
}

impl Head {
    /// `diagnosis` has the data behind the sentences. A sentence without any is listed there as
    /// kind `other`, so that scripts need read only one list.
    pub fn new(
        is_solved: bool,
        work: Work,
        causes: Vec<String>,
        notes: Vec<String>,
        diagnosis: &[Cause],
    ) -> Self {
        let worded = nghom::analysis::diagnosis::sentences(diagnosis);
        let typed = diagnosis.iter().map(|cause| Finding {
            kind: cause.kind().to_owned(),
            names: cause.names(),
            text: cause.to_string(),
        });
        let rest = causes.iter().chain(&notes);
        let rest = rest
            .filter(|text| !worded.contains(text))
            .map(|text| Finding {
                kind: "other".to_owned(),
                names: Vec::new(),
                text: text.clone(),
            });
        Self {
            status: if is_solved { "solved" } else { "failed" }.to_owned(),
            evaluations: work.evaluations,
            factorisations: work.factorisations,
            seconds: work.seconds,
            diagnosis: typed.chain(rest).collect(),
            causes,
            notes,
        }
    }

    /// The causes, and then the notes.
    pub fn remarks(&self) -> impl Iterator<Item = &String> {
        self.causes.iter().chain(&self.notes)
    }
}
