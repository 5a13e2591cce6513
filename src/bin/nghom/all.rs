//! `nghom all`: every operating point that can be found.

use std::path::{Path, PathBuf};

use nghom::analysis::all::{ListedSolution, SolutionSet, all_solutions};
use nghom::circuit::Equations;
use nghom::circuit::Unknown;
use nghom::plugin;
use serde::Serialize;

use crate::deck::Deck;
use crate::error::{Error, Result, Status};
use crate::flags::Common;
use crate::output::chart::{Chart, MAX_SERIES, Mark, Point, Segment, Series};
use crate::output::head::Head;
use crate::output::path_chart::liveliest_nodes;
use crate::output::solution::{Document, Solution, find_unknowns, stability_word};
use crate::output::table::Table;
use crate::output::{self, nodeset, number, printable};

/// Paths are drawn for `λ` in this range; they may go on for decades.
const DRAWN: std::ops::RangeInclusive<f64> = -0.25..=2.25;
/// More marks than this would hide each other's numbers.
const MOST_LABELS: usize = 27;

/// More would bury the table. JSON has them all.
const MOST_MODES_PRINTED: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Write one row per solution
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write each solution as .nodeset cards, with its number in the name: FILE-1.EXT, ...
    #[arg(long, value_name = "FILE.EXT")]
    nodeset: Option<PathBuf>,
    /// The nodes and currents for the table, such as out,i(v1); the plot draws the first
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    show: Vec<String>,
}

#[derive(Serialize)]
struct AllDocument {
    #[serde(flatten)]
    document: Document,
    /// Whether it is proven that there are no others.
    complete: bool,
    /// Whether it is proven that there are.
    missing: bool,
    stopped: &'static str,
    distinguishing: Vec<String>,
    /// The numbers of the solutions that have a transistor far beyond the supplies.
    beyond_supplies: Vec<usize>,
}

pub fn run(args: Args) -> Result<Status> {
    let (mut deck, settings) = args.common.open()?;
    let first_nodeset = args.nodeset.as_deref().map(|path| numbered(path, 1));
    deck.check_outputs([&args.common.plot, &args.csv, &first_nodeset])?;
    let (set, shown) = plugin::with_circuit(&mut deck.library, |circuit| {
        let equations = &mut Equations::new(circuit, settings.timeout);
        let shown = find_unknowns(&equations.netlist, &args.show)?;
        Ok((
            all_solutions(equations, &settings, args.common.plot.is_some())?,
            shown,
        ))
    })?
    .map_err(Error::Input)?;
    let listing = listing(&set);
    if let Some(path) = &args.nodeset {
        write_nodesets(
            &deck,
            &args,
            path,
            &set.unknowns,
            &listing.document.solutions,
        )?;
    }
    if let Some(path) = &args.common.plot {
        deck.write_output(
            path,
            &chart(&deck.title, &set, shown.first().copied()).to_svg(),
        )?;
    }
    if let Some(path) = &args.csv {
        deck.write_output(path, &csv(&set))?;
    }
    if args.common.json {
        output::print_json(&listing)?;
    } else {
        output::print(text(&set, &listing.document, &shown))?;
    }
    Ok(Status::success_if(!set.entries.is_empty()))
}

/// `latch.nodeset` becomes `latch-2.nodeset`.
fn numbered(path: &Path, number: usize) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{number}"));
    if let Some(extension) = path.extension() {
        name.push(".");
        name.push(extension);
    }
    path.with_file_name(name)
}

fn write_nodesets(
    deck: &Deck,
    args: &Args,
    path: &Path,
    unknowns: &[Unknown],
    solutions: &[Solution],
) -> Result<()> {
    let paths: Vec<_> = (1..=solutions.len())
        .map(|n| Some(numbered(path, n)))
        .collect();
    deck.check_outputs(paths.iter().chain([&args.common.plot, &args.csv]))?;
    for (path, solution) in paths.iter().flatten().zip(solutions) {
        deck.write_output(
            path,
            &nodeset::render(&deck.title, unknowns, &solution.values),
        )?;
    }
    Ok(())
}

fn listing(set: &SolutionSet) -> AllDocument {
    let solution = |entry: &ListedSolution| Solution::new(&set.unknowns, &entry.solution);
    let remarks = (1..).zip(&set.entries).filter_map(|(number, entry)| {
        Some(format!("in solution {number}, {}", entry.remark.as_ref()?))
    });
    let name = |&unknown: &usize| set.unknowns[unknown].name.clone();
    AllDocument {
        document: Document {
            head: Head::new(
                !set.entries.is_empty(),
                set.work,
                set.causes.clone(),
                set.notes.iter().cloned().chain(remarks).collect(),
                &set.diagnosis,
            ),
            method: set.method.name().to_owned(),
            hops: set.hops,
            seed: set.seed,
            kinds: output::solution::kinds(&set.unknowns),
            solutions: set.entries.iter().map(solution).collect(),
        },
        complete: set.stop == nghom::analysis::all::Termination::Proven,
        missing: set.lacks_solution,
        stopped: set.stop.key(),
        distinguishing: set.telling.iter().map(name).collect(),
        beyond_supplies: (1..)
            .zip(&set.entries)
            .filter_map(|(number, entry)| entry.remark.as_ref().map(|_| number))
            .collect(),
    }
}

fn text(set: &SolutionSet, document: &Document, shown: &[usize]) -> String {
    let columns = if shown.is_empty() {
        &set.telling
    } else {
        shown
    };
    let mut lines = Vec::new();
    match &document.solutions[..] {
        [] => {}
        [only] if shown.is_empty() => lines.push(only.table(&set.unknowns).to_string()),
        _ => {
            let names = columns.iter().map(|&u| set.unknowns[u].name.as_str());
            let mut table = Table::new(["solution", "stability"].into_iter().chain(names));
            for (number, ListedSolution { solution, .. }) in (1..).zip(&set.entries) {
                let stability = stability_word(solution.stability.is_stable());
                let values = columns.iter().map(|&u| number::value(solution.x[u]));
                table.push(
                    [number.to_string(), stability.to_owned()]
                        .into_iter()
                        .chain(values),
                );
            }
            lines.push(table.to_string());
        }
    }
    lines.extend([set.summary(), set.stop.explanation()]);
    let modes = (1..)
        .zip(&document.solutions)
        .filter_map(|(number, solution)| {
            Some(printable(&format!(
                "in solution {number}, {}",
                solution.growing_mode.as_ref()?
            )))
        });
    lines.extend(modes.take(MOST_MODES_PRINTED));
    let remarks = document.head.remarks();
    lines.extend(remarks.map(|remark| printable(remark)));
    lines.join("\n")
}

fn csv(set: &SolutionSet) -> String {
    let names = set.unknowns.iter().map(|unknown| unknown.name.as_str());
    let mut table = Table::new(["solution", "stable"].into_iter().chain(names));
    for (number, ListedSolution { solution, .. }) in (1..).zip(&set.entries) {
        let cells = output::solution::csv_cells(solution.stability, &solution.x);
        table.push([number.to_string()].into_iter().chain(cells));
    }
    table.to_csv()
}

/// One node against `λ` on the paths that found the solutions, which all lie at `λ = 1`.
fn chart(title: &str, set: &SolutionSet, node: Option<usize>) -> Chart {
    let points = set
        .paths
        .iter()
        .filter(|path| path.unknowns.len() == set.unknowns.len());
    let points = points
        .flat_map(|path| &path.points)
        .map(|point| &point.x[..]);
    let is_on_a_path = |node: &usize| set.paths.iter().any(|path| path.unknowns.contains(node));
    let node = node
        .or(set.telling.iter().copied().find(is_on_a_path))
        .or(set.telling.first().copied())
        .or(liveliest_nodes(&set.unknowns, points).last().copied());
    let mut chart = Chart {
        title: title.to_owned(),
        x_label: format!("λ ({}); unstable solutions are hollow", set.method.name()),
        ..Chart::default()
    };
    let Some(node) = node else { return chart };
    chart.y_label = output::solution::axis_label(&set.unknowns[node]);
    let lines = set.paths.iter().filter_map(|path| {
        let column = path.unknowns.iter().position(|&unknown| unknown == node)?;
        Some(clipped(
            path.points
                .iter()
                .map(|point| (point.lambda, point.x[column])),
        ))
    });
    for (number, segments) in (1..=MAX_SERIES).zip(lines) {
        let label = format!("path {number}");
        chart.series.push(Series { label, segments });
    }
    let mut levels: Vec<_> = (1..).zip(&set.entries).collect();
    levels.sort_by(|a, b| a.1.solution.x[node].total_cmp(&b.1.solution.x[node]));
    let level = |mark: &(usize, &ListedSolution)| mark.1.solution.x[node];
    let spread = levels.last().map_or(0.0, level) - levels.first().map_or(0.0, level);
    for crowd in levels.chunk_by(|a, b| level(b) - level(a) <= 0.03 * spread) {
        let numbers: Vec<_> = crowd.iter().rev().map(|mark| mark.0.to_string()).collect();
        let mut label = Some(numbers.join(", ")).filter(|_| levels.len() <= MOST_LABELS);
        chart.marks.extend(crowd.iter().rev().map(|mark| Mark {
            at: (1.0, level(mark)),
            label: label.take().unwrap_or_default(),
            hollow: mark.1.solution.stability.is_stable() == Some(false),
        }));
    }
    chart
}

/// The pieces of a path within [`DRAWN`], each taken to the edge.
fn clipped(points: impl Iterator<Item = Point>) -> Vec<Segment> {
    let points: Vec<_> = points.collect();
    let mut pieces = vec![Vec::new()];
    for step in points.windows(2) {
        let ((from, low), (to, high)) = (step[0], step[1]);
        let is_inside = [from, to].map(|lambda| DRAWN.contains(&lambda));
        let cut = |(lambda, value): Point| match lambda.clamp(*DRAWN.start(), *DRAWN.end()) {
            edge if edge == lambda => (lambda, value),
            edge => (edge, low + (high - low) * (edge - from) / (to - from)),
        };
        if is_inside != [false; 2] {
            if !is_inside[0] {
                pieces.push(Vec::new());
            }
            let piece = pieces.last_mut().expect("there is always one");
            piece.extend([cut(step[0]), cut(step[1])]);
        }
    }
    let solid = |points| Segment {
        points,
        dashed: false,
    };
    pieces.into_iter().map(solid).collect()
}
