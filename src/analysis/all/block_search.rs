//! The solutions of one part, for one set of inputs, found as they are asked for.
//!
//! 1. From each solution the nodes that control loops are swept both ways, and every switch is
//!    thrown, which leads to its neighbours.
//! 2. The other nodes are swept while that is cheap, or if there is reason to expect more.
//! 3. Random starts look for solutions that no such path leads to.
//! 4. If one is still missing, paths start between those that are known.

use super::Path;
use super::block_solver::{BlockSolver, join_halves};
use super::blocks::Part;
use super::coverage::Coverage;
use super::roots::Roots;
use super::subsystem::Subsystem;
use crate::analysis::Settings;
use crate::analysis::continuation::crossings::{CrossingSearch, Root};
use crate::analysis::continuation::scale::Scale;
use crate::circuit::Metered;
use crate::path::Halt;
use rand_pcg::Pcg64;
use std::collections::VecDeque;

/// For one direction of a path. Most take a tenth of this; the rest crawl.
const SWEEP_EVALUATIONS: u64 = 3000;
/// For one start: a few failed runs of Newton's method, or one relaxation.
const START_EVALUATIONS: u64 = 400;
/// Until there is a solution nothing else can find one, so this many starts are always made.
const LEAST_FIRST_STARTS: usize = 16;
/// Unknowns times evaluations, per random start allowed. With the default it covers every search in
/// a circuit of some tens of transistors, and takes half a second with compact models.
const SPARE_WORK_PER_START: u64 = 30_000;
/// A part with more roots has several feedback loops, whose states may lie on separate curves.
const ROOTS_OF_ONE_LOOP: usize = 3;
/// More than this cannot be told apart in a plot.
const MOST_PATHS: usize = 24;

/// The evaluations that may still be spent before unpromising searches are left out.
pub struct Spare {
    outer: u64,
    /// For the parts inside devices, which are many, and would use up the others' share.
    inner: u64,
}

impl Spare {
    pub fn new(unknowns: usize, starts: usize) -> Self {
        let starts = starts.max(Settings::DEFAULT.starts) as u64;
        let outer = SPARE_WORK_PER_START * starts / unknowns.max(1) as u64;
        Self {
            outer,
            inner: outer / 8,
        }
    }

    fn of(&mut self, part: &Part) -> &mut u64 {
        match part.is_inner {
            true => &mut self.inner,
            false => &mut self.outer,
        }
    }
}

/// What the searches of all parts share.
pub struct SearchContext {
    pub scale: Scale,
    pub random: Pcg64,
    /// Per unknown of the circuit, whether it may control a feedback loop.
    pub is_control: Vec<bool>,
    /// After this many fruitless random starts in a row, a part is left.
    pub starts: usize,
    pub spare: Spare,
    /// The sweeps that found something, if they are wanted.
    pub paths: Option<Vec<Path>>,
}

#[derive(Default)]
pub struct BlockSearch {
    pub roots: Roots,
    /// The solution that is combined first, once that is known.
    pub first: Option<usize>,
    /// Where to look first.
    guess: Option<Root>,
    /// How many sweeps and throws have been dealt with, root by root.
    tasks_done: usize,
    /// `(root, unknown)` for the sweeps that have been put off.
    deferred: VecDeque<(usize, usize)>,
    coverage: Coverage,
    fruitless_starts: usize,
    /// How many paths between roots have found nothing since the last that did.
    fruitless_paths: usize,
}

/// A part with all that a search in it needs.
pub struct Workspace<'w, 'm, 'a, 'c> {
    pub subsystem: Subsystem<'m, 'a, 'c>,
    pub solver: &'w mut BlockSolver,
    pub context: &'w mut SearchContext,
}

impl BlockSearch {
    pub fn from_solution(root: Root) -> Self {
        let mut search = Self::default();
        search.roots.list.push(root);
        search
    }

    pub fn from_guess(guess: Root) -> Self {
        Self {
            guess: Some(guess),
            ..Self::default()
        }
    }

    /// Searches until a solution is known that `det J` does not show to be unstable, and returns it.
    /// The first if there is none.
    pub fn likely_stable(&mut self, work: &mut Workspace) -> Result<usize, Halt> {
        while !work.subsystem.part.is_linear {
            self.roots.take_indices(&mut work.subsystem, work.solver)?;
            if let Some(root) = self.roots.likely_stable() {
                return Ok(root);
            } else if !self.search(work)? {
                break;
            }
        }
        Ok(0)
    }

    /// Makes one more search. False if none is left.
    pub fn search(&mut self, work: &mut Workspace) -> Result<bool, Halt> {
        if let Some(guess) = self.guess.take() {
            self.solve_from(work, &guess)?;
            return Ok(true);
        } else if work.subsystem.part.is_linear {
            return Ok(false);
        }
        self.roots.take_indices(&mut work.subsystem, work.solver)?;
        let before = work.subsystem.meter().evaluations();
        let has_searched = self.next_task(work)?
            || self.next_deferred_sweep(work)?
            || self.next_random_start(work)?
            || self.next_path_between(work)?;
        let spent = work.subsystem.meter().evaluations() - before;
        let spare = work.context.spare.of(work.subsystem.part);
        *spare = spare.saturating_sub(spent);
        Ok(has_searched)
    }

    fn is_thorough(&self, work: &mut Workspace) -> bool {
        let part = work.subsystem.part;
        // The equations inside a compiled model may have either sign.
        let is_suspect = self.roots.lack_one() || self.roots.list.len() > ROOTS_OF_ONE_LOOP;
        *work.context.spare.of(part) > 0 || (is_suspect && !part.is_inner)
    }

    fn next_task(&mut self, work: &mut Workspace) -> Result<bool, Halt> {
        let order = &work.solver.order;
        let sweeps = order.unknowns.len();
        let tasks = (sweeps + work.subsystem.part.switches.len()).max(1);
        let (root, task) = (self.tasks_done / tasks, self.tasks_done % tasks);
        let Some(from) = self.roots.list.get(root) else {
            return Ok(false);
        };
        self.tasks_done += 1;
        match order.unknowns.get(task) {
            Some(&k) if task >= order.controls || self.coverage.was_fruitless(k, from.x[k]) => {
                self.deferred.push_back((root, k));
            }
            Some(&k) => self.sweep(work, root, k)?,
            None => {
                let mut thrown = from.clone();
                thrown.switches[task - sweeps] ^= true;
                self.solve_from(work, &thrown)?;
            }
        }
        Ok(true)
    }

    fn next_deferred_sweep(&mut self, work: &mut Workspace) -> Result<bool, Halt> {
        if self.is_thorough(work)
            && let Some((root, k)) = self.deferred.pop_front()
        {
            self.sweep(work, root, k)?;
            return Ok(true);
        }
        Ok(false)
    }

    fn next_random_start(&mut self, work: &mut Workspace) -> Result<bool, Halt> {
        let (part, starts) = (work.subsystem.part, work.context.starts);
        let is_thorough = self.is_thorough(work);
        let allowed = match part.columns.len() {
            _ if self.roots.list.is_empty() => starts.max(LEAST_FIRST_STARTS),
            _ if !is_thorough && part.is_inner => 0,
            _ if !is_thorough => starts.div_ceil(4),
            // Its sweep has seen nearly all that there is.
            1 => starts.div_ceil(2),
            _ => starts,
        };
        if self.fruitless_starts >= allowed {
            return Ok(false);
        }
        let (count, context) = (self.roots.list.len(), &mut *work.context);
        let found = work.subsystem.within(START_EVALUATIONS, |subsystem| {
            work.solver.restart(
                subsystem,
                &context.scale,
                &self.roots.list,
                &mut context.random,
            )
        })?;
        self.roots
            .add_all(&mut work.subsystem, work.solver, found.flatten())?;
        self.fruitless_starts = match self.roots.list.len() > count {
            true => 0,
            false => self.fruitless_starts + 1,
        };
        Ok(true)
    }

    fn next_path_between(&mut self, work: &mut Workspace) -> Result<bool, Halt> {
        let Some(start) = (self.roots).start_between(self.fruitless_paths, &work.solver.newton)
        else {
            return Ok(false);
        };
        let count = self.roots.list.len();
        for sense in [1.0, -1.0] {
            let mut crossings = BlockSolver::crossings(Vec::new(), false);
            work.subsystem.within(SWEEP_EVALUATIONS, |subsystem| {
                (work.solver).follow_newton_path(subsystem, &start, sense, &mut crossings)
            })?;
            self.roots
                .add_all(&mut work.subsystem, work.solver, crossings.roots)?;
        }
        log::debug!(
            "a path between {count} roots leaves {}",
            self.roots.list.len()
        );
        self.fruitless_paths = match self.roots.list.len() > count {
            true => 0,
            false => self.fruitless_paths + 1,
        };
        Ok(true)
    }

    fn solve_from(&mut self, work: &mut Workspace, guess: &Root) -> Result<(), Halt> {
        let found = work.subsystem.within(START_EVALUATIONS, |subsystem| {
            work.solver.solve_from(subsystem, guess)
        })?;
        self.roots
            .add_all(&mut work.subsystem, work.solver, found.flatten())
            .map(drop)
    }

    fn sweep(&mut self, work: &mut Workspace, root: usize, k: usize) -> Result<(), Halt> {
        if self.coverage.is_swept(root, k) {
            return Ok(());
        }
        let keeps_path = (work.context.paths.as_ref()).is_some_and(|p| p.len() < MOST_PATHS);
        let from = self.roots.list[root].clone();
        let value = from.x[k];
        let mut crossings = BlockSolver::crossings(vec![from], keeps_path);
        let mut halves = [Vec::new(), Vec::new()];
        for (half, sense) in halves.iter_mut().zip([-1.0, 1.0]) {
            if !crossings.closed {
                work.subsystem.within(SWEEP_EVALUATIONS, |subsystem| {
                    let scale = &work.context.scale;
                    (work.solver).sweep(subsystem, scale, (k, sense), &mut crossings)
                })?;
                *half = (crossings.path.as_mut().map(std::mem::take)).unwrap_or_default();
            }
        }
        let (count, CrossingSearch { roots, .. }) = (self.roots.list.len(), crossings);
        let mut passed =
            self.roots
                .add_all(&mut work.subsystem, work.solver, roots.into_iter().skip(1))?;
        passed.push(root);
        let name = (work.subsystem.whole.equations.netlist).name(work.subsystem.part.columns[k]);
        log::debug!("the sweep of {name} from root {root} passes {passed:?}");
        self.coverage.record(k, value, &passed);
        if let Some(paths) = work.context.paths.as_mut()
            && keeps_path
            && self.roots.list.len() > count
        {
            let [backward, forward] = halves;
            paths.push(Path {
                unknowns: work.subsystem.part.columns.clone(),
                points: join_halves(backward, forward),
            });
        }
        Ok(())
    }
}
