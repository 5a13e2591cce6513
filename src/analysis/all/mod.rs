//! The search for every operating point.
//!
//! The circuit is cut into parts ([`blocks`]), each part's solutions are sought on their own
//! ([`block_search`]), and every combination of them ([`combine`]) is verified on the whole circuit.
//! A named method runs alone instead, on the whole circuit, from one start after another.

mod block_search;
mod block_solver;
mod blocks;
mod combine;
mod coverage;
mod deflation;
mod degree;
mod enumeration;
mod inert;
mod list;
mod order;
mod result;
mod roots;
mod subsystem;
mod sweep_order;

pub(crate) use order::differ;
pub use result::{ListedSolution, Path, SolutionSet, Termination};
#[doc(hidden)]
pub use result::{ListedSolution as Entry, SolutionSet as Census, Termination as Stop};

pub(super) use enumeration::Enumeration;
pub(super) use list::{Purpose, add_remark};

use super::Settings;
use super::continuation::crossings::Root;
use super::diagnosis::sentences;
use crate::circuit::Equations;
use crate::path::Halt;
use list::SolutionList;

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
    let mut search = Enumeration::new(equations, settings, Purpose::Report, keeps_paths);
    let stop = search.run(equations, u64::MAX);
    let SolutionList {
        entries,
        causes,
        mut remarks,
        ..
    } = search.list;
    let unknowns = equations.netlist.unknowns.clone();
    let (entries, telling) = order::arrange(&unknowns, entries);
    let missing = degree::missing_solution(&equations.netlist, &entries)
        .filter(|_| stop == Termination::NothingNew);
    let lacks_solution = missing.is_some();
    remarks.extend(missing);
    Ok(SolutionSet {
        method: settings.method,
        hops: search.hops,
        seed: settings.seed,
        work: search.work,
        unknowns,
        entries,
        telling,
        stop,
        lacks_solution,
        causes: sentences(&causes),
        notes: sentences(&remarks),
        diagnosis: [causes, remarks].concat(),
        paths: search.paths,
    })
}

/// Verifies a listed solution on the circuit as it is now. If that has changed, the result is the
/// solution that Newton's method leads to from there, if any.
pub fn revisit(
    equations: &mut Equations,
    settings: &Settings,
    listed: &ListedSolution,
) -> Result<Option<ListedSolution>, Halt> {
    let root = Root {
        x: listed.solution.x.clone(),
        switches: listed.switches.clone(),
    };
    equations.move_anchors_to(&root.x);
    let mut list = SolutionList::new(equations, settings, Purpose::Report);
    list.admit(equations, root)?;
    Ok(list.entries.pop())
}
