//! `nghom op`.

use serde_json::Value;

use crate::folder::{DIVIDER, Folder};
use crate::support::{self, assert_close, deck_path, hosts};

/// Which of the independently computed solutions of a paper's deck these values are.
pub fn known_solution(name: &str, values: &Value, tolerance: f64) -> Option<Value> {
    let is_match = |known: &&Value| {
        let mut nodes = known["v"].as_object().unwrap().iter();
        nodes.all(|(node, volts)| {
            (values[node].as_f64().unwrap() - volts.as_f64().unwrap()).abs() < tolerance
        })
    };
    support::known_answers()[name]["solutions"]
        .as_array()
        .unwrap()
        .iter()
        .find(is_match)
        .cloned()
}

#[test]
fn json_holds_a_known_stable_solution_on_every_host() {
    for host in hosts() {
        let run = host.nghom(
            "op",
            deck_path("papers/flipflop.cir"),
            &["--json", "--method", "hybrid", "--seed", "5"],
        );
        let run = run.expect_code(0);
        let document = run.json();
        assert_eq!(
            (&document["status"], &document["method"], &document["seed"]),
            (&"solved".into(), &"hybrid".into(), &5.into())
        );
        assert!(document["evaluations"].as_u64().unwrap() > 0 && document["seconds"].is_f64());
        let solution = &document["solutions"][0];
        assert_eq!(
            known_solution("flipflop", &solution["values"], 1e-5).unwrap()["stable"],
            true
        );
        assert!(
            solution["residual"].as_f64().unwrap() < 1e-9
                && solution["values"]["vcc#branch"].is_f64()
        );
        assert_eq!(run.stderr, "", "{host}");
    }
}

#[test]
fn text_lists_voltages_and_currents() {
    let folder = Folder::new();
    let run = folder
        .write("deck.cir", "t\nV1 IN 0 3\nr1 in 7 2k\nr2 7 0 1k\n")
        .nghom(&["op", "deck.cir"])
        .expect_code(0);
    let rows: Vec<Vec<&str>> = run
        .stdout
        .lines()
        .map(|line| line.split_whitespace().collect())
        .collect();
    assert_eq!(
        rows[1..4],
        [
            ["in", "3", "V"],
            ["7", "1", "V"],
            ["v1#branch", "-0.001", "A"]
        ]
    );
}

#[test]
fn a_nodeset_takes_stock_ngspice_to_the_same_solution() {
    let folder = Folder::new();
    let deck = support::deck("papers/flipflop.cir");
    let run = folder.write("deck.cir", &deck).nghom(&[
        "op",
        "deck.cir",
        "--json",
        "--nodeset",
        "start.inc",
    ]);
    let ours = run.expect_code(0).json()["solutions"][0]["values"]["c1"]
        .as_f64()
        .unwrap();
    assert!(
        folder
            .read("start.inc")
            .starts_with("* nghom nodeset, format 1\n")
    );
    for host in hosts() {
        let stock = |deck: &str| {
            let session = host
                .session()
                .without_plugin()
                .file("start.inc", folder.read("start.inc"));
            session.run(deck, &["op", "print v(c1)"]).value("v(c1)")
        };
        assert!(
            (stock(&deck) - ours).abs() > 0.1,
            "{host} needs no help with this deck"
        );
        assert_close(
            stock(&deck.replace(".op", ".include start.inc")),
            ours,
            1e-3,
        );
    }
}

#[test]
fn no_solution_exits_1_with_the_cause_and_keeps_an_older_nodeset() {
    let folder = Folder::new();
    folder
        .write("deck.cir", "t\nva a 0 1\nvb a 0 2\n")
        .write("start.inc", "older");
    let run = folder
        .nghom(&[
            "op",
            "deck.cir",
            "--json",
            "--nodeset",
            "start.inc",
            "--plot",
            "path.svg",
        ])
        .expect_code(1);
    assert_eq!(
        (&run.json()["status"], &run.json()["solutions"]),
        (&"failed".into(), &Value::Array(Vec::new()))
    );
    assert!(
        run.json()["causes"][0].as_str().unwrap().contains("vb"),
        "{run}"
    );
    assert_eq!(folder.read("start.inc"), "older");
}

#[test]
fn the_plot_is_well_formed_and_names_the_nodes() {
    let folder = Folder::new();
    folder.write(
        "deck.cir",
        format!("<b> & co\n*{}", support::deck("papers/flipflop.cir")),
    );
    folder
        .nghom(&["op", "deck.cir", "--plot", "path.svg"])
        .expect_code(0);
    let svg = folder.read("path.svg");
    let svg = roxmltree::Document::parse(&svg).unwrap();
    let texts: Vec<&str> = svg
        .descendants()
        .filter(|node| node.is_text())
        .map(|node| node.text().unwrap().trim())
        .collect();
    assert!(
        ["<b> & co", "c1", "c2"]
            .iter()
            .all(|text| texts.contains(text)),
        "{texts:?}"
    );
}

#[test]
fn bad_flags_exit_2_and_lose_nothing() {
    let folder = Folder::new();
    folder
        .write("deck.cir", "t\n.include part.inc\n")
        .write("part.inc", DIVIDER.replace("divider", "*"));
    for (flags, reason) in [
        (["--method", "magic"], "variable-stimulus"),
        (["--gleak", "0"], "gleak"),
        (
            ["--libngspice", "absent.so"],
            "absent.so: cannot open shared object file",
        ),
        (["--libngspice", "libm.so.6"], "ngSpice_Init"),
        (["--nodeset", "./deck.cir"], "choose another name"),
        (["--plot", "part.inc"], "choose another name"),
        (
            ["--nodeset", "absent/start.inc"],
            "absent/start.inc: No such file",
        ),
    ] {
        folder.assert_refused(&["op", "deck.cir", flags[0], flags[1]], reason);
    }
    assert_close(folder.out("deck.cir", &[]), 1.0, 1e-9);
    assert_eq!(
        folder
            .nghom(&["op", "absent.cir", "--json"])
            .expect_code(2)
            .json()["status"],
        "error"
    );
}

#[test]
fn an_installed_plugin_does_not_disturb_the_command() {
    let folder = Folder::new();
    folder
        .nghom(&["install", "--plugin", support::plugin().to_str().unwrap()])
        .expect_code(0);
    folder.write(
        ".spiceinit",
        folder.read(".spiceinit") + "homotopy set when=always\n",
    );
    assert_close(
        folder.write("deck.cir", DIVIDER).out("deck.cir", &[]),
        1.0,
        1e-9,
    );
    folder.write("latch.cir", support::deck("papers/flipflop.cir"));
    let run = folder
        .nghom(&[
            "compare",
            "latch.cir",
            "--methods",
            "ngspice-default",
            "--json",
        ])
        .expect_code(0);
    assert_eq!(
        run.json()["decks"][0]["attempts"][0]["stable"],
        false,
        "this must be ngspice's own answer: {run}"
    );
}

#[test]
fn what_ngspice_prints_past_its_callback_stays_out_of_the_json() {
    for host in hosts() {
        let deck = deck_path("ill-posed/digital_astable.cir");
        let run = host.nghom("op", deck, &["--json"]).expect_code(1);
        assert_eq!(run.json()["status"], "failed", "{host}");
    }
}
