//! "There is no other", "finished" and "solution N" are said only when true.

use crate::listing::{assert_levels, items, json_of, run_on, value, with_card};
use crate::support::verilog_a;
use crate::support::{assert_close, deck, deck_path, hosts, hosts_since};

#[test]
fn a_threshold_on_a_current_gives_a_second_solution() {
    let sensed = |load: &str| format!("load\nv1 in 0 5\nvs in a 0\nr1 a 0 1k\n{load}\n.end");
    for (deck, amperes) in [
        (sensed("b1 a 0 i=i(vs)>10m ? 20m : 0"), [5e-3, 25e-3]),
        (sensed("b1 a 0 i=i(vs)<-50 ? -100 : 0"), [-99.995, 5e-3]),
        (sensed("g1 a 0 value={i(vs)>10m ? 20m : 0}"), [5e-3, 25e-3]),
    ] {
        let document = json_of("all", &deck, &[]);
        assert_levels(&document, "vs#branch", &amperes, 1e-9);
        assert_eq!(document["complete"], false, "{deck}");
    }
}

#[test]
fn what_samples_cannot_see_is_not_called_proven() {
    let fixed = "fixed\nv1 a 0 0.5\nr1 a 0 1k\nd1 a 0 dd\n.model dd d\n.op\n.end";
    assert_eq!(json_of("all", fixed, &[])["complete"], true);
    let window = with_card(fixed, "b1 a 0 i=abs(i(v1)+3.5m)<1u ? 3m : 0");
    assert_eq!(json_of("all", &window, &[])["complete"], false);
}

#[test]
fn a_list_that_lacks_the_unstable_solution_says_so() {
    let deck = deck("papers/flipflop.cir");
    // A path from a conductance on every node can end only where det J is positive.
    let partial = json_of("all", &deck, &["--method", "variable-stimulus"]);
    assert_levels(&partial, "c1", &[0.0899, 5.74208], 2e-5);
    assert_eq!(partial["missing"], true);
    assert!(partial["notes"].to_string().contains("sum to 2"));
    assert_eq!(json_of("all", &deck, &[])["missing"], false);
    // An ideal comparator has no state between its two.
    let comparator = crate::support::deck("solutions/comparator_schmitt.cir");
    assert_eq!(json_of("all", &comparator, &[])["missing"], false);
}

#[test]
fn a_trace_is_finished_only_if_it_is_whole() {
    let stopped = |deck: &str, arguments: &[&str]| {
        let arguments = [&["vin", "0", "4", "--json"], arguments].concat();
        run_on("trace", deck, &arguments).json()["stopped"].clone()
    };
    let schmitt = deck("papers/schmitt_input.cir");
    assert_eq!(stopped(&schmitt, &[]), "finished");
    for starts in ["0", "24"] {
        let arguments = ["--timeout", "1n", "--starts", starts];
        assert_eq!(stopped(&schmitt, &arguments), "timeout");
    }
    let ends = "ends\nvin in 0 0\nb1 x 0 i=v(in)<1 ? v(x) : v(x)*v(x)+1\n.end";
    assert_eq!(stopped(ends, &[]), "lost");
    let none = "none\nvin in 0 0\nb1 x 0 i=v(x)*v(x)+1+v(in)\n.end";
    assert_eq!(stopped(none, &["--starts", "0"]), "no-start");
}

#[test]
fn a_multiplied_source_is_traced_as_ngspice_sweeps_it() {
    for source in [
        "i1 0 a 1m m=2",
        "i1 0 a 0 m=2",
        "i1 0 a 1m m=2\ni2 0 a 0 m=3",
    ] {
        let deck = format!("multiplied\n{source}\nr1 a 0 1k\n.end");
        let document = json_of("trace", &deck, &["i1", "0", "3m"]);
        for point in items(&document, "points") {
            let amperes = point["value"].as_f64().unwrap();
            assert_close(value(point, "a"), 2e3 * amperes, 1e-9);
        }
    }
}

#[test]
fn use_follows_its_solution_when_the_circuit_has_changed() {
    let divider = "divider\nv1 in 0 2\nr1 in out 1k\nr2 out 0 1k\n.end";
    let control = [
        "homotopy all",
        "homotopy use 1",
        "print v(out)",
        "alter v1 dc=10",
        "homotopy use 1",
        "print v(out)",
        "alter v1 dc=6",
        "op",
        "print v(out)",
    ];
    for host in hosts() {
        let run = host.run(divider, &control);
        let microvolts: Vec<_> = (run.values("v(out)").iter().map(|v| (1e6 * v).round())).collect();
        assert_eq!(microvolts, [1e6, 5e6, 3e6]);
        assert_eq!(
            run.stdout.matches("circuit has changed").count(),
            1,
            "{run}"
        );
    }
}

#[test]
fn use_refuses_a_solution_that_is_gone_and_judges_stability_anew() {
    for host in hosts() {
        let square = "square\ni1 0 x 1\nb1 x 0 i=v(x)*v(x)\n.end";
        let run = host.run(
            square,
            &["homotopy all", "alter i1 dc=-1", "homotopy use 2"],
        );
        assert!(run.mentions("solution 2 no longer solves"), "{run}");
        assert!(!run.mentions("later analyses"), "{run}");

        // Stable while L < R·C/|g|, which is 10 µH.
        let tank = "tank\nr1 a 0 10\nl1 a b 1u\nc1 b 0 10n\ng1 b 0 b 0 -10m\n.end";
        let run = host.run(tank, &["homotopy all", "alter l1 100u", "homotopy use 1"]);
        assert!(run.mentions("found: 1 stable"), "{run}");
        assert!(run.mentions("solution 1 (unstable)"), "{run}");
    }
}

#[test]
fn a_node_that_only_noise_drives_makes_no_copies() {
    let folder = tempfile::tempdir().unwrap();
    let Some(model) = verilog_a::compile("pdk/probe.va", folder.path()) else {
        return;
    };
    let deck = deck_path("pdk/flow_unknown.cir");
    let flags = [
        "--osdi",
        model.to_str().unwrap(),
        "--timeout",
        "20",
        "--json",
    ];
    for host in hosts_since(46) {
        let document = host.nghom("all", &deck, &flags).expect_code(0).json();
        assert_levels(&document, "a", &[0.5], 1e-9);
        let arguments = [&["v1", "0", "2"], &flags[..]].concat();
        let document = host.nghom("trace", &deck, &arguments).json();
        assert_eq!(items(&document, "points").last().unwrap()["branch"], 1);
    }
}

#[test]
fn a_curve_through_milliohms_has_its_leakage_right() {
    let document = json_of(
        "trace",
        &deck("cases/claims/milliohm_links.cir"),
        &["v1", "1", "2", "--timeout", "10"],
    );
    assert_eq!(document["stopped"], "finished");
    for point in items(&document, "points") {
        assert_close(value(point, "out"), 0.5 * value(point, "vdd"), 1e-4);
        assert_eq!(point["branch"], 1);
    }
}

#[test]
fn each_state_of_a_latch_charges_a_floating_node_its_own_way() {
    let divider = "cup c1 mid 1p\ncdown mid 0 3p";
    let document = json_of(
        "all",
        &with_card(&deck("papers/flipflop.cir"), divider),
        &[],
    );
    let quarters = [0.0899, 1.47153, 5.74208].map(|volts| volts / 4.0);
    assert_levels(&document, "mid", &quarters, 2e-5);
}

#[test]
fn a_circuit_that_rests_at_a_jump_says_why_it_has_no_list() {
    let deck = deck_path("cases/causes/jump_in_diode.cir");
    for host in hosts_since(46) {
        let document = host.nghom("all", &deck, &["--json"]).expect_code(1).json();
        assert!(document["causes"].to_string().contains("d1"), "{document}");
    }
}
