//! The search for every operating point.
//!
//! The circuit is cut into parts ([`blocks`]), each part's solutions are sought on their own
//! ([`block_search`]), and every combination of them ([`combine`]) is verified on the whole circuit.
//! A named method runs alone instead, on the whole circuit, from one start after another.

mod block_search;
mod block_solver;
mod blocks;
mod combine;
mod deflation;
mod order;
mod result;
mod subsystem;

pub use result::{ListedSolution, Path, SolutionSet, Termination};
#[doc(hidden)]
pub use result::{ListedSolution as Entry, SolutionSet as Census, Termination as Stop};

use super::continuation::crossings::{CrossingSearch, Root, SAME_POINT};
use super::continuation::scale::Scale;
use super::methods::multi_solution;
use super::methods::search::Search;
use super::op::operating_point::operating_point;
use super::{Method, Request, Settings, Solution, Verdict, When, Work, diagnosis};
use crate::circuit::stability::{Stability, assess};
use crate::circuit::{Equations, Metered, is_false_root, is_pole, polish};
use crate::path::{Halt, Newton, Stepping};
use block_search::SearchContext;
use combine::Combinations;
use rand::SeedableRng;
use subsystem::WholeCircuit;

/// The list holds no more values than this, whatever `max-solutions` says.
const MOST_VALUES: usize = 20_000_000;
/// For one path of a named method.
const PATH_EVALUATIONS: u64 = 50_000;

/// Why the DC analyses that work on their own cannot be used on this circuit, if they cannot.
pub(super) fn objection(equations: &Equations, settings: &Settings) -> Option<String> {
    if equations.netlist.has_events {
        return Some(
            "event-driven (digital) models have states that cannot be searched".to_owned(),
        );
    }
    settings.tuning.objection(settings.method, equations)
}

/// Lists the solutions that it can find. An error means that the circuit or a setting is unfit.
pub fn all_solutions(
    equations: &mut Equations,
    settings: &Settings,
    keeps_paths: bool,
) -> Result<SolutionSet, String> {
    if let Some(objection) = objection(equations, settings) {
        return Err(objection);
    }
    let mut enumeration = Enumeration::new(equations, settings, keeps_paths);
    enumeration.fill(equations, u64::MAX);
    Ok(enumeration.set)
}

/// The list as it grows.
pub(super) struct Enumeration<'s> {
    pub set: SolutionSet,
    settings: &'s Settings,
    keeps_paths: bool,
    /// Whether to judge each solution's stability.
    pub judges: bool,
    newton: Newton,
}

impl<'s> Enumeration<'s> {
    pub fn new(equations: &Equations, settings: &'s Settings, keeps_paths: bool) -> Self {
        let set = SolutionSet {
            method: settings.method,
            seed: settings.seed,
            work: Work::default(),
            unknowns: equations.netlist.unknowns.clone(),
            entries: Vec::new(),
            telling: Vec::new(),
            stop: Termination::NothingNew,
            causes: diagnosis::source_loops(equations),
            notes: Vec::new(),
            paths: Vec::new(),
        };
        Self {
            set,
            settings,
            keeps_paths,
            judges: true,
            newton: equations.newton(),
        }
    }

    /// Searches, with at most this many `evaluations` beyond those for a first solution.
    pub fn fill(&mut self, equations: &mut Equations, evaluations: u64) {
        let stop = match self.settings.method {
            _ if !self.set.causes.is_empty() => Ok(Termination::NothingNew),
            Method::Auto => self.search_parts(equations, evaluations),
            method => self.search_alone(method, equations),
        };
        let set = &mut self.set;
        set.stop = stop.unwrap_or_else(Termination::Halted);
        set.put_in_order();
        if !set.entries.is_empty() {
            set.causes.clear();
        } else if set.stop == Termination::Proven {
            set.stop = Termination::NothingNew;
        }
        set.work.factorisations += self.newton.lu.factorisations();
        set.work.evaluations = equations.meter.evaluations();
        set.work.seconds = equations.meter.seconds();
    }

    fn search_parts(
        &mut self,
        equations: &mut Equations,
        evaluations: u64,
    ) -> Result<Termination, Halt> {
        let first = self.first_solution(equations)?;
        let switches = equations.circuit.switches();
        if let Some(x) = first.clone() {
            // It is listed at once, so that a time-out leaves at least that.
            let switches = switches.clone();
            self.admit(equations, Root { x, switches })?;
        }
        equations.meter.set_timeout(self.settings.timeout);
        let searched = equations.within(evaluations, |equations| {
            self.combine_parts(equations, first, switches)
        })?;
        searched.ok_or(Halt::Exhausted)
    }

    fn combine_parts(
        &mut self,
        equations: &mut Equations,
        first: Option<Vec<f64>>,
        switches: Vec<bool>,
    ) -> Result<Termination, Halt> {
        let mut context = SearchContext {
            scale: Scale::of(equations, first.as_deref()),
            random: rand_pcg::Pcg64::seed_from_u64(self.settings.seed),
            starts: self.settings.starts,
            paths: self.keeps_paths.then(Vec::new),
        };
        let parts = blocks::parts(equations, &mut context.random)?;
        let is_linear = parts.iter().all(|part| part.is_linear);
        let listed = first.clone();
        let x = first.unwrap_or_else(|| vec![0.0; equations.netlist.size()]);
        let mut whole = WholeCircuit::new(equations, Root { x, switches });
        let mut combinations = Combinations::new(parts, &whole, listed.is_some());
        let mut search = || {
            while combinations.advance(&mut whole, &mut context)? {
                let is_new = listed.as_ref() != Some(&whole.state.x);
                if is_new && !self.admit(whole.equations, whole.state.clone())? {
                    return Ok(Termination::Full);
                }
            }
            // A value that the equations leave free is a range of solutions.
            let is_proven = is_linear && self.set.notes.is_empty();
            Ok(if is_proven {
                Termination::Proven
            } else {
                Termination::NothingNew
            })
        };
        let stop = search();
        self.set.work.factorisations += combinations.factorisations();
        if let Some(paths) = context.paths.filter(|paths| !paths.is_empty()) {
            self.set.paths = paths;
        }
        stop
    }

    /// Leaves the devices loaded there, and the time-out lifted.
    fn first_solution(&mut self, equations: &mut Equations) -> Result<Option<Vec<f64>>, Halt> {
        let settings = Settings {
            when: When::Always,
            strict: false,
            ..self.settings.clone()
        };
        let request = Request {
            keeps_path: self.keeps_paths,
            ..Request::new(&settings)
        };
        let outcome = operating_point(equations, &request);
        self.set.work = outcome.work;
        self.keep_path(Some(outcome.path));
        match outcome.verdict {
            Verdict::Solved(solution) => Ok(Some(solution.x)),
            Verdict::Failed(failure) => {
                self.set.causes = failure.causes;
                failure
                    .halt
                    .filter(|halt| *halt != Halt::Exhausted)
                    .map_or(Ok(None), Err)
            }
        }
    }

    fn search_alone(
        &mut self,
        method: Method,
        equations: &mut Equations,
    ) -> Result<Termination, Halt> {
        let mut search = Search::new(equations, self.settings);
        let mut fruitless = 0;
        let stop = loop {
            let mut crossings = CrossingSearch::new(Stepping::CAREFUL, self.keeps_paths);
            let followed = search.within(PATH_EVALUATIONS, |search| {
                match method.crosses_solutions() {
                    true => multi_solution::follow_one_path(method, search, &mut crossings),
                    false => attempt_once(method, search, &mut crossings),
                }
            });
            let count = self.set.entries.len();
            let mut has_room = true;
            for state in crossings.roots {
                let mut known = self.set.entries.iter();
                if known.all(|e| self.newton.distance(&e.solution.x, &state.x) >= SAME_POINT) {
                    has_room &= self.admit(search.equations, state)?;
                }
            }
            if self.set.entries.len() > count {
                fruitless = 0;
                self.keep_path(crossings.path);
            } else {
                fruitless += 1;
            }
            followed?;
            if !has_room {
                break Termination::Full;
            } else if fruitless >= self.settings.starts {
                break Termination::NothingNew;
            }
        };
        self.set.work.factorisations += search.newton.lu.factorisations();
        Ok(stop)
    }

    fn keep_path(&mut self, points: Option<Vec<super::PathPoint>>) {
        if let Some(points) = points.filter(|points| !points.is_empty()) {
            let unknowns = (0..self.set.unknowns.len()).collect();
            self.set.paths.push(Path { unknowns, points });
        }
    }

    /// Lists a point if it passes verification. False if it does, and there is no room for it.
    fn admit(&mut self, equations: &mut Equations, state: Root) -> Result<bool, Halt> {
        let Root { mut x, switches } = state;
        equations.resume(&x, &switches)?;
        let check = polish(equations, &mut self.newton, &mut x)?;
        let set = &mut self.set;
        // The first is held to the standard of any operating point, and the others to a higher one.
        let is_false = if set.entries.is_empty() {
            is_pole
        } else {
            is_false_root
        };
        if !check.passed()
            || is_false(equations, &mut self.newton, &x)?
            || !diagnosis::loaded_anchors(equations, &x, &self.newton.last).is_empty()
        {
            log::info!("a candidate did not pass verification");
            return Ok(true);
        }
        let (notes, warnings) = diagnosis::loose_ends(equations, &check);
        if self.settings.strict && !warnings.is_empty() {
            set.causes = warnings;
            return Ok(true);
        }
        let room = (MOST_VALUES / x.len().max(1)).clamp(1, self.settings.max_solutions);
        if set.entries.len() >= room {
            return Ok(false);
        }
        for note in notes.into_iter().chain(warnings) {
            if !set.notes.contains(&note) {
                set.notes.push(note);
            }
        }
        let switches = equations.circuit.switches();
        equations.meter.set_timeout(self.settings.timeout);
        let stability = match self.judges {
            true => assess(equations, &x, &check)?,
            false => Stability::Undecided,
        };
        set.entries.push(ListedSolution {
            remark: diagnosis::beyond_supplies(&equations.netlist, &equations.supplies, &x),
            solution: Solution {
                x,
                residual: check.residual,
                stability,
            },
            switches,
        });
        Ok(true)
    }
}

/// For a method whose path ends at its first solution.
fn attempt_once(
    method: Method,
    search: &mut Search,
    crossings: &mut CrossingSearch,
) -> Result<(), Halt> {
    search.path = crossings.path.take();
    if let Some(found) = method.attempt(search)? {
        super::methods::search::record(&mut search.path, 1.0, &found.x);
        crossings.roots.push(Root {
            x: found.x,
            switches: search.equations.circuit.switches(),
        });
    }
    crossings.path = search.path.take();
    Ok(())
}
