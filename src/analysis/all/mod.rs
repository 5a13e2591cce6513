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

pub use result::{Census, Entry, Path, Stop};

use super::continuation::crossings::{SAME_POINT, State, Walk};
use super::continuation::scale::Scale;
use super::continuation::stepper::unless_exhausted;
use super::methods::multi_solution;
use super::methods::search::Search;
use super::op::operating_point::operating_point;
use super::{Method, Request, Settings, Solution, Verdict, When, Work, diagnosis};
use crate::circuit::stability::{Stability, assess};
use crate::circuit::{Equations, is_false_root, is_pole, polish};
use crate::path::{Halt, Newton, Stepping};
use block_search::Campaign;
use combine::Combinations;
use rand::SeedableRng;
use subsystem::Bench;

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
) -> Result<Census, String> {
    if let Some(objection) = objection(equations, settings) {
        return Err(objection);
    }
    let mut register = Register::new(equations, settings, keeps_paths);
    register.fill(equations, u64::MAX);
    Ok(register.census)
}

/// The list as it grows.
pub(super) struct Register<'s> {
    pub census: Census,
    settings: &'s Settings,
    keeps_paths: bool,
    /// Whether to judge each solution's stability.
    pub judges: bool,
    newton: Newton,
}

impl<'s> Register<'s> {
    pub fn new(equations: &Equations, settings: &'s Settings, keeps_paths: bool) -> Self {
        let census = Census {
            method: settings.method,
            seed: settings.seed,
            work: Work::default(),
            unknowns: equations.netlist.unknowns.clone(),
            entries: Vec::new(),
            telling: Vec::new(),
            stop: Stop::NothingNew,
            causes: diagnosis::source_loops(equations),
            notes: Vec::new(),
            paths: Vec::new(),
        };
        Self {
            census,
            settings,
            keeps_paths,
            judges: true,
            newton: equations.newton(),
        }
    }

    /// Searches, with about this many `evaluations` beyond those for a first solution.
    pub fn fill(&mut self, equations: &mut Equations, evaluations: u64) {
        let stop = match self.settings.method {
            _ if !self.census.causes.is_empty() => Ok(Stop::NothingNew),
            Method::Auto => self.search_parts(equations, evaluations),
            method => self.search_alone(method, equations),
        };
        equations.meter.allow(u64::MAX);
        let census = &mut self.census;
        census.stop = stop.unwrap_or_else(Stop::Halted);
        census.put_in_order();
        if !census.entries.is_empty() {
            census.causes.clear();
        } else if census.stop == Stop::Proven {
            census.stop = Stop::NothingNew;
        }
        census.work.factorisations += self.newton.lu.factorisations();
        census.work.evaluations = equations.meter.evaluations();
        census.work.seconds = equations.meter.seconds();
    }

    fn search_parts(&mut self, equations: &mut Equations, evaluations: u64) -> Result<Stop, Halt> {
        let first = self.first_solution(equations)?;
        let switches = equations.circuit.switches();
        if let Some(x) = first.clone() {
            // It is listed at once, so that a time-out leaves at least that.
            let switches = switches.clone();
            self.admit(equations, State { x, switches })?;
        }
        equations.meter.set_timeout(self.settings.timeout);
        let mut campaign = Campaign {
            scale: Scale::of(equations, first.as_deref()),
            random: rand_pcg::Pcg64::seed_from_u64(self.settings.seed),
            starts: self.settings.starts,
            paths: self.keeps_paths.then(Vec::new),
            last_evaluation: equations.meter.evaluations().saturating_add(evaluations),
        };
        let parts = blocks::parts(equations, &mut campaign.random)?;
        let is_linear = parts.iter().all(|part| part.is_linear);
        let listed = first.clone();
        let x = first.unwrap_or_else(|| vec![0.0; equations.netlist.size()]);
        let mut bench = Bench::new(equations, State { x, switches });
        let mut combinations = Combinations::new(parts, &bench, listed.is_some());
        let mut search = || {
            while combinations.advance(&mut bench, &mut campaign)? {
                let is_new = listed.as_ref() != Some(&bench.state.x);
                if is_new && !self.admit(bench.equations, bench.state.clone())? {
                    return Ok(Stop::Full);
                }
            }
            // A value that the equations leave free is a range of solutions.
            let is_proven = is_linear && self.census.notes.is_empty();
            Ok(if is_proven {
                Stop::Proven
            } else {
                Stop::NothingNew
            })
        };
        let stop = search();
        self.census.work.factorisations += combinations.factorisations();
        if let Some(paths) = campaign.paths.filter(|paths| !paths.is_empty()) {
            self.census.paths = paths;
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
        self.census.work = outcome.work;
        self.keep_path(Some(outcome.path));
        match outcome.verdict {
            Verdict::Solved(solution) => Ok(Some(solution.x)),
            Verdict::Failed(failure) => {
                self.census.causes = failure.causes;
                failure
                    .halt
                    .filter(|halt| *halt != Halt::Exhausted)
                    .map_or(Ok(None), Err)
            }
        }
    }

    fn search_alone(&mut self, method: Method, equations: &mut Equations) -> Result<Stop, Halt> {
        let mut search = Search::new(equations, self.settings);
        let mut fruitless = 0;
        let stop = loop {
            let mut walk = Walk::new(Stepping::CAREFUL, self.keeps_paths);
            search.equations.meter.allow(PATH_EVALUATIONS);
            let walked = match method.has_course() {
                true => multi_solution::walk_once(method, &mut search, &mut walk),
                false => attempt_as_walk(method, &mut search, &mut walk),
            };
            let count = self.census.entries.len();
            let mut has_room = true;
            for state in walk.crossings {
                let mut known = self.census.entries.iter();
                if known.all(|e| self.newton.distance(&e.solution.x, &state.x) >= SAME_POINT) {
                    has_room &= self.admit(search.equations, state)?;
                }
            }
            if self.census.entries.len() > count {
                fruitless = 0;
                self.keep_path(walk.path);
            } else {
                fruitless += 1;
            }
            unless_exhausted(walked)?;
            if !has_room {
                break Stop::Full;
            } else if fruitless >= self.settings.starts {
                break Stop::NothingNew;
            }
        };
        self.census.work.factorisations += search.newton.lu.factorisations();
        Ok(stop)
    }

    fn keep_path(&mut self, points: Option<Vec<super::PathPoint>>) {
        if let Some(points) = points.filter(|points| !points.is_empty()) {
            let unknowns = (0..self.census.unknowns.len()).collect();
            self.census.paths.push(Path { unknowns, points });
        }
    }

    /// Lists a point if it passes verification. False if it does, and there is no room for it.
    fn admit(&mut self, equations: &mut Equations, state: State) -> Result<bool, Halt> {
        let State { mut x, switches } = state;
        equations.meter.allow(u64::MAX);
        equations.resume(&x, &switches)?;
        let check = polish(equations, &mut self.newton, &mut x)?;
        let census = &mut self.census;
        // The first is held to the standard of any operating point, and the others to a higher one.
        let is_false = if census.entries.is_empty() {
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
            census.causes = warnings;
            return Ok(true);
        }
        let room = (MOST_VALUES / x.len().max(1)).clamp(1, self.settings.max_solutions);
        if census.entries.len() >= room {
            return Ok(false);
        }
        for note in notes.into_iter().chain(warnings) {
            if !census.notes.contains(&note) {
                census.notes.push(note);
            }
        }
        let switches = equations.circuit.switches();
        equations.meter.set_timeout(self.settings.timeout);
        let stability = match self.judges {
            true => assess(equations, &x, &check)?,
            false => Stability::Undecided,
        };
        census.entries.push(Entry {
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
fn attempt_as_walk(method: Method, search: &mut Search, walk: &mut Walk) -> Result<(), Halt> {
    search.path = walk.path.take();
    if let Some(found) = method.attempt(search)? {
        super::methods::search::record(&mut search.path, 1.0, &found.x);
        walk.crossings.push(State {
            x: found.x,
            switches: search.equations.circuit.switches(),
        });
    }
    walk.path = search.path.take();
    Ok(())
}
