//! Every combination of the parts' solutions, depth first in the order of signal flow.
//!
//! A part is searched once for each set of inputs that it meets, and only when its next solution is
//! needed. So `n` unrelated latches cost `n` searches, and a cap on the count ends them early.

use super::block_search::{Campaign, Exploration};
use super::block_solver::Tools;
use super::blocks::Part;
use super::subsystem::{Bench, Mounted};
use crate::path::Halt;
use std::collections::HashMap;

struct Level {
    part: Part,
    tools: Option<Box<Tools>>,
    /// By the part's inputs.
    explorations: HashMap<Vec<u64>, Exploration>,
    /// The number of the solution to try next, with the present inputs.
    next: usize,
}

pub struct Combinations {
    levels: Vec<Level>,
    /// The parts before this one have their solutions on the bench.
    depth: usize,
}

impl Combinations {
    /// If the bench `is_solved`, each part knows its share of that solution.
    pub fn new(parts: Vec<Part>, bench: &Bench, is_solved: bool) -> Self {
        let level = |part: Part| {
            let seed = (
                bench.inputs(&part),
                Exploration::from_solution(bench.share(&part)),
            );
            Level {
                explorations: is_solved.then_some(seed).into_iter().collect(),
                part,
                tools: None,
                next: 0,
            }
        };
        Self {
            levels: parts.into_iter().map(level).collect(),
            depth: 0,
        }
    }

    pub fn factorisations(&self) -> u64 {
        let tools = self.levels.iter().flat_map(|level| &level.tools);
        tools.map(|tools| tools.newton.lu.factorisations()).sum()
    }

    /// Puts the next combination on the bench. False if there is none.
    pub fn advance(&mut self, bench: &mut Bench, campaign: &mut Campaign) -> Result<bool, Halt> {
        while let Some(level) = self.levels.get_mut(self.depth) {
            if !level.advance(bench, campaign)? {
                level.next = 0;
                // From the first part, this goes past the end for good.
                self.depth = self.depth.wrapping_sub(1);
            } else if self.depth + 1 == self.levels.len() {
                return Ok(true);
            } else {
                self.depth += 1;
            }
        }
        Ok(false)
    }
}

impl Level {
    fn advance(&mut self, bench: &mut Bench, campaign: &mut Campaign) -> Result<bool, Halt> {
        let part = &self.part;
        let present = bench.share(part);
        let exploration = self
            .explorations
            .entry(bench.inputs(part))
            .or_insert_with(|| Exploration::from_guess(present.clone()));
        let tools = self
            .tools
            .get_or_insert_with(|| Box::new(Tools::new(bench.equations, part, &campaign.scale)));
        let mounted = &mut Mounted { bench, part };
        // Where not all can be listed, the list should not be all unstable.
        let first = match exploration.first {
            Some(first) => first,
            None => exploration.likely_stable(mounted, tools, campaign)?,
        };
        exploration.first = Some(first);
        while exploration.states.len() <= self.next {
            if !exploration.search(mounted, tools, campaign)? {
                // A search may leave values at which the devices cannot be evaluated.
                bench.put(part, &present);
                return Ok(false);
            }
        }
        let index = match self.next {
            0 => first,
            next if next == first => 0,
            next => next,
        };
        bench.put(part, &exploration.states[index]);
        self.next += 1;
        Ok(true)
    }
}
