//! The papers' circuits, against `solutions.json`.

use serde_json::Value;

use crate::listing::{items, json_of, matches};
use crate::support::{deck, deck_path, hosts, known_answers};

#[track_caller]
fn assert_exactly_known(name: &str, known: &Value, document: &Value) {
    let (known, found) = (items(known, "solutions"), items(document, "solutions"));
    assert_eq!(found.len(), known.len(), "{name}: {document}");
    for known in known {
        let solution = found.iter().find(|solution| matches(solution, known));
        let solution = solution.unwrap_or_else(|| panic!("{name} lacks {known}: {document}"));
        if !known["stable"].is_null() {
            assert_eq!(solution["stable"], known["stable"], "{name}: {solution}");
        }
    }
}

#[test]
fn every_host_lists_exactly_the_known_solutions() {
    for host in hosts() {
        for (name, known) in known_answers().as_object().unwrap() {
            let run = host.nghom("all", deck_path(&format!("papers/{name}.cir")), &["--json"]);
            let document = run.expect_code(0).json();
            assert_exactly_known(&format!("{name} on {host}"), known, &document);
            assert_eq!(document["complete"], false);
            assert_eq!(document["missing"], false, "{name}");
            assert_eq!(document["stopped"], "nothing-new");
        }
    }
}

#[test]
fn other_seeds_list_the_same_solutions_in_the_same_order() {
    for (name, known) in known_answers().as_object().unwrap() {
        let order = |seed: &str| -> Vec<_> {
            let document = json_of(
                "all",
                &deck(&format!("papers/{name}.cir")),
                &["--seed", seed],
            );
            assert_exactly_known(name, known, &document);
            let place = |solution| {
                items(known, "solutions")
                    .iter()
                    .position(|k| matches(solution, k))
            };
            items(&document, "solutions").iter().map(place).collect()
        };
        assert_eq!(order("2"), order("20"), "{name}");
    }
}

#[test]
fn each_method_reaches_its_papers_count_with_no_hint() {
    for (method, name, count, starts) in [
        ("double-bounded-square", "poly5", 5, "0"),
        ("double-bounded", "poly5", 5, "0"),
        ("double-bounded", "tunnel_exp_vazquez", 9, "0"),
        ("double-bounded", "chua_equations", 6, "24"),
        ("double-bounded", "yamamura", 3, "24"),
        ("biparameter", "yamamura", 3, "0"),
    ] {
        let deck = deck(&format!("papers/{name}.cir"));
        let document = json_of("all", &deck, &["--method", method, "--starts", starts]);
        let found = items(&document, "solutions");
        let is_found = |known: &&Value| found.iter().any(|solution| matches(solution, known));
        let answers = known_answers();
        let known = items(&answers[name], "solutions").iter().filter(is_found);
        assert!(known.count() >= count, "{method} on {name}: {document}");
    }
}

#[test]
fn op_gives_a_stable_solution_wherever_one_is_known() {
    for (name, known) in known_answers().as_object().unwrap() {
        let known = items(known, "solutions").iter();
        let stable: Vec<_> = known.filter(|known| known["stable"] == true).collect();
        if !stable.is_empty() {
            let document = json_of("op", &deck(&format!("papers/{name}.cir")), &[]);
            let solution = &document["solutions"][0];
            assert!(
                stable.iter().any(|known| matches(solution, known)),
                "{name}: {solution}"
            );
            assert_eq!(solution["stable"], true, "{name}");
        }
    }
}
