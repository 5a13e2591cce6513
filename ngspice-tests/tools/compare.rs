//! `nghom compare`.

use nghom::analysis::Method;
use serde_json::Value;

use crate::folder::{DIVIDER, Folder};
use crate::op::known_solution;
use crate::support::{self, deck_path};

fn attempts(run: &support::Run) -> Vec<Value> {
    run.json()["decks"][0]["attempts"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn every_method_has_a_row_that_points_at_a_known_solution() {
    let run =
        support::nghom("compare", deck_path("papers/flipflop.cir"), &["--json"]).expect_code(0);
    let attempts = attempts(&run);
    assert_eq!(attempts.len(), 5 + Method::ALL.len());
    let truly_stable = |attempt: &Value| {
        let number = attempt["solution"].as_u64().unwrap() as usize;
        let values = &run.json()["decks"][0]["solutions"][number - 1]["values"];
        known_solution("flipflop", values, 5e-3).unwrap_or_else(|| panic!("{run}"))["stable"]
            .clone()
    };
    for attempt in attempts
        .iter()
        .filter(|attempt| attempt["result"] == "verified")
    {
        assert!(
            attempt["stable"] == truly_stable(attempt) || attempt["stable"].is_null(),
            "{attempt}"
        );
        assert!(attempt["evaluations"].as_u64().unwrap() > 0, "{attempt}");
    }
    // Newton's method keeps the circuit's symmetry, and so ends between the stable states.
    assert_eq!(
        (&attempts[0]["method"], &attempts[0]["stable"]),
        (&"ngspice-newton".into(), &false.into())
    );
    assert_eq!(
        (&attempts[5]["method"], truly_stable(&attempts[5])),
        (&"auto".into(), true.into())
    );
}

#[test]
fn a_false_success_of_the_transient_op_is_called_wrong() {
    let folder = Folder::new();
    // Ten microseconds charge this capacitor to a hundred-thousandth of its final voltage.
    folder.write("slow.cir", "t\nv1 in 0 1\nr1 in out 1k\nc1 out 0 1m\n");
    let methods = "ngspice-newton,ngspice-gmin,ngspice-source,ngspice-transient,hybrid";
    let run = folder
        .nghom(&["compare", "slow.cir", "--methods", methods, "--json"])
        .expect_code(0);
    let results: Vec<Value> = attempts(&run)
        .iter()
        .map(|attempt| attempt["result"].clone())
        .collect();
    assert_eq!(
        results,
        ["verified", "verified", "verified", "wrong", "verified"]
    );
    assert_eq!(
        run.json()["decks"][0]["solutions"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn csv_has_one_row_for_each_deck_and_method() {
    let folder = Folder::new();
    folder
        .write("=a,b.cir", DIVIDER)
        .write("none.cir", "t\nva a 0 1\nvb a 0 2\n");
    let run = folder
        .nghom(&[
            "compare",
            "=a,b.cir",
            "none.cir",
            "--methods",
            "ngspice-newton,auto",
            "--csv",
        ])
        .expect_code(1);
    let rows: Vec<csv::StringRecord> = csv::Reader::from_reader(run.stdout.as_bytes())
        .records()
        .map(Result::unwrap)
        .collect();
    let column = |index: usize| rows.iter().map(|row| &row[index]).collect::<Vec<_>>();
    assert_eq!(
        column(0),
        ["'=a,b.cir", "'=a,b.cir", "none.cir", "none.cir"]
    );
    assert_eq!(column(2), ["verified", "verified", "failed", "failed"]);
}

#[test]
fn a_bad_deck_exits_2_with_the_reason() {
    let folder = Folder::new();
    folder.write("deck.cir", DIVIDER.replace(".op", "x1 out 0 absent"));
    folder.assert_refused(&["compare", "deck.cir"], "unknown subckt");
    folder.assert_refused(
        &["compare", "deck.cir", "--methods", "magic"],
        "ngspice-gmin",
    );
}
