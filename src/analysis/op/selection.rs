//! Running the plan of attempts, and keeping the best solution that they find.

use super::plan::{self, Strategy};
use crate::analysis::diagnosis::{Cause, point};
use crate::analysis::methods::search::{Found, Search, record};
use crate::analysis::{Method, PathPoint, Request, Start, When};
use crate::circuit::stability::{Stability, assess};
use crate::circuit::{Class, verify};
use crate::path::Halt;

/// With what the user's `.nodeset` nodes are held at first, in siemens.
const NODESET_GRIP: f64 = 1e3;
const NEARBY_BUDGET: u64 = 2000;
/// Unknowns times evaluations. A large circuit gets twice what its first solution took instead.
const SECOND_OPINION_WORK: u64 = 500_000;
/// Failed attempts whose last points are kept for the diagnosis.
const MOST_DEAD_ENDS: usize = 8;

pub struct Candidate {
    pub found: Found,
    pub switches: Vec<bool>,
    pub method: Method,
    pub hops: u64,
    pub stability: Stability,
    pub beyond_supplies: Option<Cause>,
    /// Whether any node of the deck is beyond them, on a transistor or not.
    strays: bool,
    pub path: Vec<PathPoint>,
}

impl Candidate {
    /// Lower is better, and 0 ends the search.
    fn flaws(&self) -> u8 {
        4 * u8::from(self.beyond_supplies.is_some())
            + 2 * u8::from(self.stability == Stability::Unstable)
            + u8::from(self.strays)
    }
}

#[derive(Default)]
pub struct Selection {
    pub best: Option<Candidate>,
    /// Whether the devices were last loaded at `best`.
    pub is_loaded: bool,
    pub dead_ends: Vec<Vec<f64>>,
    /// Of the last failed attempt that had one.
    pub lost_path: Vec<PathPoint>,
}

impl Selection {
    pub fn run(&mut self, search: &mut Search, request: &Request) -> Result<(), Halt> {
        let method = request.settings.method;
        match request.start {
            Start::Chosen(x) => {
                self.enter(
                    search,
                    request,
                    Method::DampedNewton,
                    NEARBY_BUDGET,
                    |search| search.continue_from(x),
                )?;
                if self.best.is_some() {
                    return Ok(());
                }
                self.enter(search, request, Method::PowerUp, NEARBY_BUDGET, |search| {
                    search.slide_from(x)
                })?;
            }
            Start::Near(x) => self.approach(search, request, Method::DampedNewton, x)?,
            Start::Cold if search.equations.netlist.nodeset.is_empty() => {}
            Start::Cold => self.steer_by_nodeset(search, request)?,
        }
        for (strategy, budget) in plan::plan(method, search.equations) {
            if self.best.is_none() {
                self.try_strategy(search, request, strategy, budget)?;
            }
        }
        let beyond_supplies = self
            .best
            .as_ref()
            .is_some_and(|best| best.beyond_supplies.is_some());
        let spent = search.equations.meter.evaluations();
        let size = search.equations.netlist.size().max(1) as u64;
        let end = spent + (SECOND_OPINION_WORK / size).max(2 * spent);
        for (strategy, budget) in plan::second_opinions(method, beyond_supplies) {
            let left = end.saturating_sub(search.equations.meter.evaluations());
            if left > 0 && self.best.as_ref().is_some_and(|best| best.flaws() > 0) {
                self.try_strategy(search, request, strategy, budget.min(left))?;
            }
        }
        Ok(())
    }

    /// Solves with the `.nodeset` nodes held, as ngspice does, and then lets them go.
    fn steer_by_nodeset(&mut self, search: &mut Search, request: &Request) -> Result<(), Halt> {
        let netlist = search.equations.netlist.clone();
        let free = search.equations.linear.clone();
        for &(node, volts) in &netlist.nodeset {
            search.equations.linear.jacobian[netlist.pattern.diagonal(node)] += NODESET_GRIP;
            search.equations.linear.rhs[node] += NODESET_GRIP * volts;
        }
        let plan = plan::plan(request.settings.method, search.equations)
            .into_iter()
            .take(3);
        let mut attempts = plan.map(|(strategy, budget)| {
            search.path = request.keeps_path.then(Vec::new);
            search
                .try_within(budget, |search| strategy.attempt(search))
                .map(|found| Some((strategy.method(), found?.x)))
        });
        let held = attempts.find_map(Result::transpose).transpose();
        search.equations.linear = free;
        match held? {
            Some((method, x)) => self.approach(search, request, method, &x),
            None => Ok(()),
        }
    }

    /// Goes from `x` to the solution next to it, or else to the one that it falls into.
    fn approach(
        &mut self,
        search: &mut Search,
        request: &Request,
        method: Method,
        x: &[f64],
    ) -> Result<(), Halt> {
        self.enter(search, request, method, NEARBY_BUDGET, |search| {
            search.continue_from(x)
        })?;
        if self.best.as_ref().is_none_or(|best| best.flaws() > 0) {
            let method = if method == Method::DampedNewton {
                Method::PowerUp
            } else {
                method
            };
            self.enter(search, request, method, NEARBY_BUDGET, |search| {
                search.slide_from(x)
            })?;
        }
        Ok(())
    }

    fn try_strategy(
        &mut self,
        search: &mut Search,
        request: &Request,
        strategy: Strategy,
        budget: u64,
    ) -> Result<(), Halt> {
        self.enter(
            search,
            request,
            strategy.method(),
            budget,
            |search| match strategy.attempt(search)? {
                Some(found) => with_switches_as_given(search, found),
                None => Ok(None),
            },
        )
    }

    fn enter(
        &mut self,
        search: &mut Search,
        request: &Request,
        method: Method,
        budget: u64,
        attempt: impl FnOnce(&mut Search) -> Result<Option<Found>, Halt>,
    ) -> Result<(), Halt> {
        search.path = search.path.take().or(request.keeps_path.then(Vec::new));
        self.is_loaded = false;
        let found = search.try_within(budget, attempt);
        let (solved, spent) = (
            matches!(found, Ok(Some(_))),
            search.equations.meter.evaluations(),
        );
        log::info!("{}: solved {solved}, at {spent} evaluations", method.name());
        let last_point = search.last_point.take();
        if !solved {
            self.dead_ends
                .extend(last_point.filter(|_| self.dead_ends.len() < MOST_DEAD_ENDS));
            if let Some(path) = search.path.take().filter(|path| !path.is_empty()) {
                self.lost_path = path;
            }
        }
        let hops = std::mem::take(&mut search.hops);
        let Some(found) = found? else { return Ok(()) };
        let candidate = weigh(search, found, method, hops, request)?;
        if self
            .best
            .as_ref()
            .is_none_or(|best| candidate.flaws() < best.flaws())
        {
            (self.best, self.is_loaded) = (Some(candidate), true);
        }
        Ok(())
    }
}

/// A switch whose control ends inside its hysteresis may have been thrown on the way. If the
/// circuit also has a solution with it as the deck gives it, that is the one.
fn with_switches_as_given(search: &mut Search, found: Found) -> Result<Option<Found>, Halt> {
    if !search.equations.netlist.has(Class::Switch) {
        return Ok(Some(found));
    }
    let thrown = search.equations.circuit.switches();
    search.equations.reset(&found.x)?;
    if let Some(given) = search.continue_from(&found.x)? {
        return Ok(Some(given));
    }
    search.equations.resume(&found.x, &thrown)?;
    let check = verify(search.equations, &mut search.newton, &found.x)?;
    Ok(check.passed().then_some(Found { check, ..found }))
}

fn weigh(
    search: &mut Search,
    found: Found,
    method: Method,
    hops: u64,
    request: &Request,
) -> Result<Candidate, Halt> {
    let equations = &mut *search.equations;
    // A rescue is in a hurry, and looks at the modes only if the determinant gives cause.
    let stability = match request.settings.when == When::Always || !found.check.passive_determinant
    {
        true => assess(equations, &found.x, &found.check)?,
        false => Stability::Undecided,
    };
    record(&mut search.path, 1.0, &found.x);
    Ok(Candidate {
        beyond_supplies: point::beyond_supplies(&equations.netlist, &equations.supplies, &found.x),
        strays: request.settings.when == When::Always
            && equations.supplies.is_exceeded(&equations.netlist, &found.x),
        switches: equations.circuit.switches(),
        path: search.path.take().unwrap_or_default(),
        found,
        method,
        hops,
        stability,
    })
}
