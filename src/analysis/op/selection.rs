//! Running the plan of attempts, and keeping the best solution that they find.

use super::candidate::Candidate;
use super::plan::{self, Round};
use super::request::{Request, Start};
use crate::analysis::methods::search::{Found, Search};
use crate::analysis::{Attempt, Method, PathPoint, When};
use crate::circuit::{Class, verify};
use crate::path::Halt;

/// In siemens. The user's `.nodeset` nodes are first held by a milliohm, which outpulls any device.
const NODESET_CONDUCTANCE: f64 = 1e3;
/// With those held the circuit is mostly easy, so this many attempts do or none does.
const NODESET_ATTEMPTS: usize = 3;
/// Evaluations from a start near a solution, enough to slide off a fold to the next branch.
const NEARBY_BUDGET: u64 = 2000;
/// Unknowns times evaluations, about a tenth of a second. A large circuit gets twice what its first
/// solution took instead.
const SECOND_OPINION_WORK: u64 = 500_000;
/// When this many more attempts have ended at the same oscillating solution, no other is near.
const ENOUGH_REPEATS: usize = 2;
/// Failed attempts whose last points are kept for the diagnosis: about one of each kind.
const MOST_DEAD_ENDS: usize = 8;

#[derive(Default)]
pub struct Selection {
    pub best: Option<Candidate>,
    /// The solutions that were not chosen.
    pub others: Vec<Candidate>,
    /// Whether the devices were last loaded at `best`.
    pub is_loaded: bool,
    pub dead_ends: Vec<Vec<f64>>,
    /// Of the last failed attempt that had one.
    pub lost_path: Vec<PathPoint>,
    /// Where the last power-up stopped, which may be at a jump.
    last_relaxed: Option<Vec<f64>>,
    keeps_path: bool,
}

impl Selection {
    pub fn run(&mut self, search: &mut Search, request: &Request) -> Result<(), Halt> {
        self.keeps_path = request.keeps_path;
        match request.start {
            Start::Chosen(x) => {
                let method = Method::DampedNewton;
                self.enter(search, method, NEARBY_BUDGET, |search| {
                    search.continue_from(x)
                })?;
                if self.best.is_some() {
                    return Ok(());
                }
                let method = Method::PowerUp;
                self.enter(search, method, NEARBY_BUDGET, |search| search.slide_from(x))?;
            }
            Start::Near(x) => self.approach(search, Method::DampedNewton, x)?,
            Start::Cold if search.equations.netlist.nodeset.is_empty() => {}
            Start::Cold => self.steer_by_nodeset(search)?,
        }
        let is_steered = self.best.is_some();
        if !is_steered {
            self.find_first(search)?;
        }
        let Some(best) = self
            .best
            .as_ref()
            .filter(|best| best.found.jumps.is_empty())
        else {
            return Ok(());
        };
        let spent = search.equations.meter.evaluations();
        let size = search.equations.netlist.size().max(1) as u64;
        // Solving by stages falls into a stable state wherever there is one.
        let is_settled = best.method == Method::SignalFlow && best.beyond_supplies.is_none();
        let more = if is_settled { spent / 2 } else { 2 * spent };
        let end = spent + (SECOND_OPINION_WORK / size).max(more);
        let round = plan::second_opinions(request.settings, best.beyond_supplies.is_some());
        self.try_while(search, round, end, Self::is_in_doubt)?;
        let when = request.settings.when;
        let may_be_dead =
            |best: &Candidate| (best.bias).may_be_dead(search.equations, when != When::Always);
        // After ngspice's own aids have failed, their copy has nothing to add.
        if !is_steered && when != When::Failure && self.best.as_ref().is_some_and(may_be_dead) {
            let end = search.equations.meter.evaluations() + SECOND_OPINION_WORK / size;
            let first = self.best.as_ref().map(|best| best.found.x.clone());
            let stays = |it: &Self| it.best.as_ref().map(|best| &best.found.x) == first.as_ref();
            self.try_while(search, plan::working_state(request.settings), end, stays)?;
        }
        Ok(())
    }

    fn find_first(&mut self, search: &mut Search) -> Result<(), Halt> {
        for mut round in plan::rounds(&search.settings, search.equations) {
            if search.oscillations > 0 {
                round = plan::for_oscillator(round, &search.equations.netlist);
            }
            for (attempt, budget) in round {
                self.try_attempt(search, attempt, budget)?;
                // `strict` refuses a rest at a jump, so there the search for an exact root goes on.
                let is_final =
                    |best: &Candidate| best.found.jumps.is_empty() || !search.settings.strict;
                if self.best.as_ref().is_some_and(is_final) {
                    return Ok(());
                }
            }
            search.failed_rounds += 1;
            let relaxed = self.last_relaxed.take();
            if let Some(x) = relaxed.filter(|_| search.settings.method == Method::Auto) {
                let method = Method::PowerUp;
                self.enter(search, method, NEARBY_BUDGET, |search| {
                    search.rest_at_jumps(&x)
                })?;
            }
            if self.best.is_some() && !search.settings.strict {
                break;
            }
        }
        Ok(())
    }

    /// Whether a better solution than the best is still worth looking for.
    fn is_in_doubt(&self) -> bool {
        self.best.as_ref().is_some_and(|best| {
            let repeats = self.others.iter().filter(|other| best.is_same(other));
            // A latch has other states for certain. An oscillator, or a loop that rings, seldom has.
            best.flaws() > 0 && !(best.only_oscillates() && repeats.count() >= ENOUGH_REPEATS)
        })
    }

    /// Looks for a better solution for as long as the best `is_in_doubt`, up to evaluation `end`.
    fn try_while(
        &mut self,
        search: &mut Search,
        round: Round,
        end: u64,
        is_in_doubt: impl Fn(&Self) -> bool,
    ) -> Result<(), Halt> {
        for (attempt, budget) in round {
            let left = end.saturating_sub(search.equations.meter.evaluations());
            if left > 0 && is_in_doubt(self) {
                self.try_attempt(search, attempt, budget.min(left))?;
            }
        }
        Ok(())
    }

    /// Solves with the `.nodeset` nodes held, as ngspice does, and then lets them go.
    fn steer_by_nodeset(&mut self, search: &mut Search) -> Result<(), Halt> {
        let netlist = search.equations.netlist.clone();
        let free = search.equations.linear.clone();
        for &(node, volts) in &netlist.nodeset {
            search.equations.linear.jacobian[netlist.pattern.diagonal(node)] += NODESET_CONDUCTANCE;
            search.equations.linear.rhs[node] += NODESET_CONDUCTANCE * volts;
        }
        let plan = plan::rounds(&search.settings, search.equations).concat();
        let mut attempts = plan
            .into_iter()
            .take(NODESET_ATTEMPTS)
            .map(|(attempt, budget)| {
                search.path = self.keeps_path.then(Vec::new);
                let found = search.try_within(budget, |search| search.make(attempt));
                found.map(|found| Some((attempt.method(), found?.x)))
            });
        let held = attempts.find_map(Result::transpose).transpose();
        search.equations.linear = free;
        match held? {
            Some((method, x)) => {
                self.approach(search, method, &x)?;
                self.restore_switches(search)
            }
            None => Ok(()),
        }
    }

    /// Applies [`with_switches_as_given`] to the best solution.
    fn restore_switches(&mut self, search: &mut Search) -> Result<(), Halt> {
        let has_switches = search.equations.netlist.has(Class::Switch);
        let Some(thrown) = self.best.take_if(|_| has_switches) else {
            return Ok(());
        };
        let entered = self.enter(search, thrown.method, NEARBY_BUDGET, |search| {
            search.equations.resume(&thrown.found.x, &thrown.switches)?;
            with_switches_as_given(search, thrown.found.clone())
        });
        self.best.get_or_insert(thrown);
        entered
    }

    /// Goes from `x` to the solution next to it, or else to the one that it falls into.
    fn approach(&mut self, search: &mut Search, method: Method, x: &[f64]) -> Result<(), Halt> {
        self.enter(search, method, NEARBY_BUDGET, |search| {
            search.continue_from(x)
        })?;
        let method = match method {
            Method::DampedNewton => Method::PowerUp,
            other => other,
        };
        // In a sweep, the point before may have rested at a jump too.
        if self.best.is_none() && search.settings.method == Method::Auto && !search.settings.strict
        {
            self.enter(search, method, NEARBY_BUDGET, |search| {
                search.stay_at_jumps(x)
            })?;
            if self.best.is_some() {
                return Ok(());
            }
        }
        if self.best.as_ref().is_none_or(|best| best.flaws() > 0) {
            self.enter(search, method, NEARBY_BUDGET, |search| search.slide_from(x))?;
        }
        Ok(())
    }

    fn try_attempt(
        &mut self,
        search: &mut Search,
        attempt: Attempt,
        budget: u64,
    ) -> Result<(), Halt> {
        log::info!("trying {}", attempt.name());
        self.enter(search, attempt.method(), budget, |search| {
            match search.make(attempt)? {
                Some(found) => with_switches_as_given(search, found),
                None => Ok(None),
            }
        })
    }

    fn enter(
        &mut self,
        search: &mut Search,
        method: Method,
        budget: u64,
        attempt: impl FnOnce(&mut Search) -> Result<Option<Found>, Halt>,
    ) -> Result<(), Halt> {
        search.path = search.path.take().or(self.keeps_path.then(Vec::new));
        (self.is_loaded, search.hops) = (false, 0);
        let found = search.try_within(budget, attempt);
        let solved = matches!(found, Ok(Some(_)));
        let spent = search.equations.meter.evaluations();
        log::info!("{}: solved {solved}, at {spent} evaluations", method.name());
        let last_point = search.last_point.take();
        if !solved {
            if method == Method::PowerUp && last_point.is_some() {
                self.last_relaxed.clone_from(&last_point);
            }
            let has_room = self.dead_ends.len() < MOST_DEAD_ENDS;
            self.dead_ends.extend(last_point.filter(|_| has_room));
            if let Some(path) = search.path.take().filter(|path| !path.is_empty()) {
                self.lost_path = path;
            }
        }
        let Some(found) = found? else { return Ok(()) };
        let candidate = Candidate::new(search, found, method)?;
        self.is_loaded = (self.best.as_ref()).is_none_or(|best| candidate.is_better_than(best));
        self.others.extend(match self.is_loaded {
            true => self.best.replace(candidate),
            false => Some(candidate),
        });
        Ok(())
    }
}

/// A switch whose control ends inside its hysteresis may have been thrown on the way. If the
/// circuit also has a solution with it as the deck gives it, that is the one.
fn with_switches_as_given(search: &mut Search, found: Found) -> Result<Option<Found>, Halt> {
    if !search.equations.netlist.has(Class::Switch) || !found.jumps.is_empty() {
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
