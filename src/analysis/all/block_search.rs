//! The solutions of one part, for one set of inputs, found as they are asked for.
//!
//! From each solution every node is swept both ways and every switch is thrown, which leads to its
//! neighbours. Random starts then look for solutions that no such path leads to.

use super::Path;
use super::block_solver::{BlockSolver, join_halves};
use super::subsystem::{Subsystem, own_switches};
use crate::analysis::continuation::crossings::{Root, SAME_POINT};
use crate::analysis::continuation::scale::Scale;
use crate::circuit::Metered;
use crate::path::Halt;
use rand_pcg::Pcg64;
use std::collections::HashSet;

const SWEEP_EVALUATIONS: u64 = 3000;
const START_EVALUATIONS: u64 = 400;
/// A part with fewer unknowns than this gets fewer random starts.
const FULL_SIZE: usize = 2;
/// In amperes or volts. Newton's method also comes to rest at poles, where far more is left.
const LARGEST_MISFIT: f64 = 1.0;
/// Beyond this many volts or amperes, rounding hides what is left.
const FARTHEST: f64 = 1e9;
const MOST_PATHS: usize = 24;

/// What the searches of all parts share.
pub struct SearchContext {
    pub scale: Scale,
    pub random: Pcg64,
    /// After this many fruitless random starts in a row, a part is left.
    pub starts: usize,
    /// The sweeps that found something, if they are wanted.
    pub paths: Option<Vec<Path>>,
}

#[derive(Default)]
pub struct BlockSearch {
    /// Their `switches` are the part's own.
    pub states: Vec<Root>,
    /// The solution that is combined first, once that is known.
    pub first: Option<usize>,
    /// Where to look first.
    guess: Option<Root>,
    /// How many sweeps and throws have been dealt with, solution by solution.
    tasks_done: usize,
    /// `(state, unknown)` for the sweeps that have passed through a solution.
    swept: HashSet<(usize, usize)>,
    fruitless_starts: usize,
}

impl BlockSearch {
    pub fn from_solution(state: Root) -> Self {
        Self {
            states: vec![state],
            ..Self::default()
        }
    }

    pub fn from_guess(guess: Root) -> Self {
        Self {
            guess: Some(guess),
            ..Self::default()
        }
    }

    /// Searches until a solution is known that `det J` does not show to be unstable, and returns it.
    /// The first if there is none.
    pub fn likely_stable(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        context: &mut SearchContext,
    ) -> Result<usize, Halt> {
        let mut index = 0;
        while !subsystem.part.is_linear {
            if let Some(state) = self.states.get(index) {
                if solver.has_passive_determinant(subsystem, state)? {
                    return Ok(index);
                }
                index += 1;
            } else if !self.search(subsystem, solver, context)? {
                break;
            }
        }
        Ok(0)
    }

    /// Makes one more search. False if none is left.
    pub fn search(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        context: &mut SearchContext,
    ) -> Result<bool, Halt> {
        let part = subsystem.part;
        if let Some(guess) = self.guess.take() {
            self.try_start(subsystem, solver, |s, solver, _| {
                solver.solve_from(s, &guess)
            })?;
            return Ok(true);
        }
        if part.is_linear {
            return Ok(false);
        }
        let tasks = (solver.swept.len() + part.switches.len()).max(1);
        let (state, task) = (self.tasks_done / tasks, self.tasks_done % tasks);
        if state < self.states.len() {
            self.tasks_done += 1;
            match solver.swept.get(task) {
                Some(&k) if self.swept.contains(&(state, k)) => {}
                Some(&k) => self.sweep(subsystem, solver, context, state, k)?,
                None => {
                    let mut thrown = self.states[state].clone();
                    thrown.switches[task - solver.swept.len()] ^= true;
                    self.try_start(subsystem, solver, |s, solver, _| {
                        solver.solve_from(s, &thrown)
                    })?;
                }
            }
            return Ok(true);
        }
        let share = part.columns.len().min(FULL_SIZE);
        // Until there is a solution, nothing else can find one.
        let least = if self.states.is_empty() { 16 } else { 0 };
        if self.fruitless_starts >= (context.starts * share).div_ceil(FULL_SIZE).max(least) {
            return Ok(false);
        }
        let count = self.states.len();
        self.try_start(subsystem, solver, |subsystem, solver, known| {
            solver.restart(subsystem, &context.scale, known, &mut context.random)
        })?;
        self.fruitless_starts = match self.states.len() > count {
            true => 0,
            false => self.fruitless_starts + 1,
        };
        Ok(true)
    }

    fn sweep(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        context: &mut SearchContext,
        state: usize,
        k: usize,
    ) -> Result<(), Halt> {
        let paths = context.paths.as_mut().filter(|p| p.len() < MOST_PATHS);
        let mut crossings = BlockSolver::crossings_from(&self.states[state], paths.is_some());
        let mut halves = [Vec::new(), Vec::new()];
        for (half, sense) in halves.iter_mut().zip([-1.0, 1.0]) {
            if !crossings.closed {
                subsystem.within(SWEEP_EVALUATIONS, |subsystem| {
                    solver.sweep(subsystem, &context.scale, (k, sense), &mut crossings)
                })?;
                *half = crossings
                    .path
                    .as_mut()
                    .map(std::mem::take)
                    .unwrap_or_default();
            }
        }
        let count = self.states.len();
        for crossing in crossings.roots.into_iter().skip(1) {
            let index = self.add(subsystem, solver, crossing)?;
            self.swept.extend(index.map(|index| (index, k)));
        }
        if let Some(paths) = paths.filter(|_| self.states.len() > count) {
            let [backward, forward] = halves;
            paths.push(Path {
                unknowns: subsystem.part.columns.clone(),
                points: join_halves(backward, forward),
            });
        }
        Ok(())
    }

    /// Adds what `solve` finds within the budget of one start. It is given the known solutions.
    fn try_start(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        solve: impl FnOnce(&mut Subsystem, &mut BlockSolver, &[Root]) -> Result<Option<Root>, Halt>,
    ) -> Result<(), Halt> {
        let found = subsystem.within(START_EVALUATIONS, |s| solve(s, solver, &self.states))?;
        if let Some(state) = found.flatten() {
            self.add(subsystem, solver, state)?;
        }
        Ok(())
    }

    /// `found` has all the circuit's switches. Returns its index, whether it is new or not, unless
    /// it is no solution.
    fn add(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        found: Root,
    ) -> Result<Option<usize>, Halt> {
        let state = Root {
            switches: own_switches(subsystem.part, &found.switches),
            x: found.x,
        };
        let distances = self
            .states
            .iter()
            .map(|s| solver.newton.distance(&s.x, &state.x));
        let nearest = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((index, _)) = nearest.filter(|(_, distance)| *distance < SAME_POINT) {
            return Ok(Some(index));
        }
        let is_far = state.x.iter().any(|x| x.abs() > FARTHEST);
        if !subsystem.part.is_linear
            && (is_far || !(0.0..LARGEST_MISFIT).contains(&solver.misfit(subsystem, &state)?))
        {
            return Ok(None);
        }
        if nearest.is_some() {
            let blur = solver.blur(&state.x);
            let is_same =
                |known: &Root| (0..blur.len()).all(|i| (known.x[i] - state.x[i]).abs() <= blur[i]);
            if let Some(index) = self.states.iter().position(is_same) {
                return Ok(Some(index));
            }
        }
        self.states.push(state);
        Ok(Some(self.states.len() - 1))
    }
}
