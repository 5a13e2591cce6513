//! What the plugin remembers from one command to the next.

use crate::analysis::all::ListedSolution;
use crate::analysis::{Outcome, Settings};
use crate::ngspice::{Bookmark, lock};
use std::sync::{Arc, Mutex, MutexGuard};

/// The solutions that `all` last listed.
pub struct Listing {
    /// Any point of the circuit that they belong to.
    pub circuit: Bookmark,
    pub entries: Vec<ListedSolution>,
}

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
