//! `homotopy all` and `homotopy use`

use super::session::{Listing, SESSION};
use super::words::{Reply, settings_with};
use crate::analysis::When;
use crate::analysis::all::{ListedSolution, SolutionSet, all_solutions, differ, revisit};
use crate::circuit::Equations;
use crate::ngspice::{Bookmark, Host, HostCircuit, Job, Plot};
use crate::path::Halt;
use std::sync::Arc;
use std::time::Duration;

/// ngspice takes longer over each plot the more there are.
const MOST_PLOTS: usize = 1000;

pub fn run(host: &'static Host, arguments: &[String]) -> Reply {
    let settings = settings_with(arguments)?;
    Ok(Some(Job::work(move |circuit| {
        SESSION.state().listing = None;
        let equations = &mut Equations::new(circuit, settings.timeout);
        let set = all_solutions(equations, &settings, false)?;
        let Some(first) = set.entries.first() else {
            let causes = set.causes.iter().map(|cause| format!("; {cause}"));
            let (summary, stop) = (set.summary(), set.stop.explanation());
            return Err(format!("{summary}; {stop}{}", causes.collect::<String>()));
        };
        let mark = circuit.bookmark(&first.solution.x);
        report(host, &set);
        let listing = Arc::new(Listing {
            circuit: mark,
            entries: set.entries,
        });
        SESSION.state().listing = Some(listing.clone());
        let plotted = &listing.entries[..listing.entries.len().min(MOST_PLOTS)];
        for (number, entry) in (1..).zip(plotted) {
            plot(circuit, number, entry)?;
        }
        if plotted.len() < listing.entries.len() {
            host.print(&format!(
                "homotopy: the first {MOST_PLOTS} have plots; `homotopy use N` plots any other"
            ));
        }
        // An interrupt leaves the devices as they were, and the list stands all the same.
        let _interrupted = plotted.last().map(|last| visit(circuit, last));
        Ok(())
    })))
}

pub fn choose(host: &'static Host, word: &str) -> Reply {
    if word.eq_ignore_ascii_case("none") {
        SESSION.state().chosen = None;
        host.print("homotopy: later analyses find their own operating point");
        return Ok(None);
    }
    let listing = SESSION.state().listing.clone();
    let listing = listing.ok_or("no solutions are listed; run `homotopy all` first")?;
    let count = listing.entries.len();
    let number = word
        .parse()
        .ok()
        .filter(|number| (1..=count).contains(number));
    let number: usize = number
        .ok_or_else(|| format!("there is no solution `{word}`; use 1 to {count}, or none"))?;
    let settings = SESSION.state().settings.clone();
    if settings.when == When::Never {
        return Err(
            "when=never keeps homotopy out of all analyses; set another `when` first".into(),
        );
    }
    Ok(Some(Job::work(move |circuit| {
        if !circuit.return_to(&listing.circuit) {
            return Err("the listed solutions are another circuit's; run `homotopy all`".into());
        }
        let listed = &listing.entries[number - 1];
        let equations = &mut Equations::new(circuit, settings.timeout);
        let entry = revisit(equations, &settings, listed).map_err(|halt| halt.to_string())?;
        let entry = &entry.ok_or_else(|| {
            format!("solution {number} no longer solves the circuit; run `homotopy all` again")
        })?;
        if let Some(change) = largest_change(equations, &listed.solution.x, &entry.solution.x) {
            host.print(&format!(
                "homotopy: the circuit has changed, and solution {number} has moved: {change}"
            ));
        }
        let point = visit(circuit, entry).map_err(|halt| halt.to_string())?;
        SESSION.state().chosen = Some(point);
        let stability = entry.solution.stability.word();
        host.print(&format!(
            "homotopy: later analyses start from solution {number} ({stability})"
        ));
        plot(circuit, number, entry)
    })))
}

/// Names the unknown that differs most, unless the two count as one solution.
fn largest_change(equations: &Equations, from: &[f64], to: &[f64]) -> Option<String> {
    let unknowns = &equations.netlist.unknowns;
    let change = |i: &usize| (to[*i] - from[*i]).abs();
    let changed = (0..to.len()).filter(|&i| differ(&unknowns[i], from[i], to[i]));
    let rank = |i: &usize| (unknowns[*i].is_netlist_node(), change(i).to_bits());
    let i = changed.max_by_key(rank)?;
    Some(format!(
        "{} from {:.6e} to {:.6e}",
        unknowns[i].name, from[i], to[i]
    ))
}

fn plot(circuit: &mut HostCircuit, number: usize, entry: &ListedSolution) -> Result<(), String> {
    let plot = Plot {
        title: &format!(
            "Operating Point {number}, {}",
            entry.solution.stability.word()
        ),
        scale: None,
        extra: &[],
    };
    circuit.plot(&plot, [(0.0, &entry.solution.x[..])])
}

/// Makes a solution the last operating point, for `show` and `homotopy check`.
fn visit(circuit: &mut HostCircuit, entry: &ListedSolution) -> Result<Bookmark, Halt> {
    let x = &entry.solution.x;
    Equations::new(circuit, Duration::MAX).resume(x, &entry.switches)?;
    let point = circuit.bookmark(x);
    circuit.present(x);
    SESSION.state().point = Some(point.clone());
    Ok(point)
}

fn report(host: &Host, set: &SolutionSet) {
    host.print(&format!("homotopy: {}", set.summary()));
    let width = set.entries.len().to_string().len();
    for (number, entry) in (1..).zip(&set.entries) {
        let values = set.telling.iter().map(|&unknown| {
            let name = &set.unknowns[unknown].name;
            format!("  {name}={:.6e}", entry.solution.x[unknown])
        });
        let remark = entry.remark.iter().map(|remark| format!("  ({remark})"));
        host.print(&format!(
            "  {number:>width$}  {:8}{}",
            entry.solution.stability.word(),
            values.chain(remark).collect::<String>()
        ));
    }
    for line in set.notes.iter().chain([&set.stop.explanation()]) {
        host.print(&format!("homotopy: {line}"));
    }
}
