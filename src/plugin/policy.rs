//! The session, as the hooks in ngspice see it.

use super::command;
use super::session::Session;
use crate::analysis::{Failure, Outcome, Settings, Verdict};
use crate::ngspice::{Bookmark, Host, Job, Policy};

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
