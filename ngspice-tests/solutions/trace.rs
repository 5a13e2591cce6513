//! `nghom trace`

use serde_json::Value;

use crate::listing::{items, json_of, run_on, value};
use crate::support::{assert_close, deck, deck_path, hosts, known_answers};

fn source_value(item: &Value) -> f64 {
    item["value"].as_f64().unwrap()
}

#[track_caller]
fn assert_turns(document: &Value, kind: &str, expected: &[f64], tolerance: f64) {
    let turns = items(document, "turning_points");
    let mut found: Vec<_> = turns.iter().map(source_value).collect();
    found.sort_by(f64::total_cmp);
    assert_eq!(found.len(), expected.len(), "{found:?} for {expected:?}");
    found
        .iter()
        .zip(expected)
        .for_each(|(a, b)| assert_close(*a, *b, tolerance));
    assert!(turns.iter().all(|turn| turn["kind"] == kind));
}

#[test]
fn every_host_finds_the_papers_turning_points() {
    for host in hosts() {
        for name in ["schmitt_input", "actuator", "actuator_stop"] {
            let path = deck_path(&format!("papers/{name}.cir"));
            let document = host
                .nghom("trace", path, &["Vin", "0", "6", "--json"])
                .expect_code(0)
                .json();
            let (answers, found) = (known_answers(), items(&document, "turning_points"));
            let known = items(&answers[name], "turning_points");
            assert_eq!(found.len(), known.len(), "{name} on {host}");
            for known in known {
                let is_it = |turn: &&Value| (source_value(turn) - source_value(known)).abs() < 1e-5;
                let turn = found.iter().find(is_it).expect(name);
                for (node, volts) in known["v"].as_object().unwrap() {
                    assert_close(value(turn, node), volts.as_f64().unwrap(), 1e-4);
                }
            }
        }
    }
}

#[test]
fn the_actuator_follows_its_closed_form_and_is_stable_to_a_third_of_the_gap() {
    let document = json_of("trace", &deck("papers/actuator.cir"), &["vin", "1", "6"]);
    let points = items(&document, "points");
    assert!(points.len() > 200);
    for point in points {
        let (volts, x) = (source_value(point), value(point, "x"));
        assert_close(volts, (x / 0.04427094).sqrt() * (2.0 - x).abs(), 1e-6);
        if x < 2.0 && (x - 2.0 / 3.0).abs() > 1e-5 {
            assert_eq!(point["stable"], x < 2.0 / 3.0);
        }
    }
}

#[test]
fn corners_and_jumps_are_found_over_any_range_and_in_both_directions() {
    // Where 12·tanh(u) has the slope 4 against the input.
    let u = (0.25e6f64).sqrt().acosh();
    let smooth = 3.0 * u.tanh() - 12e-6 * u;
    for (name, kind, level) in [
        ("opamp_schmitt", "fold", smooth),
        ("opamp_schmitt_clipped", "fold", 3.0 - 12e-5),
        ("comparator_schmitt", "jump", 3.0),
    ] {
        for [from, to] in [
            ["-5", "5"],
            ["8.76", "-8.21"],
            ["-3.3", "17"],
            ["3.01", "-5.3"],
        ] {
            let document = json_of(
                "trace",
                &deck(&format!("solutions/{name}.cir")),
                &["vin", from, to],
            );
            assert_turns(&document, kind, &[-level, level], 1e-5);
        }
    }
}

#[test]
fn a_switch_trips_at_its_thresholds_for_each_state_of_the_other() {
    let deck = deck("solutions/switch_hysteresis.cir");
    assert_turns(
        &json_of("trace", &deck, &["vin", "0", "5"]),
        "jump",
        &[1.5, 1.5, 2.5, 2.5],
        1e-6,
    );
    let by_current = json_of("trace", &deck, &["isense", "0", "5m"]);
    assert_turns(&by_current, "jump", &[1e-3, 1e-3, 3e-3, 3e-3], 1e-9);
}

#[test]
fn a_step_without_hysteresis_is_no_turning_point() {
    let deck = "step\nvin in 0 0\nb1 out 0 v=v(in)>1 ? 5 : 0\n.end";
    let document = json_of("trace", deck, &["vin", "0", "3"]);
    assert_turns(&document, "jump", &[], 0.0);
    assert_eq!(
        document["notes"],
        serde_json::json!(["the curve steps at vin = 1.000000e0"])
    );
}

#[test]
fn a_closed_branch_apart_from_the_main_one_is_followed_once() {
    let circle = "(v(x)*v(x)+(v(in)-1)*(v(in)-1)-0.25)";
    let deck = format!("isola\nvin in 0 0\nb1 x 0 i=(v(x)+2)*{circle}\n.end");
    let document = json_of("trace", &deck, &["vin", "0", "2"]);
    assert_turns(&document, "fold", &[0.5, 1.5], 1e-8);
    assert_eq!(items(&document, "points").last().unwrap()["branch"], 2);
    let alone = json_of("trace", &deck, &["vin", "0", "2", "--starts", "0"]);
    assert_turns(&alone, "fold", &[], 0.0);
}

#[test]
fn oscillation_sets_in_without_a_turn() {
    let deck = deck("solutions/tunnel_inductor.cir");
    let document = json_of("trace", &deck, &["vin", "0", "1.4", "--param", "l=4u"]);
    assert_turns(&document, "fold", &[], 0.0);
    let points = items(&document, "points").iter();
    let unstable = points.filter(|point| point["stable"] == false);
    let offsets: Vec<_> = unstable.map(|point| value(point, "d") - 0.3).collect();
    // Where the diode's conductance is −R·C/L.
    let edge = (0.005f64 / 1.5).sqrt();
    assert_close(offsets[0], -edge, 5e-3);
    assert_close(offsets[offsets.len() - 1], edge, 5e-3);
}

#[test]
fn a_bad_source_or_range_is_refused() {
    let deck = deck("papers/schmitt_input.cir");
    for (arguments, reason) in [
        (&["vnone", "0", "1"][..], "no source `vnone`"),
        (&["rin", "0", "1"], "not an independent"),
        (&["vin", "1", "1"], "must differ"),
        (&["vin", "0", "much"], "not a number"),
        (&["vin", "0", "1", "--show", "nowhere"], "nowhere"),
    ] {
        let run = run_on("trace", &deck, arguments).expect_code(2);
        assert!(run.mentions(reason), "{run}");
    }
}
