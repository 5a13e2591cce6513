//! Counting stable states over corners.

use super::column;
use crate::folder::{DIVIDER, Folder};
use crate::support::assert_close;

/// `out = gain·tanh(out)`: one state below a gain of 1, and above it two stable ones. At a gain of
/// 2 those are ±1.91501, and the one between grows at `(2 − 1)/RC`.
const BISTABLE: &str =
    "t\n.param gain=2\nb1 drive 0 v={gain}*tanh(v(out))\nr1 drive out 1k\nc1 out 0 1n\n";

fn suite(keys: &str) -> Folder {
    let folder = Folder::new();
    let entry = "[[deck]]\npath = 'cell.cir'\nparameters = { gain = [0.5, 2] }\n";
    folder.write("cell.cir", BISTABLE).write(
        "suite.toml",
        format!("version = 1\n[defaults]\n{keys}\n{entry}"),
    );
    folder
}

#[test]
fn a_corner_with_another_count_is_unexpected() {
    let folder = suite("stable_states = 1");
    let run = folder
        .nghom(&["regress", "suite.toml", "--json"])
        .expect_code(1);
    assert_eq!(column(&run, "verdict"), ["solved", "unexpected"]);
    assert_eq!(column(&run, "message")[1], "2 stable states, expected 1");
    let states = &run.json()["cases"][1]["states"];
    assert_close(
        states[0]["values"]["out"].as_f64().unwrap().abs(),
        1.91501,
        1e-5,
    );
    assert_close(
        states[1]["growing_mode"]["rate"].as_f64().unwrap(),
        1e6,
        1.0,
    );

    let run = folder.nghom(&["regress", "suite.toml", "--stable-states", "2", "--json"]);
    assert_eq!(column(&run, "verdict"), ["unexpected", "solved"]);
    assert_eq!(column(&run, "message")[0], "1 stable state, expected 2");
}

#[test]
fn every_report_shows_the_states_side_by_side() {
    let folder = suite("stable_states = 1");
    for shard in ["1", "2"] {
        let part = format!("{shard}/2");
        folder.nghom(&[
            "regress",
            "suite.toml",
            "--shard",
            &part,
            "--results",
            shard,
        ]);
    }
    let run = folder.nghom(&["merge", "1", "2", "--html", "r.html", "--junit", "r.xml"]);
    for report in [run.stdout, folder.read("r.html"), folder.read("r.xml")] {
        let has_both =
            |line: &str| line.contains("-1.915 V") && line.matches("1.915 V").count() >= 2;
        assert!(
            report.lines().any(has_both) && report.contains("2: unstable"),
            "{report}"
        );
    }
    assert!(folder.read("r.html").contains("Failed: 1 of 2 cases"));

    let other_count = ["--stable-states", "2", "--shard", "2/2", "--results", "2"];
    folder.nghom(&[&["regress", "suite.toml"], &other_count[..]].concat());
    folder.assert_refused(&["merge", "1", "2"], "different runs");
}

#[test]
fn any_stable_state_may_have_the_expected_values() {
    let folder = Folder::new();
    for (volts, code) in [(1.915, 0), (-1.915, 0), (0.0, 1)] {
        folder.write("cell.cir", format!("{BISTABLE}* expect out={volts}\n"));
        folder
            .nghom(&["regress", "cell.cir", "--stable-states", "2"])
            .expect_code(code);
    }
}

#[test]
fn a_count_that_is_not_known_does_not_pass() {
    let folder = Folder::new();
    folder.write("cell.cir", BISTABLE).write(
        "line.cir",
        DIVIDER.replace(".op", "t1 out 0 far 0 z0=50 td=1n\nr3 far 0 1k"),
    );
    for (arguments, message) in [
        (&["line.cir", "--stable-states", "0"][..], "1 not decided"),
        (
            &["cell.cir", "--stable-states", "1", "--max-solutions", "1"],
            "max-solutions",
        ),
    ] {
        let run = folder
            .nghom(&[&["regress", "--json"], arguments].concat())
            .expect_code(1);
        assert!(column(&run, "message")[0].contains(message), "{run}");
    }
}

#[test]
fn a_baseline_holds_the_count_and_every_stable_state() {
    let folder = Folder::new();
    let check = [
        "regress",
        "cell.cir",
        "--stable-states",
        "1",
        "--baseline",
        "b.json",
    ];
    folder.write("cell.cir", BISTABLE);
    folder
        .nghom(&[&check[..], &["--update-baseline"]].concat())
        .expect_code(0);
    folder.nghom(&check).expect_code(0);
    for side in ["max", "min"] {
        folder.write(
            "cell.cir",
            format!("{BISTABLE}b2 out 0 i=0.1m*{side}(v(out), 0)\n"),
        );
        assert!(folder.nghom(&check).expect_code(1).mentions("moved from"));
    }
    folder.write(
        "cell.cir",
        BISTABLE.replace("tanh(v(out))", "(tanh(9*v(out)-9)+tanh(9*v(out)+9))"),
    );
    assert!(
        folder
            .nghom(&check)
            .expect_code(1)
            .mentions("had 2 stable states")
    );
}
