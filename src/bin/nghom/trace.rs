//! `nghom trace`: the DC curve through its folds.

use std::path::PathBuf;

use nghom::analysis::trace::{Sweep, Trace, TracePoint, Turn, trace};
use nghom::circuit::Equations;
use nghom::circuit::stability::Stability;
use nghom::plugin;
use serde::Serialize;
use serde_json::{Value, json};

use crate::error::{Error, Result, Status};
use crate::flags::Common;
use crate::output::chart::{Chart, Mark, Segment, Series};
use crate::output::head::Head;
use crate::output::path_chart::liveliest_nodes;
use crate::output::solution::{axis_label, csv_cells, find_unknowns, named_values};
use crate::output::table::Table;
use crate::output::{self, number, printable};

/// Without `--show`, this many are shown.
const SHOWN_NODES: usize = 3;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// An independent voltage or current source
    source: String,
    /// Its first value
    #[arg(value_parser = number::parse, allow_hyphen_values = true)]
    from: f64,
    /// Its last value
    #[arg(value_parser = number::parse, allow_hyphen_values = true)]
    to: f64,
    /// Write one row per point
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The nodes and currents for the table and the plot, such as out,i(v1)
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    show: Vec<String>,
}

#[derive(Serialize)]
struct TraceDocument {
    #[serde(flatten)]
    head: Head,
    source: String,
    stopped: &'static str,
    points: Vec<Value>,
    turning_points: Vec<Value>,
}

pub fn run(args: Args) -> Result<Status> {
    let (mut deck, settings) = args.common.open()?;
    deck.check_outputs([&args.common.plot, &args.csv])?;
    let sweep = Sweep {
        source: args.source,
        from: args.from,
        to: args.to,
    };
    let (trace, mut shown) = plugin::with_circuit(&mut deck.library, |circuit| {
        let equations = &mut Equations::new(circuit, settings.timeout);
        let shown = find_unknowns(&equations.netlist, &args.show)?;
        Ok((trace(equations, &sweep, &settings)?, shown))
    })?
    .map_err(Error::Input)?;
    if shown.is_empty() {
        shown = telling_nodes(&trace);
    }
    if let Some(path) = &args.common.plot {
        deck.write_output(path, &chart(&deck.title, &trace, &shown).to_svg())?;
    }
    if let Some(path) = &args.csv {
        deck.write_output(path, &csv(&trace))?;
    }
    if args.common.json {
        output::print_json(&document(&trace))?;
    } else {
        output::print(text(&trace, &shown))?;
    }
    Ok(Status::success_if(!trace.branches.is_empty()))
}

/// The nodes that stray most from a straight line against the source, which the input does not.
fn telling_nodes(trace: &Trace) -> Vec<usize> {
    let points = || trace.points().map(|(_, point)| point);
    let by_value = |a: &&TracePoint, b: &&TracePoint| a.value.total_cmp(&b.value);
    let Some((low, high)) = points().min_by(by_value).zip(points().max_by(by_value)) else {
        return Vec::new();
    };
    let bend = |point: &TracePoint| -> Vec<f64> {
        let share = (point.value - low.value) / (high.value - low.value).max(f64::MIN_POSITIVE);
        let lines = low.x.iter().zip(&high.x).map(|(a, b)| a + share * (b - a));
        point
            .x
            .iter()
            .zip(lines)
            .map(|(x, line)| x - line)
            .collect()
    };
    let bends: Vec<_> = points().map(bend).collect();
    let size = |&node: &usize| {
        bends
            .iter()
            .fold(0.0, |most, bend| bend[node].abs().max(most))
    };
    let mut nodes = liveliest_nodes(&trace.unknowns, bends.iter().map(Vec::as_slice));
    nodes.sort_by(|a, b| size(b).total_cmp(&size(a)));
    match nodes.first().map(size).filter(|largest| *largest > 1e-6) {
        Some(largest) => nodes.retain(|node| size(node) > 0.01 * largest),
        None => nodes = liveliest_nodes(&trace.unknowns, points().map(|point| &point.x[..])),
    }
    nodes.truncate(SHOWN_NODES);
    nodes
}

fn document(trace: &Trace) -> TraceDocument {
    let point = |(branch, point): (usize, &TracePoint)| {
        json!({
            "value": point.value,
            "branch": branch + 1,
            "stable": point.stability.is_stable(),
            "values": named_values(&trace.unknowns, &point.x),
        })
    };
    let turn = |turn: &Turn| {
        json!({
            "value": turn.value,
            "branch": turn.branch + 1,
            "kind": turn.kind.word(),
            "values": named_values(&trace.unknowns, &turn.x),
        })
    };
    TraceDocument {
        head: Head::new(
            !trace.branches.is_empty(),
            trace.work,
            trace.causes.clone(),
            trace.notes.clone(),
            &trace.diagnosis,
        ),
        source: trace.source.clone(),
        stopped: trace.stopped(),
        points: trace.points().map(point).collect(),
        turning_points: trace.turns.iter().map(turn).collect(),
    }
}

/// A branch cut where its stability changes. Each stretch shares its ends with its neighbours.
fn stretches(branch: &[TracePoint]) -> Vec<(Stability, &[TracePoint])> {
    let mut stretches: Vec<(Stability, usize)> = Vec::new();
    for (first, step) in branch.windows(2).enumerate() {
        // A turning point is itself undecided.
        let stability = match step[0].stability {
            Stability::Undecided => step[1].stability,
            decided => decided,
        };
        if stretches.last().is_none_or(|last| last.0 != stability) {
            stretches.push((stability, first));
        }
    }
    let lasts = stretches
        .iter()
        .skip(1)
        .map(|next| next.1)
        .chain([branch.len() - 1]);
    let spans = stretches.iter().zip(lasts);
    spans
        .map(|(&(stability, first), last)| (stability, &branch[first..=last]))
        .collect()
}

fn text(trace: &Trace, shown: &[usize]) -> String {
    let mut lines = Vec::new();
    if !trace.branches.is_empty() {
        let (from, to) = (
            format!("from {}", trace.source),
            format!("to {}", trace.source),
        );
        let mut table = Table::new(["branch", &from, &to, "stability"]);
        for (number, branch) in (1..).zip(&trace.branches) {
            for (stability, points) in stretches(branch) {
                let [from, to] = [0, points.len() - 1].map(|end| number::value(points[end].value));
                let word = output::solution::stability_word(stability.is_stable());
                table.push([number.to_string(), from, to, word.to_owned()]);
            }
        }
        lines.push(table.to_string());
    }
    if !trace.turns.is_empty() {
        let names = shown.iter().map(|&node| trace.unknowns[node].name.as_str());
        let mut table = Table::new(
            ["turning point", "branch", &trace.source]
                .into_iter()
                .chain(names),
        );
        for turn in &trace.turns {
            let values = [turn.value]
                .into_iter()
                .chain(shown.iter().map(|&node| turn.x[node]));
            let start = [turn.kind.word().to_owned(), (turn.branch + 1).to_string()];
            table.push(start.into_iter().chain(values.map(number::value)));
        }
        lines.push(table.to_string());
    }
    lines.push(trace.summary());
    let remarks = trace.causes.iter().chain(&trace.notes);
    lines.extend(remarks.map(|remark| printable(remark)));
    lines.join("\n")
}

fn csv(trace: &Trace) -> String {
    let names = trace.unknowns.iter().map(|unknown| unknown.name.as_str());
    let mut table = Table::new(["value", "branch", "stable"].into_iter().chain(names));
    for (branch, point) in trace.points() {
        let start = [format!("{:e}", point.value), (branch + 1).to_string()];
        table.push(
            start
                .into_iter()
                .chain(csv_cells(point.stability, &point.x)),
        );
    }
    table.to_csv()
}

fn chart(title: &str, trace: &Trace, shown: &[usize]) -> Chart {
    let series = |&node: &usize| {
        let stretches = trace.branches.iter().flat_map(|branch| stretches(branch));
        let segment = |(stability, points): (Stability, &[TracePoint])| Segment {
            points: points
                .iter()
                .map(|point| (point.value, point.x[node]))
                .collect(),
            dashed: stability == Stability::Unstable,
        };
        Series {
            label: trace.unknowns[node].name.clone(),
            segments: stretches.map(segment).collect(),
        }
    };
    let marks = shown.iter().flat_map(|&node| {
        trace.turns.iter().map(move |turn| Mark {
            at: (turn.value, turn.x[node]),
            label: match node == shown[0] {
                true => number::significant(turn.value, 5),
                false => String::new(),
            },
            hollow: true,
        })
    });
    let are_voltages = shown.iter().all(|&node| trace.unknowns[node].is_voltage());
    let is_unstable = |(_, point): (_, &TracePoint)| point.stability == Stability::Unstable;
    Chart {
        title: title.to_owned(),
        x_label: format!(
            "{} ({})",
            trace.source,
            if trace.is_voltage { "V" } else { "A" }
        ),
        y_label: match shown {
            [only] => axis_label(&trace.unknowns[*only]),
            _ if are_voltages => "node voltage (V)".to_owned(),
            _ => "V or A".to_owned(),
        },
        series: shown.iter().map(series).collect(),
        marks: marks.collect(),
        dashed_label: trace
            .points()
            .any(is_unstable)
            .then(|| "unstable".to_owned()),
    }
}
