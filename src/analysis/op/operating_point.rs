//! The search for one operating point.

use super::candidate::Candidate;
use super::request::{Request, Start};
use super::selection::Selection;
use crate::analysis::diagnosis::wiring::{self, Dependence, Remarks};
use crate::analysis::diagnosis::{Cause, failure, floating, point, sentences};
use crate::analysis::methods::conservation::may_conserve;
use crate::analysis::methods::jump::MOST_JUMPS;
use crate::analysis::methods::search::{Found, Search};
use crate::analysis::{Failure, Outcome, Settings, Solution, Verdict, Work};
use crate::circuit::stability::Stability;
use crate::circuit::{Check, Equations, verify};
use crate::linalg::largest_magnitude;
use crate::path::{Halt, Linearization};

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
        diagnosis: Vec::new(),
    };
    outcome.verdict = match solve(&mut search, request, &mut outcome) {
        Ok((solution, Remarks { notes, warnings })) => {
            (outcome.notes, outcome.warnings) = (sentences(&notes), sentences(&warnings));
            outcome.diagnosis = [notes, warnings].concat();
            Verdict::Solved(solution)
        }
        Err(Refusal { halt, causes }) => {
            outcome.diagnosis.extend(halt.map(Cause::Halted));
            outcome.diagnosis.extend_from_slice(&causes);
            let causes = sentences(&causes);
            Verdict::Failed(Failure { halt, causes })
        }
    };
    let meter = &search.equations.meter;
    outcome.work = Work {
        evaluations: meter.evaluations(),
        factorisations: search.newton.lu.factorisations(),
        seconds: meter.seconds(),
    };
    outcome
}

/// A [`Failure`] before it is worded.
struct Refusal {
    halt: Option<Halt>,
    causes: Vec<Cause>,
}

impl From<Halt> for Refusal {
    fn from(halt: Halt) -> Self {
        Self {
            halt: Some(halt),
            causes: Vec::new(),
        }
    }
}

fn refuse_for(causes: Vec<Cause>) -> Result<(), Refusal> {
    match causes.is_empty() {
        true => Ok(()),
        false => Err(Refusal { halt: None, causes }),
    }
}

fn solve(
    search: &mut Search,
    request: &Request,
    outcome: &mut Outcome,
) -> Result<(Solution, Remarks), Refusal> {
    refuse_for(wiring::source_loops(search.equations))?;
    let Settings { tuning, method, .. } = request.settings;
    let objection = tuning.objection(*method, search.equations);
    refuse_for(Vec::from_iter(objection.map(|text| Cause::Other {
        kind: "unfit-method",
        names: Vec::new(),
        text,
    })))?;
    let (selection, halt) = select(search, request)?;
    search.equations.meter.allow_for_conclusion();
    let Some(mut best) = selection.best.filter(|_| halt != Some(Halt::Interrupted)) else {
        outcome.path = selection.lost_path;
        let causes = failure::explain_failure(search, selection.dead_ends);
        return Err(Refusal { halt, causes });
    };
    let (check, mut remarks) = conclude(search, &mut best, selection.is_loaded)?;
    let mut others = selection.others.iter();
    let netlist = &search.equations.netlist;
    remarks
        .notes
        .extend(others.find_map(|other| best.contrast(other, netlist)));
    if request.settings.strict {
        refuse_for(remarks.warnings.clone())?;
    }
    outcome.is_singular = check.undetermined.is_some();
    (outcome.method, outcome.hops, outcome.path) = (best.method, best.hops, best.path);
    if best.stability == Stability::Unstable {
        let is_chosen = matches!(request.start, Start::Chosen(_));
        remarks.notes.push(Cause::Unstable { is_chosen });
    }
    if let Some(mode) = &best.growing_mode {
        remarks.notes.push(Cause::Other {
            kind: "growing-mode",
            names: mode.names.clone(),
            text: mode.to_string(),
        });
    }
    if let Start::Chosen(chosen) = request.start {
        remarks
            .notes
            .extend(point::moved_choice(search.equations, chosen, &best.found.x));
    }
    remarks.notes.extend(best.beyond_supplies);
    let solution = Solution {
        x: best.found.x,
        residual: check.residual,
        stability: best.stability,
        growing_mode: best.growing_mode,
    };
    Ok((solution, remarks))
}

/// Runs the attempts, and says what stopped them early, if anything did.
fn select(search: &mut Search, request: &Request) -> Result<(Selection, Option<Halt>), Halt> {
    let mut selection = Selection::default();
    let mut halt = selection.run(search, request).err();
    // An island may not be afloat after all, as with a gate that leaks. Its anchor shows that.
    let mut islands = search.equations.topology.islands.iter();
    let has_anchors = islands.any(|island| island.anchored && island.feeders.is_empty());
    if let (None, Some(best), true) = (halt, &selection.best, has_anchors)
        && (selection.is_loaded || reload(search, best)?.passed())
        && (search.equations).release_loaded_anchors(&best.found.x, &search.newton.last)
    {
        selection = Selection::default();
        halt = selection.run(search, request).err();
    }
    Ok((selection, halt))
}

/// Gives what floats its physical value, leaves the devices at the solution, and remarks on it.
fn conclude(
    search: &mut Search,
    best: &mut Candidate,
    mut is_loaded: bool,
) -> Result<(Check, Remarks), Refusal> {
    if !best.found.jumps.is_empty() {
        return Ok(conclude_at_jumps(search, best)?);
    }
    if search.equations.topology.anchors().next().is_some() {
        if !is_loaded {
            reload(search, best)?;
        }
        let (x, at) = (&best.found.x, &search.newton.last);
        let loaded = wiring::loaded_anchors(search.equations, x, at);
        if !loaded.is_empty() {
            refuse_for([wiring::missing_ground(&search.equations.netlist), loaded].concat())?;
        }
        if may_conserve(search.equations) {
            let loads = search.equations.meter.evaluations();
            if let Some(found) = search.conserve_storage(&best.found)? {
                (best.found, best.switches) = (found, search.equations.circuit.switches());
            }
            is_loaded &= search.equations.meter.evaluations() == loads;
        }
    }
    let x = &best.found.x;
    let dependence = floating::test(search, x)?;
    search.equations.meter.allow_for_conclusion();
    let unaided = search.equations.try_unaided(x)?;
    let stuck = (unaided == Some(false)).then(|| search.equations.nonlinear.rhs.clone());
    let check = match is_loaded && dependence == Dependence::Untested && unaided.is_none() {
        true => best.found.check.clone(),
        false => reload(search, best)?,
    };
    let equations = &*search.equations;
    if !check.passed() {
        let sites = point::furthest_off(&equations.netlist, &check);
        refuse_for(vec![Cause::NotRepeatable { sites }])?;
    }
    refuse_for(wiring::loaded_anchors(equations, x, &search.newton.last))?;
    let mut remarks = point::remarks(equations, x, &check, best.found.unresolved, dependence);
    let stuck = stuck.and_then(|stuck| point::stuck_limiter(equations, x, &stuck));
    remarks.warnings.extend(stuck);
    Ok((check, remarks))
}

/// For a point that solves the equations only with some nodes held.
fn conclude_at_jumps(search: &mut Search, best: &Candidate) -> Result<(Check, Remarks), Halt> {
    let Found {
        x, check, jumps, ..
    } = &best.found;
    let (netlist, mut causes) = (search.equations.netlist.clone(), Vec::new());
    search.equations.resume(x, &best.switches)?;
    for (count, &(node, volts)) in jumps.iter().enumerate() {
        let mut site = wiring::site(&netlist, node);
        // Telling a node's devices apart takes evaluations, so the rest keep all of theirs.
        if count < MOST_JUMPS {
            site.devices = wiring::device_names(&netlist, &search.jumping_devices(x, node)?);
        }
        causes.push(Cause::Jump { site, volts });
    }
    let equations = &mut *search.equations;
    equations.resume(x, &best.switches)?;
    let mut remarks = point::remarks(equations, x, check, None, Dependence::Untested);
    remarks.warnings.extend(causes);
    let mut at = Linearization::new(&equations.netlist.pattern);
    equations.assemble(x, &mut at);
    let residual = largest_magnitude(&at.residual);
    Ok((
        Check {
            residual,
            ..check.clone()
        },
        remarks,
    ))
}

/// Takes the devices back to a solution, after other attempts have moved them.
fn reload(search: &mut Search, candidate: &Candidate) -> Result<Check, Halt> {
    search
        .equations
        .resume(&candidate.found.x, &candidate.switches)?;
    verify(search.equations, &mut search.newton, &candidate.found.x)
}
