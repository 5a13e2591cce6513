//! Which sections of `.lib` files name which. ngspice follows a circle of them until it crashes.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

type Section = (PathBuf, String);

#[derive(Default)]
pub struct SectionGraph {
    references: HashMap<Section, Vec<Section>>,
}

impl SectionGraph {
    /// Records that `from` names `to`, unless that closes a circle.
    pub fn add(&mut self, from: Section, to: Section) -> bool {
        let mut seen = HashSet::new();
        let mut pending = vec![&to];
        while let Some(section) = pending.pop() {
            if *section == from {
                return false;
            }
            if seen.insert(section) {
                pending.extend(self.references.get(section).into_iter().flatten());
            }
        }
        self.references.entry(from).or_default().push(to);
        true
    }
}
