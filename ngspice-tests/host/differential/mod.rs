//! A rescue of one part of a circuit leaves the rest as stock ngspice has it without that part.
//!
//! The cases are drawn from seeds. `scripts/differential` runs many more of them.

mod case;
mod plots;

use case::Case;
use plots::Plot;
use std::ops::Range;

enum Finding {
    Agrees,
    /// Stock ngspice fails or struggles even without the hard part.
    NoReference,
    Differs(String),
}

fn examine(case: &Case) -> Finding {
    if case.is_void {
        return Finding::NoReference;
    }
    let reference = case.run_reference();
    let expected = plots::read(&reference);
    let struggles = ["stepping", "rror", "aborted", "singular"];
    let is_sound = reference.status.success() && !struggles.iter().any(|s| reference.mentions(s));
    if !is_sound || expected.is_empty() || expected.iter().any(Plot::is_absurd) {
        return Finding::NoReference;
    }
    let ours = case.run_ours();
    let actual = plots::read(&ours);
    // One of the hard parts is a floating input, and earns its warning.
    let is_unearned = |line: &&str| line.contains("homotopy") && !line.contains("zopen");
    let mut warnings = ours.stderr.lines().filter(is_unearned);
    let fault = if !ours.status.success() {
        Some(ours.status.to_string())
    } else if let Some(warning) = warnings.next() {
        Some(warning.to_owned())
    } else if !case.is_idle && ours.mentions("aborted") {
        Some("an analysis was aborted".to_owned())
    } else if actual.len() != expected.len() {
        Some(format!("{} plots for {}", actual.len(), expected.len()))
    } else if case.is_idle {
        let line = ours.homotopy_lines().first().map(ToString::to_string);
        let mut pairs = expected.iter().zip(&actual);
        line.or_else(|| pairs.find_map(|(expected, actual)| expected.first_change(actual)))
    } else {
        let mut pairs = expected.iter().zip(&actual);
        pairs.find_map(|(expected, actual)| expected.difference(actual))
    };
    if fault.is_some() && std::env::var_os("NGHOM_SHOW_DECKS").is_some() {
        let deck = std::fs::read_to_string(ours.file("deck.cir")).unwrap();
        println!("{deck}\n{ours}");
    }
    fault.map_or(Finding::Agrees, Finding::Differs)
}

fn run(seeds: Range<u64>) {
    let (mut agreeing, mut differing, count) = (0, 0, seeds.end - seeds.start);
    for case in seeds.map(Case::new) {
        match examine(&case) {
            Finding::Agrees => agreeing += 1,
            Finding::NoReference => println!("no reference: {case}"),
            Finding::Differs(fault) => {
                differing += 1;
                println!("DIFFERS: {case}\n    {fault}");
            }
        }
    }
    println!("of {count} cases, {agreeing} agree and {differing} differ");
    assert!(differing == 0 && 2 * agreeing >= count);
}

#[test]
fn every_part_is_left_as_stock_ngspice_has_it() {
    run(0..100);
}

#[test]
#[ignore = "the long run, for scripts/differential"]
fn chosen_seeds() {
    let seeds = std::env::var("NGHOM_SEEDS").unwrap_or_else(|_| "0..3000".to_owned());
    let (first, end) = seeds.split_once("..").expect("seeds are FIRST..END");
    run(first.parse().unwrap()..end.parse().unwrap());
}
