//! One small deck for each cause of failure met in vendor macromodels and PDK circuits.

use crate::support::{self, assert_close, hosts, installed_host};
use crate::{DEMO_OUT, THERMAL_VOLTAGE};

fn deck(name: &str) -> String {
    support::deck(&format!("rescue/{name}.cir"))
}

/// Stock ngspice's Newton and gmin stepping must fail, and ours must be the only voice.
fn assert_rescued(name: &str, expected: f64, tolerance: f64) {
    for host in hosts() {
        let stock = host.run_stock(&deck(name), &["optran 1 1 1 0 0 0", "op"]);
        assert!(
            stock.mentions("Starting source stepping"),
            "{host}: {stock}"
        );
        let run = host.run(&deck(name), &["op", "print v(out)"]);
        assert_close(run.value("v(out)"), expected, tolerance);
        assert_eq!(run.stderr, "", "{host}");
        let lines = run.homotopy_lines();
        assert!(
            lines.len() == 1 && lines[0].contains("operating point found by"),
            "{host}: {run}"
        );
        assert!(!run.mentions("stepping"), "{host}: {run}");
    }
}

#[test]
fn a_narrow_linear_range() {
    assert_rescued("demo", DEMO_OUT, 1e-9);
}

#[test]
fn tables_with_hidden_limiters() {
    // The clamp takes the 51 mA that the stage before offers, less 5 mA in R3, between its
    // breakpoints at 2 mV and 1 mV below the supply.
    assert_rescued("table_clamps", 4.999, 2e-4);
}

#[test]
fn a_jacobian_that_hides_a_slope() {
    assert_rescued("hidden_slope", 0.25, 1e-6);
}

#[test]
fn rounding_above_ngspices_tolerance() {
    // Each follower falls short by its input over the loop gain, and 0.93 Ω gives a gain near 1.
    assert_rescued("rounding_floor", 1.23, 2e-5);
}

#[test]
fn opposed_diodes_on_a_sensed_current() {
    assert_rescued("rectified_sense", DEMO_OUT, 1e-9);
    let run = installed_host().run(&deck("rectified_sense"), &["op", "print v(d)"]);
    let drop = THERMAL_VOLTAGE * (DEMO_OUT / 1e3 / 1e-15).ln();
    assert_close(run.value("v(d)"), 12.0 + drop, 1e-5);
}

#[test]
fn an_exponential_without_a_limiter() {
    let control = ["homotopy set method=power-up", "homotopy op", "print v(a)"];
    let expected = (0..20).fold(0.0, |v: f64, _| ((100.0 - v) / 1e-6).ln() / 40.0);
    assert_close(
        installed_host()
            .run(&deck("steep_exponential"), &control)
            .value("v(a)"),
        expected,
        1e-9,
    );
}

#[test]
fn loops_that_are_stable_only_with_their_real_capacitances() {
    let control = [
        "homotopy set method=power-up",
        "homotopy op",
        "print v(out)",
    ];
    assert_close(
        installed_host()
            .run(&deck("slow_integrators"), &control)
            .value("v(out)"),
        -0.2,
        1e-6,
    );
}

#[test]
fn a_limiter_that_sticks_gives_the_right_value_and_a_warning() {
    for host in hosts() {
        let run = host.run(&deck("stuck_limiter"), &["homotopy op", "print v(a)"]);
        assert_close(
            run.value("v(a)"),
            THERMAL_VOLTAGE * (1e-3f64 / 0.6).asinh(),
            1e-9,
        );
        assert!(
            run.stderr.contains("limiter sticks") && run.stderr.contains("d1"),
            "{host}: {run}"
        );
    }
}

#[test]
fn a_root_far_beyond_the_supplies_is_kept_with_a_hint_or_replaced_on_request() {
    for host in hosts() {
        let stock = host
            .run_stock(&deck("foldback"), &["op", "print v(out)"])
            .value("v(out)");
        assert!(stock < -50.0, "{host}");
        let kept = host.run(&deck("foldback"), &["op", "print v(out)"]);
        assert_eq!(kept.value("v(out)"), stock, "{host}");
        let lines = kept.homotopy_lines();
        assert!(
            lines.len() == 1 && lines[0].contains("hint: node out of m1"),
            "{host}: {kept}"
        );
        let run = host.run(
            &deck("foldback"),
            &["homotopy set when=always", "op", "print v(out)"],
        );
        // The gate needs 1.2 V of 1.7 V, which takes an error of atanh(0.42)/200 at the divider.
        assert_close(
            run.value("v(out)"),
            1.5 * (1.2 - 0.42f64.atanh() / 200.0),
            2e-4,
        );
    }
}

#[test]
fn every_seed_solves_the_tables() {
    for seed in 1..=5 {
        let set = format!("homotopy set strict=yes seed={seed}");
        let run = installed_host().run(&deck("table_clamps"), &[&set, "op", "print v(out)"]);
        assert_close(run.value("v(out)"), 4.999, 2e-4);
    }
}

#[test]
fn a_constant_power_load_ends_at_its_working_point() {
    for (load, supply, ohms, watts) in [
        ("100/max(v(out),0.1)", 48.0f64, 0.1, 100.0),
        ("20/v(out)", 12.0, 1.0, 20.0),
    ] {
        let deck = format!("load\nV1 a 0 {supply}\nR1 a out {ohms}\nB1 out 0 I={load}\n");
        let run = installed_host().run(&deck, &["homotopy op", "print v(out)"]);
        let upper_root = (supply + (supply * supply - 4.0 * ohms * watts).sqrt()) / 2.0;
        assert_close(run.value("v(out)"), upper_root, 1e-6);
    }
}

#[test]
fn supplies_of_other_kinds_give_no_hint() {
    let stage = "Vb b 0 0.6\nQ1 out b 0 n\nRc vcc out 10k\n.model n npn\n";
    for supply in [
        ".subckt psu p\nV1 p 0 48\n.ends\nX1 vcc psu",
        "I1 0 vcc 1m\nRz vcc 0 12k",
        "V1 in 0 1\nE1 vcc 0 in 0 30",
    ] {
        let deck = format!("supplied\n{stage}{supply}\n");
        let run = installed_host().run(&deck, &["op", "print v(out)"]);
        assert!(run.value("v(out)") > 10.0, "{run}");
        assert!(run.homotopy_lines().is_empty(), "{run}");
    }
}
