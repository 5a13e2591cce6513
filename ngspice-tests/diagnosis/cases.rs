//! The decks of `decks/cases`, each with a header that says what a user must see.
//!
//! ```text
//! * run ngspice ngspice46 when=always    these hosts, with the plugin and these settings
//! * run nghom46 op                       the command, on that host's library
//! *   value v(out) 0.7 0.001             the last number after that name, and its tolerance
//! *   says REGEX                         in stdout or stderr, in any letter case
//! *   never REGEX
//! *   exit 1
//! ```

use crate::support::{Host, Run, deck_path, hosts, installed_host};
use regex::bytes::{Regex, RegexBuilder};
use std::path::Path;

fn regex(pattern: &str) -> Regex {
    let mut builder = RegexBuilder::new(pattern);
    let builder = builder.unicode(false).case_insensitive(true);
    builder.multi_line(true).build().unwrap()
}

/// The installed host, or the one whose version ends the word. A missing one is a reported skip.
fn host(word: &str) -> Option<&'static Host> {
    match word.trim_start_matches(char::is_alphabetic).parse::<u32>() {
        Ok(version) => hosts().iter().find(|host| host.version == version),
        Err(_) => Some(installed_host()),
    }
}

fn runs(path: &Path, deck: &str, words: &[&str]) -> Vec<Run> {
    if words[0].starts_with("nghom") {
        return Vec::from_iter(host(words[0]).map(|host| host.nghom(words[1], path, &words[2..])));
    }
    let (settings, programs): (Vec<&str>, Vec<_>) = words.iter().partition(|w| w.contains('='));
    let run = |host: &Host| {
        let settings = settings.iter().map(|pair| format!("homotopy set {pair}"));
        let session = settings.fold(host.session(), |session, line| session.spiceinit(&line));
        session.run_verbatim(deck)
    };
    programs.into_iter().filter_map(host).map(run).collect()
}

fn holds(demand: &str, run: &Run) -> bool {
    let output = format!("{}{}", run.stdout, run.stderr);
    let output = regex("^Circuit: .*").replace_all(output.as_bytes(), b"");
    match demand.split_once(' ').unwrap() {
        ("says", pattern) => regex(pattern).is_match(&output),
        ("never", pattern) => !regex(pattern).is_match(&output),
        ("exit", code) => run.status.code() == code.parse().ok(),
        ("value", rest) => {
            let [name, value, tolerance] = rest.split(' ').collect::<Vec<_>>()[..] else {
                panic!("cannot read {demand}");
            };
            let name = regex::escape(name);
            let printed = regex(&format!(r"^\s*{name}[\s=]+(-?\d[\d.]*(?:e[-+]?\d+)?)"));
            let number = |text: &str| text.parse::<f64>().unwrap();
            printed.captures_iter(&output).last().is_some_and(|found| {
                let found = number(&String::from_utf8_lossy(&found[1]));
                (found - number(value)).abs() <= number(tolerance)
            })
        }
        _ => panic!("cannot read {demand}"),
    }
}

fn check_folder(folder: &str) {
    let mut faults = Vec::new();
    for entry in std::fs::read_dir(deck_path("cases").join(folder)).unwrap() {
        let path = entry.unwrap().path();
        let deck = std::fs::read_to_string(&path).unwrap();
        let blocks: Vec<_> = deck.split("\n* run ").skip(1).collect();
        assert!(!blocks.is_empty(), "{path:?} has no `* run` line");
        for block in blocks {
            let mut lines = block.lines();
            let words: Vec<_> = lines.next().unwrap().split(' ').collect();
            let demands: Vec<_> = lines.map_while(|line| line.strip_prefix("*   ")).collect();
            for run in runs(&path, &deck, &words) {
                let unmet: Vec<_> = demands.iter().filter(|it| !holds(it, &run)).collect();
                if !unmet.is_empty() || run.status.code().is_none() {
                    faults.push(format!("{path:?}: {unmet:?}: {run}"));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn no_run_is_harmed() {
    check_folder("harm");
}

#[test]
fn no_false_claim_is_made() {
    check_folder("claims");
}

#[test]
fn the_true_cause_is_given() {
    check_folder("causes");
}
