//! What `nghom tran` prints and writes.

use crate::support::{self, Run, assert_close, deck_path, hosts};
use crate::{aborting, aborting_out};
use serde_json::Value;

fn tran(deck: &str, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("deck.cir");
    std::fs::write(&path, deck).unwrap();
    support::nghom("tran", path, flags)
}

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).expect("a list of numbers")
}

#[test]
fn the_json_holds_every_point_of_every_unknown() {
    for host in hosts() {
        let run = host.nghom("tran", deck_path("transient/newton_cycle.cir"), &["--json"]);
        let document = run.expect_code(0).json();
        let (time, out) = (
            numbers(&document["time"]),
            numbers(&document["values"]["out"]),
        );
        assert!(document["status"] == "solved" && time.len() > 300 && time[0] == 0.0);
        assert_close(time[time.len() - 1], 3e-3, 1e-15);
        assert_eq!(
            numbers(&document["values"]["ebuffer#branch"]).len(),
            time.len()
        );
        for (time, out) in time.into_iter().zip(out) {
            assert_close(out, aborting_out(time), 1e-3);
        }
    }
}

#[test]
fn the_table_the_csv_and_the_plot_hold_the_run_and_keep_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let [csv, svg] = ["a.csv", "a.svg"].map(|name| folder.path().join(name));
    let [csv_name, svg_name] = [&csv, &svg].map(|path| path.to_str().unwrap());
    let deck = aborting("e9 a&b 0 out 0 1; .param stop=3m; .tran 10u; + {stop} 1m; .ac lin 1 1 1");
    let flags = ["--csv", csv_name, "--plot", svg_name, "--show", "V(a&b)"];
    let run = tran(&deck, &flags).expect_code(0);
    let row: Vec<_> = run
        .stdout
        .lines()
        .nth(1)
        .unwrap()
        .split_whitespace()
        .collect();
    assert!(row[0] == "a&b" && run.stderr.is_empty(), "{run}");
    assert_close(row[3].parse().unwrap(), aborting_out(3e-3), 1e-3);
    let mut table = csv::Reader::from_path(csv).unwrap();
    let column = table
        .headers()
        .unwrap()
        .iter()
        .position(|name| name == "a&b");
    for row in table.deserialize::<Vec<f64>>().map(Result::unwrap) {
        assert!(row[0] >= 1e-3);
        assert_close(row[column.unwrap()], aborting_out(row[0]), 1e-3);
    }
    let svg = std::fs::read_to_string(svg).unwrap();
    let drawing = roxmltree::Document::parse(&svg).unwrap();
    let mut texts = drawing.descendants().filter_map(|node| node.text());
    assert!(texts.any(|text| text.trim() == "a&b"));
}

#[test]
fn a_run_that_stops_gives_its_points_and_its_cause() {
    let document = tran(&crate::deck("switch_chatter"), &["--json"])
        .expect_code(1)
        .json();
    assert!(document["status"] == "failed" && document["diagnosis"][0]["kind"] == "chatter");
    assert_eq!(
        document["diagnosis"][0]["names"],
        serde_json::json!(["out", "s1"])
    );
    assert_close(
        numbers(&document["values"]["out"]).pop().unwrap(),
        5.0,
        1e-4,
    );
}

#[test]
fn bad_input_is_refused() {
    let untimed = "no card\nv1 a 0 1\nr1 a 0 1k\n";
    for (deck, flags, reason) in [
        (untimed.to_owned(), &[][..], "no .tran card"),
        (aborting(""), &["--show", "nowhere"], "no node or current"),
        (aborting(""), &["--tran", "never"], "always guards"),
    ] {
        let run = tran(&deck, flags).expect_code(2);
        assert!(run.stderr.contains(reason), "{run}");
    }
}
