//! Driving the search: part by part, or by one named method on the whole circuit.

use super::block_search::{SearchContext, Spare};
use super::combine::Combinations;
use super::list::{Purpose, SolutionList};
use super::subsystem::WholeCircuit;
use super::{Path, Termination, blocks, inert, sweep_order};
use crate::analysis::continuation::crossings::{CrossingSearch, Root};
use crate::analysis::continuation::scale::Scale;
use crate::analysis::diagnosis::{Cause, wiring};
use crate::analysis::methods::multi_solution;
use crate::analysis::methods::search::{Search, record};
use crate::analysis::{
    Method, PathPoint, Request, Settings, Solution, Verdict, When, Work, operating_point,
};
use crate::circuit::{Equations, Metered, polish};
use crate::path::{Halt, Stepping};
use crate::tolerances::SAME_POINT;
use rand::SeedableRng;

/// For one path of a named method. The longest in the papers' examples takes a tenth of this.
const PATH_EVALUATIONS: u64 = 50_000;

pub struct Enumeration<'s> {
    pub list: SolutionList<'s>,
    pub work: Work,
    pub hops: u64,
    pub paths: Vec<Path>,
    settings: &'s Settings,
    keeps_paths: bool,
}

impl<'s> Enumeration<'s> {
    pub fn new(
        equations: &Equations,
        settings: &'s Settings,
        purpose: Purpose,
        keeps_paths: bool,
    ) -> Self {
        Self {
            list: SolutionList::new(equations, settings, purpose),
            work: Work::default(),
            hops: 0,
            paths: Vec::new(),
            settings,
            keeps_paths,
        }
    }

    /// Searches, with at most this many `evaluations` beyond those for a first solution.
    pub fn run(&mut self, equations: &mut Equations, evaluations: u64) -> Termination {
        self.list.causes = wiring::source_loops(equations);
        let stop = self.search(equations, evaluations);
        if !self.list.entries.is_empty() {
            self.list.causes.clear();
        }
        self.work.factorisations += self.list.newton.lu.factorisations();
        self.work.evaluations = equations.meter.evaluations();
        self.work.seconds = equations.meter.seconds();
        stop.unwrap_or_else(Termination::Halted)
    }

    fn search(&mut self, equations: &mut Equations, evaluations: u64) -> Result<Termination, Halt> {
        if !self.list.causes.is_empty() {
            return Ok(Termination::NothingNew);
        }
        inert::pin_inert_unknowns(equations)?;
        match self.settings.method {
            Method::Auto => self.search_parts(equations, evaluations),
            method => self.search_alone(method, equations),
        }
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
            self.list.admit(equations, Root { x, switches })?;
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
            is_control: sweep_order::control_nodes(&equations.netlist),
            starts: self.settings.starts,
            spare: Spare::new(equations.netlist.size(), self.settings.starts),
            paths: self.keeps_paths.then(Vec::new),
        };
        let parts = blocks::parts(equations, &mut context.random)?;
        let is_linear = blocks::is_provably_linear(equations, &parts);
        let listed = first.clone();
        let x = first.unwrap_or_else(|| vec![0.0; equations.netlist.size()]);
        let mut whole = WholeCircuit::new(equations, Root { x, switches });
        let mut combinations = Combinations::new(parts, &whole, listed.is_some());
        let mut search = || {
            while combinations.advance(&mut whole, &mut context)? {
                let is_new = listed.as_ref() != Some(&whole.state.x);
                if is_new && !self.list.admit(whole.equations, whole.state.clone())? {
                    return Ok(Termination::Full);
                }
            }
            // A value that the equations leave free is a range of solutions.
            let is_proven =
                is_linear && self.list.remarks.is_empty() && self.list.entries.len() == 1;
            Ok(if is_proven {
                Termination::Proven
            } else {
                Termination::NothingNew
            })
        };
        let stop = search();
        self.work.factorisations += combinations.factorisations();
        if let Some(paths) = context.paths.filter(|paths| !paths.is_empty()) {
            self.paths = paths;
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
        let anchored = equations.linear.rhs.clone();
        let outcome = operating_point(equations, &request);
        (self.work, self.hops) = (outcome.work, outcome.hops);
        self.keep_path(Some(outcome.path));
        match outcome.verdict {
            Verdict::Solved(Solution { mut x, .. }) => {
                // A point of rest at a jump is no root, and tells why the list may stay empty.
                self.list.causes = outcome.diagnosis;
                (self.list.causes).retain(|cause| matches!(cause, Cause::Jump { .. }));
                if self.list.purpose == Purpose::Seeds && equations.linear.rhs != anchored {
                    equations.linear.rhs = anchored;
                    equations.mark_conserved(Vec::new());
                    polish(equations, &mut self.list.newton, &mut x)?;
                }
                Ok(Some(x))
            }
            Verdict::Failed(failure) => {
                self.list.causes = outcome.diagnosis;
                (self.list.causes).retain(|cause| !matches!(cause, Cause::Halted(_)));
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
        let (mut fruitless, mut is_first) = (0, true);
        let stop = loop {
            let mut crossings = CrossingSearch::new(Stepping::CAREFUL, self.keeps_paths);
            let followed = search.within(PATH_EVALUATIONS, |search| {
                match method.crosses_solutions() {
                    true => {
                        multi_solution::follow_one_path(method, search, &mut crossings, is_first)
                    }
                    false => attempt_once(method, search, &mut crossings),
                }
            });
            is_first = false;
            let count = self.list.entries.len();
            let mut has_room = true;
            for state in crossings.roots {
                let mut known = self.list.entries.iter();
                if known.all(|e| self.list.newton.distance(&e.solution.x, &state.x) >= SAME_POINT) {
                    has_room &= self.list.admit(search.equations, state)?;
                }
            }
            let hops = std::mem::take(&mut search.hops);
            if self.list.entries.len() > count {
                self.hops += hops;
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
        self.work.factorisations += search.newton.lu.factorisations();
        Ok(stop)
    }

    fn keep_path(&mut self, points: Option<Vec<PathPoint>>) {
        if let Some(points) = points.filter(|points| !points.is_empty()) {
            let unknowns = (0..points[0].x.len()).collect();
            self.paths.push(Path { unknowns, points });
        }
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
        record(&mut search.path, 1.0, &found.x);
        crossings.roots.push(Root {
            x: found.x,
            switches: search.equations.circuit.switches(),
        });
    }
    crossings.path = search.path.take();
    Ok(())
}
