//! Running `nghom` on a deck's text, and reading its lists.

use serde_json::Value;

use crate::support::{self, Run, assert_close};

pub fn run_on(subcommand: &str, deck: &str, arguments: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("deck.cir");
    std::fs::write(&path, deck).unwrap();
    support::nghom(subcommand, path, arguments)
}

/// The document of a run that must succeed.
#[track_caller]
pub fn json_of(subcommand: &str, deck: &str, arguments: &[&str]) -> Value {
    let arguments = [arguments, &["--json"]].concat();
    run_on(subcommand, deck, &arguments).expect_code(0).json()
}

/// With one more card, before `.op`.
pub fn with_card(deck: &str, card: &str) -> String {
    deck.replacen("\n.op", &format!("\n{card}\n.op"), 1)
}

pub fn items<'a>(document: &'a Value, key: &str) -> &'a [Value] {
    document[key].as_array().expect(key)
}

pub fn value(item: &Value, name: &str) -> f64 {
    item["values"][name].as_f64().expect(name)
}

/// One node's voltage in each solution, rising, with that solution's stability.
pub fn levels(document: &Value, node: &str) -> Vec<(f64, Option<bool>)> {
    let solutions = items(document, "solutions").iter();
    let mut levels: Vec<_> = solutions
        .map(|s| (value(s, node), s["stable"].as_bool()))
        .collect();
    levels.sort_by(|a, b| a.0.total_cmp(&b.0));
    levels
}

#[track_caller]
pub fn assert_levels(document: &Value, node: &str, expected: &[f64], tolerance: f64) {
    let found = levels(document, node);
    assert_eq!(found.len(), expected.len(), "{found:?} for {expected:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert_close(found.0, *expected, tolerance);
    }
}

pub fn count_stable(document: &Value, stable: bool) -> usize {
    let solutions = items(document, "solutions").iter();
    solutions
        .filter(|solution| solution["stable"] == stable)
        .count()
}

/// Whether a solution has the node voltages of one in `solutions.json`.
pub fn matches(solution: &Value, known: &Value) -> bool {
    let mut voltages = known["v"].as_object().unwrap().iter();
    voltages.all(|(node, volts)| (value(solution, node) - volts.as_f64().unwrap()).abs() < 1e-5)
}

/// Every change of sign of `f` on a grid of this many cells, by bisection.
pub fn roots(f: impl Fn(f64) -> f64, from: f64, to: f64, cells: u32) -> Vec<f64> {
    let at = |cell: u32| from + (to - from) * f64::from(cell) / f64::from(cells);
    let brackets = (0..cells).map(|cell| (at(cell), at(cell + 1)));
    let bisect = |(mut low, mut high): (f64, f64)| {
        for _ in 0..60 {
            let middle = 0.5 * (low + high);
            *if (f(middle) > 0.0) == (f(low) > 0.0) {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        low
    };
    brackets
        .filter(|&(low, high)| (f(low) > 0.0) != (f(high) > 0.0))
        .map(bisect)
        .collect()
}
