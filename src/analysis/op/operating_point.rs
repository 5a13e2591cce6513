//! The search for one operating point.

use super::selection::{Candidate, Selection};
use crate::analysis::diagnosis::floating::{self, Dependence};
use crate::analysis::methods::search::Search;
use crate::analysis::{Failure, Outcome, Settings, Solution, Verdict, Work, diagnosis};
use crate::circuit::stability::Stability;
use crate::circuit::{Check, Equations, verify};
use crate::path::Halt;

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
        hops: 0,
        seed: settings.seed,
        work: Work::default(),
        unknowns: search.equations.netlist.unknowns.clone(),
        is_singular: false,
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
    let Settings { tuning, method, .. } = request.settings;
    refuse(Vec::from_iter(tuning.objection(*method, search.equations)))?;
    let mut selection = Selection::default();
    let mut halt = selection.run(search, request).err();
    // An island may not be afloat after all, as with a gate that leaks. Its anchor shows that.
    let islands = &search.equations.topology.islands;
    let has_anchors = islands
        .iter()
        .any(|island| island.anchored && island.feeders.is_empty());
    if let (None, Some(best), true) = (halt, &selection.best, has_anchors) {
        let check = reload(search, best).map_err(halted)?;
        if check.passed()
            && search
                .equations
                .release_loaded_anchors(&best.found.x, &search.newton.last)
        {
            selection = Selection::default();
            halt = selection.run(search, request).err();
        }
    }
    search.equations.meter.allow_for_conclusion();
    let Some(best) = selection.best.filter(|_| halt != Some(Halt::Interrupted)) else {
        outcome.path = selection.lost_path;
        let causes =
            crate::analysis::diagnosis::failure::explain_failure(search, selection.dead_ends);
        return Err(Failure { halt, causes });
    };
    let x = &best.found.x;
    let dependence = floating::test(search, x).map_err(halted)?;
    search.equations.meter.allow_for_conclusion();
    let unaided = search.equations.try_unaided(x).map_err(halted)?;
    let undisturbed = dependence == Dependence::Untested && unaided.is_none();
    let check = match selection.is_loaded && undisturbed {
        true => best.found.check.clone(),
        false => reload(search, &best).map_err(halted)?,
    };
    if !check.passed() {
        refuse(vec![format!(
            "the devices do not return to the solution found; {}",
            diagnosis::worst_nodes(&search.equations.netlist, &check)
        )])?;
    }
    refuse(diagnosis::loaded_anchors(
        search.equations,
        x,
        &search.newton.last,
    ))?;
    let (notes, mut warnings) = diagnosis::tested_loose_ends(search.equations, &check, dependence);
    warnings.extend(
        (unaided == Some(false)).then(|| diagnosis::stuck_limiter(&search.equations.netlist, x)),
    );
    if request.settings.strict {
        refuse(warnings.clone())?;
    }
    outcome.is_singular = check.undetermined.is_some();
    (outcome.notes, outcome.warnings) = (notes, warnings);
    (outcome.method, outcome.hops, outcome.path) = (best.method, best.hops, best.path);
    let this = if matches!(request.start, Start::Chosen(_)) {
        "this solution"
    } else {
        "the only solution found"
    };
    if best.stability == Stability::Unstable {
        outcome.notes.push(format!("{this} is unstable"));
    }
    outcome.notes.extend(
        best.beyond_supplies
            .map(|place| format!("in {this}, {place}")),
    );
    Ok(Solution {
        x: best.found.x,
        residual: check.residual,
        stability: best.stability,
    })
}

fn halted(halt: Halt) -> Failure {
    Failure {
        halt: Some(halt),
        causes: Vec::new(),
    }
}

/// Takes the devices back to a solution, after other attempts have moved them.
fn reload(search: &mut Search, candidate: &Candidate) -> Result<Check, Halt> {
    search
        .equations
        .resume(&candidate.found.x, &candidate.switches)?;
    verify(search.equations, &mut search.newton, &candidate.found.x)
}
