//! What the plugin remembers from one command to the next.

use super::all::Listing;
use super::command;
use crate::analysis::{Failure, Outcome, Settings, Verdict};
use crate::ngspice::{Bookmark, Host, Job, Policy, lock};
use std::sync::{Arc, Mutex, MutexGuard};

pub struct State {
    pub settings: Settings,
    /// Of the last search.
    pub outcome: Option<Outcome>,
    /// The last operating point, whoever found it.
    pub point: Option<Bookmark>,
    /// The solution that later analyses start from.
    pub chosen: Option<Bookmark>,
    pub listing: Option<Arc<Listing>>,
}

/// A caller's thread may read it while ngspice's background thread runs.
pub struct Session(Mutex<State>);

pub static SESSION: Session = Session(Mutex::new(State {
    settings: Settings::DEFAULT,
    outcome: None,
    point: None,
    chosen: None,
    listing: None,
}));

impl Session {
    /// Must not be held across a call into ngspice.
    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }
}

impl Policy for Session {
    fn settings(&self) -> Settings {
        self.state().settings.clone()
    }

    fn chosen_point(&self) -> Option<Bookmark> {
        self.state().chosen.clone()
    }

    fn remember_point(&self, point: Option<Bookmark>) {
        self.state().point = point;
    }

    fn remember_outcome(&self, outcome: &Outcome) {
        self.state().outcome = Some(outcome.clone());
    }

    fn overrule(&self, cause: &str) {
        if let Some(outcome) = &mut self.state().outcome {
            outcome.verdict = Verdict::Failed(Failure {
                halt: None,
                causes: vec![cause.to_owned()],
            });
        }
    }

    fn command(&self, host: &'static Host, words: &[String]) -> Option<Job<'static>> {
        command::run(host, words).unwrap_or_else(|complaint| {
            host.complain(&format!("homotopy: {complaint}"));
            None
        })
    }
}
