//! Snapshots of evaluations and factorisations, so that a change in work shows in a diff.

use crate::support::{self, deck_path, root};
use std::fmt::Write;

const SNAPSHOT: &str = "ngspice-tests/snapshots/work.txt";

/// The decks of a folder, as paths under `ngspice-tests/decks`.
fn decks_in(folder: &str) -> Vec<String> {
    let mut decks: Vec<_> = std::fs::read_dir(deck_path(folder))
        .unwrap()
        .map(|entry| format!("{folder}/{}", entry.unwrap().file_name().to_string_lossy()))
        .filter(|name| name.ends_with(".cir"))
        .collect();
    decks.sort();
    decks
}

/// Each as the words of a command line, with the deck second.
fn runs() -> Vec<String> {
    let mut runs = Vec::new();
    for (subcommand, folders) in [
        ("op", &["ill-posed", "papers", "rescue", "solutions"][..]),
        ("all", &["papers", "solutions"]),
    ] {
        let decks = folders.iter().flat_map(|folder| decks_in(folder));
        runs.extend(decks.map(|deck| format!("{subcommand} {deck}")));
    }
    for method in ["variable-stimulus", "variable-gain", "hybrid"] {
        for deck in ["brokaw", "chua_bjt", "flipflop", "schmitt_cascade"] {
            runs.push(format!("op papers/{deck}.cir --method={method}"));
        }
    }
    runs.extend(
        [
            "trace papers/schmitt_input.cir vin 0 4",
            "pss papers/amplifier_pss.cir 1k",
            "pss papers/tripler_pss.cir 100k",
        ]
        .map(String::from),
    );
    runs
}

#[test]
fn the_work_is_as_recorded() {
    let mut table = String::from("# evaluations, factorisations, status, nghom's arguments\n");
    for line in runs() {
        let words: Vec<_> = line.split(' ').chain(["--json"]).collect();
        let result = support::nghom(words[0], deck_path(words[1]), &words[2..]).json();
        let [evaluations, factorisations] = ["evaluations", "factorisations"]
            .map(|key| result[key].as_u64().expect("the run counts its work"));
        let status = result["status"].as_str().unwrap();
        writeln!(table, "{evaluations:7} {factorisations:7} {status} {line}").unwrap();
    }
    let path = root().join(SNAPSHOT);
    if std::env::var_os("NGHOM_REGENERATE").is_some() {
        std::fs::write(&path, &table).unwrap();
    }
    let recorded = std::fs::read_to_string(path).unwrap();
    let changes: Vec<_> = (recorded.lines().zip(table.lines()))
        .filter(|(was, is)| was != is)
        .map(|(was, is)| format!("-{was}\n+{is}"))
        .collect();
    assert!(
        recorded == table,
        "if this is meant, run this test with NGHOM_REGENERATE=1:\n{}",
        changes.join("\n")
    );
}
