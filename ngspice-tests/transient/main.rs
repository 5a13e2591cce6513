//! Transients that stock ngspice aborts or gets wrong.

#[path = "../support/mod.rs"]
mod support;

mod causes;
mod circuits;
mod command;
mod library;
mod obstacles;
mod sessions;

use support::{Run, assert_close};

const ALWAYS: &str = "homotopy set tran=always";

fn deck(name: &str) -> String {
    support::deck(&format!("transient/{name}.cir"))
}

/// A deck with more cards, which `; ` separates. A `.tran` among them replaces the deck's.
fn with_cards(deck: &str, cards: &str) -> String {
    let is_replaced = |line: &str| line.starts_with(".tran") && cards.contains(".tran");
    let kept = deck.lines().filter(|l| *l != ".end" && !is_replaced(l));
    let lines: Vec<_> = kept.chain(cards.split("; ")).collect();
    lines.join("\n") + "\n.end\n"
}

/// A deck that every ngspice aborts at 1 ms, with more cards.
fn aborting(cards: &str) -> String {
    with_cards(&deck("newton_cycle"), cards)
}

/// `v(out)` of that deck: `±atanh 0.9`, through a low-pass filter.
fn aborting_out(time: f64) -> f64 {
    let level = 0.9_f64.atanh();
    level * (2.0 * (-(time - 1e-3).max(0.0) / 1e-3).exp() - 1.0)
}

#[track_caller]
fn assert_aborting_ends_right(run: &Run) {
    assert_close(run.value("last"), aborting_out(3e-3), 1e-3);
}

/// Prints the last value of `v(out)` as `last`.
const PRINT_LAST: &str = "let last = v(out)[length(time) - 1]\nprint last";

/// The run has finished, with one line from us and none on stderr.
#[track_caller]
fn assert_rescued(run: &Run) {
    let lines = run.homotopy_lines();
    assert!(lines.len() == 1, "{run}");
    assert!(lines[0].contains("transient rescued"), "{run}");
    assert!(run.stderr.trim().is_empty(), "{run}");
}
