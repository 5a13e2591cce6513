//! Files that release 0.1.0 wrote, in `ngspice-tests/stored`, still open whole. Never rewrite them.

use serde_json::Value;

use super::column;
use crate::folder::Folder;
use crate::support::{self, assert_close, hosts};

fn stored() -> Folder {
    let folder = Folder::new();
    for file in support::root()
        .join("ngspice-tests/stored")
        .read_dir()
        .unwrap()
    {
        let file = file.unwrap();
        folder.write(
            file.file_name().to_str().unwrap(),
            std::fs::read(file.path()).unwrap(),
        );
    }
    folder
}

const AGAINST_BASELINE: [&str; 3] = ["--baseline", "baseline-1.json", "--json"];

#[test]
fn a_manifest_of_version_1_still_meets_its_baseline() {
    let folder = stored();
    for flags in [&[][..], &["--stable-states", "2"]] {
        let arguments = [
            &["regress", "manifest-1.toml"],
            &AGAINST_BASELINE[..],
            flags,
        ]
        .concat();
        let run = folder.nghom(&arguments).expect_code(0);
        assert_eq!(column(&run, "verdict"), ["solved", "solved", "unsolved"]);
        assert_eq!(column(&run, "change"), ["same"; 3]);
    }
}

#[test]
fn shards_of_version_1_merge_with_nothing_lost() {
    let folder = stored();
    let shards = ["results-1-shard1.json", "results-1-shard2.json"];
    let outputs = ["--results", "whole.json", "--html", "report.html"];
    let arguments = [&["merge"], &shards[..], &outputs, &AGAINST_BASELINE].concat();
    let run = folder.nghom(&arguments).expect_code(0);
    assert_eq!(column(&run, "change"), ["same"; 3]);
    let read = |name| serde_json::from_str::<Value>(&folder.read(name)).unwrap();
    let whole = read("whole.json");
    for (case, shard, place) in [(0, 0, 0), (1, 1, 0), (2, 0, 1)] {
        for (key, value) in read(shards[shard])["cases"][place].as_object().unwrap() {
            assert_eq!(whole["cases"][case][key], *value, "{key}");
        }
    }
    let page = folder.read("report.html");
    assert!(
        page.contains("x1.base") && !page.contains("#base"),
        "{page}"
    );
}

#[test]
fn a_nodeset_of_format_1_still_leads_to_its_state() {
    let folder = stored();
    let cards = folder.read("nodeset-1.inc");
    let (_, rest) = cards.split_once("v(c1)=").unwrap();
    let c1: f64 = rest.lines().next().unwrap().parse().unwrap();
    let deck = folder.read("latch.cir").replace(".end\n", &cards);
    for host in hosts() {
        assert_close(
            host.run(&deck, &["op", "print v(c1)"]).value("v(c1)"),
            c1,
            1e-3,
        );
    }
    let run = folder
        .write("steered.cir", deck)
        .nghom(&["op", "steered.cir", "--json"]);
    let found = run.json()["solutions"][0]["values"]["c1"].as_f64();
    assert_close(found.unwrap(), c1, 1e-6);
}
