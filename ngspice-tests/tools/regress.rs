//! `nghom regress` and `nghom merge`.

mod states;
mod stored;

use std::process::Command;

use serde_json::Value;

use crate::folder::{DIVIDER, Folder};
use crate::support::{self, Run, assert_close};

const CORNERS: &str = "t\n.param load=1k\ni1 0 out 1m\nr1 out 0 {load} tc1=0.01\n* expect out=1\n";

fn mixed_folder() -> Folder {
    let folder = Folder::new();
    folder
        .write(
            "decks/a_good.cir",
            format!("{DIVIDER}* expect V(out)=1\n* expect no surprises, x=y\n"),
        )
        .write("decks/b_other.sp", format!("{DIVIDER}* expect out=2\n"))
        .write(
            "decks/c_none.cir",
            support::deck("ill-posed/sources_in_parallel.cir"),
        )
        .write(
            "decks/d_broken.CIR",
            DIVIDER.replace(".op", "d1 out 0 absent"),
        )
        .write("decks/more/latch.cir", support::deck("papers/flipflop.cir"))
        .write("decks/models.lib", "not a deck");
    folder
}

fn column(run: &Run, field: &str) -> Vec<String> {
    let document = run.json();
    document["cases"]
        .as_array()
        .unwrap()
        .iter()
        .map(|case| case[field].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn each_deck_of_a_folder_gets_its_own_verdict() {
    let run = mixed_folder()
        .nghom(&["regress", "./decks/", "--json"])
        .expect_code(1);
    assert_eq!(
        column(&run, "verdict"),
        ["solved", "unexpected", "unsolved", "error", "solved"]
    );
    assert_eq!(column(&run, "name")[4], "decks/more/latch.cir");
    assert_eq!(column(&run, "message")[1], "out is 1, expected 2");
    assert!(column(&run, "message")[3].contains("absent"), "{run}");
}

#[test]
fn a_hang_costs_one_row() {
    let folder = Folder::new();
    // Opening a pipe that nobody writes to never returns.
    support::run(Command::new("mkfifo").arg(folder.path("hangs.cir"))).expect_code(0);
    let manifest = "version = 1\n[[deck]]\npath = 'hangs.cir'\ntime_limit = 0.2\n[[deck]]\npath = 'good.cir'\n";
    folder
        .write("good.cir", DIVIDER)
        .write("suite.toml", manifest);
    let run = folder
        .nghom(&["regress", "suite.toml", "--json"])
        .expect_code(1);
    assert_eq!(column(&run, "verdict"), ["timeout", "solved"]);
}

#[test]
fn a_crash_costs_one_row() {
    let folder = Folder::new();
    // ngspice runs this as it starts; it kills the one process that was given crashes.cir.
    folder
        .write("crash.sh", "for id in $PPID $(cut -d' ' -f4 /proc/$PPID/stat); do\n  grep -q crashes.cir /proc/$id/cmdline && kill -KILL $id\ndone\n")
        .write(".spiceinit", "shell sh crash.sh\n")
        .write("decks/crashes.cir", DIVIDER)
        .write("decks/good.cir", DIVIDER);
    let run = folder.nghom(&["regress", "decks", "--json"]).expect_code(1);
    assert_eq!(column(&run, "verdict"), ["crashed", "solved"]);
}

#[test]
fn a_manifest_runs_every_corner() {
    let folder = Folder::new();
    let manifest = r#"
        version = 1
        [defaults]
        settings = { seed = 7 }
        [[deck]]
        path = "load.cir"
        temperatures = [27, 127]
        parameters = { load = ["2k", 3000] }
        [[deck]]
        path = "load.cir"
        name = "tight"
        expect = { out = 1.001 }
        tolerance = { absolute = 1e-6 }
    "#;
    folder
        .write("suite/load.cir", CORNERS)
        .write("suite/all.toml", manifest);
    let run = folder
        .nghom(&["regress", "suite/all.toml", "--json"])
        .expect_code(1);
    assert_eq!(column(&run, "name")[1], "load.cir temp=27 load=3000");
    assert_eq!(
        column(&run, "verdict"),
        ["solved", "solved", "solved", "solved", "unexpected"]
    );
    for (index, volts) in [2.0, 3.0, 4.0, 6.0].into_iter().enumerate() {
        assert_close(
            run.json()["cases"][index]["values"]["out"]
                .as_f64()
                .unwrap(),
            volts,
            1e-9,
        );
    }
}

#[test]
fn bad_manifests_and_flags_exit_2_before_anything_runs() {
    let folder = Folder::new();
    folder
        .write("load.cir", CORNERS)
        .write("empty/notes.txt", "");
    let many = format!("[{}]", vec!["1"; 400].join(","));
    for (rest, reason) in [
        ("expekt = {}".to_owned(), "unknown field `expekt`"),
        ("settings = { method = 'magic' }".to_owned(), "magic"),
        ("temperatures = []".to_owned(), "is empty"),
        ("time_limit = -1".to_owned(), "seconds"),
        (
            "[[deck]]\npath = 'load.cir'".to_owned(),
            "two cases are named load.cir",
        ),
        ("[[deck]]\npath = 'absent.cir'".to_owned(), "absent.cir"),
        (
            format!("parameters = {{ a = {many}, b = {many} }}"),
            "limit of 100000 cases",
        ),
    ] {
        folder.write(
            "suite.toml",
            format!("version = 1\n[[deck]]\npath = 'load.cir'\n{rest}\n"),
        );
        folder.assert_refused(&["regress", "suite.toml"], reason);
    }
    folder
        .write("suite.toml", "version = 2\nnew = 1\n")
        .assert_refused(&["regress", "suite.toml"], "version 2");
    folder
        .write("suite.toml", b"version = 1 # \xb5")
        .assert_refused(&["regress", "suite.toml"], "UTF-8");
    folder.assert_refused(&["regress", "empty"], "holds no decks");
    folder.assert_refused(&["regress", "load.cir", "--shard", "0/2"], "I from 1 to N");
    folder.assert_refused(
        &["regress", "load.cir", "--html", "load.cir"],
        "choose another name",
    );
    folder.assert_refused(
        &["regress", "load.cir", "--html", "x", "--junit", "./x"],
        "choose another name",
    );
    folder.assert_refused(
        &["regress", "load.cir", "--libngspice", "absent.so"],
        "cannot load libngspice",
    );
    assert_eq!(folder.read("load.cir"), CORNERS);
}

#[test]
fn a_baseline_accepts_known_failures_and_catches_changes() {
    let folder = mixed_folder();
    let compare = ["regress", "decks", "--baseline", "base.json", "--json"];
    folder.assert_refused(&compare, "--update-baseline");
    folder
        .nghom(&[&compare[..], &["--update-baseline"]].concat())
        .expect_code(0);
    let accepted = folder.read("base.json");
    assert_eq!(
        column(&folder.nghom(&compare).expect_code(0), "change"),
        ["same"; 5]
    );

    folder
        .write("decks/d_broken.CIR", DIVIDER)
        .write("decks/e_new.cir", DIVIDER);
    let run = folder.nghom(&compare).expect_code(0);
    assert_eq!(column(&run, "change")[3..5], ["improved", "new"]);

    folder.write("decks/a_good.cir", DIVIDER.replace("2k", "6k"));
    let run = folder.nghom(&compare).expect_code(1);
    assert_eq!(column(&run, "message")[0], "in moved from 1.5 to 2.5");

    folder.write("decks/a_good.cir", DIVIDER);
    std::fs::remove_file(folder.path("decks/b_other.sp")).unwrap();
    assert_eq!(
        folder.nghom(&compare).expect_code(1).json()["missing"][0],
        "decks/b_other.sp"
    );
    assert_eq!(folder.read("base.json"), accepted);
}

#[test]
fn only_a_baseline_of_our_version_is_read_or_replaced() {
    let folder = mixed_folder();
    for (text, reason) in [
        (r#"{"format": "nghom-baseline", "version": 2}"#, "version 2"),
        (
            r#"{"format": "nghom-baseline", "version": 1, "cases": {"#,
            "not a usable",
        ),
        ("my notes", "not a usable"),
    ] {
        folder.write("base.json", text);
        folder.assert_refused(
            &[
                "regress",
                "decks",
                "--baseline",
                "base.json",
                "--update-baseline",
            ],
            reason,
        );
        assert_eq!(folder.read("base.json"), text);
    }
}

#[test]
fn merged_shards_equal_one_run() {
    let without_times = |text: String| {
        let mut results: Value = serde_json::from_str(&text).unwrap();
        results["cases"]
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|case| case["seconds"] = Value::Null);
        results
    };
    let folder = mixed_folder();
    folder
        .nghom(&["regress", "decks", "--jobs", "1", "--results", "whole.json"])
        .expect_code(1);
    for shard in 1..=3 {
        folder.nghom(&[
            "regress",
            "decks",
            "--shard",
            &format!("{shard}/3"),
            "--results",
            &format!("{shard}.json"),
        ]);
    }
    folder
        .nghom(&[
            "merge",
            "3.json",
            "1.json",
            "2.json",
            "--results",
            "merged.json",
        ])
        .expect_code(1);
    assert_eq!(
        without_times(folder.read("merged.json")),
        without_times(folder.read("whole.json"))
    );

    folder.assert_refused(&["merge", "1.json", "2.json"], "a shard is missing");
    folder.assert_refused(
        &["merge", "1.json", "2.json", "3.json", "2.json"],
        "given twice",
    );
    folder.nghom(&[
        "regress",
        "decks",
        "--shard",
        "3/3",
        "--seed",
        "9",
        "--results",
        "3.json",
    ]);
    folder.assert_refused(&["merge", "1.json", "2.json", "3.json"], "different runs");
}

#[test]
fn reports_keep_names_as_text() {
    let folder = mixed_folder();
    let name = "decks/<script>\"&'.cir";
    folder.write(name, DIVIDER.replace(".op", "x1 out 0 <script>"));
    folder
        .nghom(&[
            "regress",
            "decks",
            "--junit",
            "report.xml",
            "--html",
            "report.html",
        ])
        .expect_code(1);

    let xml = folder.read("report.xml");
    let xml = roxmltree::Document::parse(&xml).unwrap();
    let suite = xml
        .descendants()
        .find(|node| node.has_tag_name("testsuite"))
        .unwrap();
    assert_eq!(
        ["tests", "failures", "errors"].map(|count| suite.attribute(count).unwrap()),
        ["6", "2", "2"]
    );
    assert_eq!(
        suite.first_element_child().unwrap().attribute("name"),
        Some(name)
    );

    let html = folder.read("report.html");
    assert!(html.contains("decks/&lt;script&gt;") && !html.contains("<script"));
    assert!(html.contains("2 of 6 solved") && html.contains("src=\"data:image/svg+xml"));
}
