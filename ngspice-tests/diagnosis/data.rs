//! Causes as data, and the setting that lists the attempts.

use crate::support::{self, assert_close, deck_path, installed_host};
use serde_json::json;

#[test]
fn each_sentence_has_its_kind_and_names_in_json() {
    for (deck, kind, name) in [
        ("ill-posed/current_into_capacitor", "no-return-path", None),
        ("ill-posed/floating_gate", "floating-input", Some("mp")),
        ("ill-posed/no_root", "not-found", Some("x")),
        ("ill-posed/sources_in_parallel", "source-loop", None),
        ("ill-posed/spare_capacitor", "floating-nodes", Some("sp2")),
        ("ill-posed/switch_astable", "unsettled-switches", None),
        (
            "cases/causes/diode_across_20v",
            "forced-junction",
            Some("d1"),
        ),
        ("cases/causes/ground_misnamed", "no-ground", Some("gndref")),
        ("cases/causes/jump_in_diode", "jump", Some("d1")),
        ("cases/harm/parallel_inductors", "inductor-loop", Some("l2")),
    ] {
        let result = support::nghom("op", deck_path(&format!("{deck}.cir")), &["--json"]).json();
        let list = |key: &str| result[key].as_array().unwrap().iter();
        let texts: Vec<_> = list("diagnosis").map(|found| &found["text"]).collect();
        assert_eq!(texts, Vec::from_iter(list("causes").chain(list("notes"))));
        let is_sought = |found: &serde_json::Value| {
            let names = found["names"].as_array().unwrap();
            found["kind"] == kind && name.map_or(!names.is_empty(), |it| names.contains(&json!(it)))
        };
        assert!(list("diagnosis").any(is_sought), "{deck}: {result}");
    }
}

#[test]
fn json_says_what_each_unknown_is() {
    let result = support::nghom("op", deck_path("cases/claims/heat_sink.cir"), &["--json"]).json();
    for (name, kind) in [
        ("d", "node"),
        ("amb", "temperature"),
        ("vdd#branch", "current"),
        ("m1#drain", "internal"),
    ] {
        assert_eq!(result["kinds"][name], kind, "{result}");
    }
}

#[test]
fn auto_makes_the_attempts_that_it_is_given() {
    for (attempts, method) in [
        ("pseudo-transient+power-up", "pseudo-transient"),
        (
            "no-power-up+no-coarse-power-up+no-damped-newton+no-signal-flow",
            "fixed-point",
        ),
    ] {
        let setting = format!("homotopy set attempts={attempts}");
        let control = [&setting, "homotopy op", "print v(out)"];
        let run = installed_host().run(&support::deck("rescue/demo.cir"), &control);
        assert!(run.stdout.contains(&format!("found by {method}")), "{run}");
        assert_close(run.value("v(out)"), 0.7, 1e-5);
    }
    let flags = ["--attempts=power-up+newton"];
    let refused = support::nghom("op", deck_path("rescue/demo.cir"), &flags).expect_code(2);
    assert!(refused.mentions("coarse-power-up"), "{refused}");
}

#[test]
fn a_dead_state_is_left_for_the_working_one_and_named() {
    let deck = deck_path("solutions/beta_multiplier_bsim.cir");
    let solve = |flag| support::nghom("op", &deck, &["--json", flag]).json();
    let level =
        |result: &serde_json::Value| result["solutions"][0]["values"]["nb"].as_f64().unwrap();
    let (unaided, chosen) = (
        solve("--attempts=no-spice-newton+no-gmin-continuation"),
        solve("--attempts=auto"),
    );
    assert!(level(&unaided) < 0.01, "{unaided}");
    let stock = installed_host().run_stock(
        &std::fs::read_to_string(&deck).unwrap(),
        &["op", "print v(nb)"],
    );
    assert_close(level(&chosen), stock.value("v(nb)"), 1e-3);
    let by_path = solve("--attempts=no-spice-newton");
    assert_close(level(&by_path), stock.value("v(nb)"), 1e-3);
    assert_eq!(
        chosen["diagnosis"][0]["kind"], "other-stable-state",
        "{chosen}"
    );
}

#[test]
fn a_chosen_solution_that_is_gone_is_said_to_be() {
    let control = ["homotopy all", "homotopy use 2", "alter vin 0", "op"];
    let run = installed_host().run(&support::deck("papers/schmitt_input.cir"), &control);
    assert!(
        run.stdout.contains("`homotopy use` has moved or gone"),
        "{run}"
    );
}
