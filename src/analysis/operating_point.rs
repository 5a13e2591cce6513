//! The search for one operating point.

use super::search::{Found, Search, record};
use super::{
    Failure, Method, Outcome, PathPoint, Settings, Solution, Verdict, When, Work, auto, diagnosis,
};
use crate::circuit::stability::{Stability, assess};
use crate::circuit::{Equations, verify};
use crate::path::{Correction, Goal, Halt, Point};

/// How many more attempts look for a better solution than the first.
const SECOND_OPINIONS: usize = 6;

#[derive(Clone, Copy, Debug)]
pub enum Start<'a> {
    Cold,
    /// A solution of nearly the same circuit.
    Near(&'a [f64]),
    /// The solution that the user wants, stable or not.
    Chosen(&'a [f64]),
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub settings: &'a Settings,
    pub start: Start<'a>,
    /// Whether to fill [`Outcome::path`].
    pub keeps_path: bool,
}

impl<'a> Request<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            start: Start::Cold,
            keeps_path: false,
        }
    }
}

struct Candidate {
    found: Found,
    method: Method,
    stability: Stability,
    beyond_supplies: Option<String>,
    path: Vec<PathPoint>,
}

impl Candidate {
    /// Lower is better, and 0 ends the search.
    fn flaws(&self) -> u8 {
        2 * u8::from(self.beyond_supplies.is_some())
            + u8::from(self.stability == Stability::Unstable)
    }
}

/// Finds and verifies a solution, and leaves the devices loaded there; or says why there is none.
pub fn operating_point(equations: &mut Equations, request: &Request) -> Outcome {
    let settings = request.settings;
    let mut search = Search::new(equations, settings);
    let mut outcome = Outcome {
        verdict: Verdict::Failed(Failure {
            halt: None,
            causes: Vec::new(),
        }),
        method: settings.method,
        seed: settings.seed,
        work: Work::default(),
        unknowns: search.equations.netlist.unknowns.clone(),
        notes: Vec::new(),
        warnings: Vec::new(),
        path: Vec::new(),
    };
    outcome.verdict = match solve(&mut search, request, &mut outcome) {
        Ok(solution) => Verdict::Solved(solution),
        Err(failure) => Verdict::Failed(failure),
    };
    let meter = &search.equations.meter;
    outcome.work = Work {
        evaluations: meter.evaluations(),
        factorisations: search.newton.lu.factorisations(),
        seconds: meter.seconds(),
    };
    outcome
}

fn solve(
    search: &mut Search,
    request: &Request,
    outcome: &mut Outcome,
) -> Result<Solution, Failure> {
    let refuse = |causes: Vec<String>| {
        if causes.is_empty() {
            Ok(())
        } else {
            Err(Failure { halt: None, causes })
        }
    };
    refuse(diagnosis::source_loops(search.equations))?;
    let mut best = None;
    let halt = try_plan(search, request, &mut best).err();
    outcome.path = search.path.take().unwrap_or_default();
    // What follows takes a bounded number of loads.
    search.equations.meter.allow(u64::MAX);
    search.equations.meter.set_timeout(std::time::Duration::MAX);
    let halted = |halt| Failure {
        halt: Some(halt),
        causes: Vec::new(),
    };
    let Some(best) = best.filter(|_| halt != Some(Halt::Interrupted)) else {
        return Err(Failure {
            halt,
            causes: diagnosis::explain_failure(search).map_err(halted)?,
        });
    };
    let Candidate {
        found: Found { x, check },
        stability,
        ..
    } = best;
    (outcome.method, outcome.path) = (best.method, best.path);
    refuse(diagnosis::loaded_anchors(
        search.equations,
        &x,
        &search.newton.last,
    ))?;
    let (notes, warnings) = diagnosis::loose_ends(search.equations, &check);
    if request.settings.strict {
        refuse(warnings.clone())?;
    }
    (outcome.notes, outcome.warnings) = (notes, warnings);
    let chosen = matches!(request.start, Start::Chosen(_));
    if stability == Stability::Unstable {
        outcome.notes.push(
            if chosen {
                "this solution is unstable"
            } else {
                "the only solution found is unstable"
            }
            .to_owned(),
        );
    }
    outcome.notes.extend(
        best.beyond_supplies
            .filter(|_| !chosen)
            .map(|place| format!("in the only solution found, {place}")),
    );
    Ok(Solution {
        x,
        residual: check.residual,
        stability,
    })
}

/// Leaves the best solution in `best`, with the devices loaded there.
fn try_plan(
    search: &mut Search,
    request: &Request,
    best: &mut Option<Candidate>,
) -> Result<(), Halt> {
    let settings = request.settings;
    if let Start::Near(x) | Start::Chosen(x) = request.start
        && let Some(found) = continue_from(search, x)?
    {
        let candidate = weigh(search, found, Method::DampedNewton, settings)?;
        let settled = candidate.flaws() == 0 || matches!(request.start, Start::Chosen(_));
        *best = Some(candidate);
        if settled {
            return Ok(());
        }
    }
    let mut opinions = 0;
    for (method, mut budget) in auto::plan(settings.method, &search.equations.netlist) {
        if best.is_some() {
            opinions += 1;
            if opinions > SECOND_OPINIONS {
                break;
            }
            budget = budget.min(1500);
        }
        search.path = request.keeps_path.then(Vec::new);
        search.equations.meter.allow(budget);
        let attempt = method.attempt(search);
        log::info!(
            "{}: {:?} at {} evaluations",
            method.name(),
            attempt.as_ref().map(Option::is_some),
            search.equations.meter.evaluations()
        );
        search.equations.meter.allow(u64::MAX);
        match attempt {
            Ok(Some(found)) => {
                let candidate = weigh(search, found, method, settings)?;
                let flaws = candidate.flaws();
                if best.as_ref().is_none_or(|best| flaws < best.flaws()) {
                    *best = Some(candidate);
                }
                if flaws == 0 {
                    return Ok(());
                }
            }
            Ok(None) | Err(Halt::Exhausted) => {}
            Err(halt) => return Err(halt),
        }
    }
    if let Some(candidate) = best {
        search.equations.reset(&candidate.found.x)?;
        verify(search.equations, &mut search.newton, &candidate.found.x)?;
    }
    Ok(())
}

fn continue_from(search: &mut Search, x: &[f64]) -> Result<Option<Found>, Halt> {
    let mut point = Point {
        x: x.to_vec(),
        p: 0.0,
    };
    search.equations.settle(x)?;
    match search
        .newton
        .solve(search.equations, &mut point, Goal::new(1e-4, 20))?
    {
        Correction::Converged { .. } => search.finish(point.x),
        Correction::Failed => Ok(None),
    }
}

fn weigh(
    search: &mut Search,
    found: Found,
    method: Method,
    settings: &Settings,
) -> Result<Candidate, Halt> {
    let equations = &mut *search.equations;
    // A rescue is in a hurry, and makes do with the sign of the determinant.
    let stability = match (settings.when, found.check.passive_determinant) {
        (When::Always, _) => assess(equations, &found.x, &found.check)?,
        (_, true) => Stability::Undecided,
        (_, false) => Stability::Unstable,
    };
    let beyond_supplies =
        diagnosis::beyond_supplies(&equations.netlist, &equations.supplies, &found.x);
    record(&mut search.path, 1.0, &found.x);
    Ok(Candidate {
        found,
        method,
        stability,
        beyond_supplies,
        path: search.path.take().unwrap_or_default(),
    })
}
