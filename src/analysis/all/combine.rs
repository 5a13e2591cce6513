//! Every combination of the parts' solutions, depth first in the order of signal flow.
//!
//! A part is searched once for each set of inputs that it meets, and only when its next solution is
//! needed. So `n` unrelated latches cost `n` searches, and a cap on the count ends them early.

use super::block_search::{BlockSearch, SearchContext, Workspace};
use super::block_solver::BlockSolver;
use super::blocks::Part;
use super::subsystem::{Subsystem, WholeCircuit};
use crate::path::Halt;
use std::collections::HashMap;

struct Level {
    part: Part,
    solver: Option<Box<BlockSolver>>,
    /// By the part's inputs.
    searches: HashMap<Vec<u64>, BlockSearch>,
    /// The number of the solution to try next, with the present inputs.
    next: usize,
}

pub struct Combinations {
    levels: Vec<Level>,
    /// The parts before this one have their solutions in the whole circuit's point.
    depth: usize,
}

impl Combinations {
    /// If the whole circuit `is_solved`, each part knows its share of that solution.
    pub fn new(parts: Vec<Part>, whole: &WholeCircuit, is_solved: bool) -> Self {
        let level = |part: Part| {
            let seed = (
                whole.inputs(&part),
                BlockSearch::from_solution(whole.share(&part)),
            );
            Level {
                searches: is_solved.then_some(seed).into_iter().collect(),
                part,
                solver: None,
                next: 0,
            }
        };
        Self {
            levels: parts.into_iter().map(level).collect(),
            depth: 0,
        }
    }

    pub fn factorisations(&self) -> u64 {
        let solver = self.levels.iter().flat_map(|level| &level.solver);
        solver.map(|solver| solver.factorisations()).sum()
    }

    /// Puts the next combination in the whole circuit's point. False if there is none.
    pub fn advance(
        &mut self,
        whole: &mut WholeCircuit,
        context: &mut SearchContext,
    ) -> Result<bool, Halt> {
        while let Some(level) = self.levels.get_mut(self.depth) {
            if !level.advance(whole, context)? {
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
    fn advance(
        &mut self,
        whole: &mut WholeCircuit,
        context: &mut SearchContext,
    ) -> Result<bool, Halt> {
        let part = &self.part;
        let present = whole.share(part);
        let search = self
            .searches
            .entry(whole.inputs(part))
            .or_insert_with(|| BlockSearch::from_guess(present.clone()));
        let solver = self.solver.get_or_insert_with(|| {
            Box::new(BlockSolver::new(
                whole.equations,
                part,
                &context.scale,
                &context.is_control,
            ))
        });
        let work = &mut Workspace {
            subsystem: Subsystem { whole, part },
            solver,
            context,
        };
        // Where not all can be listed, the list should not be all unstable.
        let first = match search.first {
            Some(first) => first,
            None => search.likely_stable(work)?,
        };
        search.first = Some(first);
        while search.roots.list.len() <= self.next {
            if !search.search(work)? {
                // A search may leave values at which the devices cannot be evaluated.
                whole.put(part, &present);
                return Ok(false);
            }
        }
        let index = match self.next {
            0 => first,
            next if next == first => 0,
            next => next,
        };
        whole.put(part, &search.roots.list[index]);
        self.next += 1;
        Ok(true)
    }
}
