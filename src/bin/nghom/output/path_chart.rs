//! A homotopy path as a chart of node voltages against λ.

use nghom::analysis::Outcome;
use nghom::circuit::Unknown;

use super::chart::{Chart, MAX_SERIES, Mark, Series};

/// Ends the label of the λ axis of an empty chart.
pub const NO_PATH: &str = ", no path was followed";

/// The nodes that move most across `points`, those of the top level first.
pub fn liveliest_nodes<'a>(
    unknowns: &[Unknown],
    points: impl Iterator<Item = &'a [f64]>,
) -> Vec<usize> {
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); unknowns.len()];
    for x in points {
        for ((low, high), value) in ranges.iter_mut().zip(x) {
            (*low, *high) = (low.min(*value), high.max(*value));
        }
    }
    let mut nodes: Vec<usize> = (0..unknowns.len())
        .filter(|node| unknowns[*node].is_netlist_node())
        .collect();
    // A macromodel's inner nodes reach kilovolts, and would flatten the rest.
    let is_top_level = |node: &usize| !unknowns[*node].is_in_subcircuit();
    if nodes.iter().any(is_top_level) {
        nodes.retain(is_top_level);
    }
    let swing = |node: &usize| ranges[*node].1 - ranges[*node].0;
    nodes.sort_by(|a, b| swing(b).total_cmp(&swing(a)));
    nodes.retain(|node| swing(node) >= 0.0);
    nodes.truncate(MAX_SERIES);
    nodes.sort_unstable();
    nodes
}

/// The path to the solution, which is marked; or the last path that was tried.
pub fn path_chart(title: &str, outcome: &Outcome) -> Chart {
    let solution = outcome.solution().map(|solution| (1.0, &solution.x[..]));
    let path = outcome
        .path
        .iter()
        .map(|point| (point.lambda, &point.x[..]));
    let points: Vec<(f64, &[f64])> = path.chain(solution).collect();
    let nodes = liveliest_nodes(&outcome.unknowns, points.iter().map(|(_, x)| *x));
    let series = |node: &usize| {
        Series::solid(
            &outcome.unknowns[*node].name,
            points
                .iter()
                .map(|(lambda, x)| (*lambda, x[*node]))
                .collect(),
        )
    };
    let mark = |node: &usize| {
        solution.map(|(lambda, x)| Mark {
            at: (lambda, x[*node]),
            label: String::new(),
            hollow: false,
        })
    };
    let ending = match solution {
        Some(_) => "",
        None if points.is_empty() => NO_PATH,
        None => ", no solution found",
    };
    Chart {
        title: title.to_owned(),
        x_label: format!("λ ({}{ending})", outcome.method.name()),
        y_label: "node voltage (V)".to_owned(),
        series: nodes.iter().map(series).collect(),
        marks: nodes.iter().filter_map(mark).collect(),
        dashed_label: None,
    }
}
