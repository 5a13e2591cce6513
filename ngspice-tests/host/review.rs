//! What is said of the points that ngspice finds itself, and when a failure is announced.

use crate::support::{self, assert_close, hosts, installed_host, solvers};

/// ngspice stops on the flank of the exponential, where its steps are as short as it asks.
const STEEP: &str = "steep
i1 0 k 1m
r1 k 0 5.05k
b1 k 0 i=1e-9*exp((v(k)-5)/0.5m)
";

/// The root of `STEEP`, by iterating on the logarithm.
fn steep_root() -> f64 {
    (0..50).fold(5.0, |v: f64, _| {
        5.0 + 0.5e-3 * ((1e-3 - v / 5050.0) / 1e-9).ln()
    })
}

/// From version 47, ngspice finds the root itself.
fn fooled() -> impl Iterator<Item = (&'static support::Host, &'static str)> {
    solvers().filter(|(host, _)| host.version < 47)
}

#[test]
fn a_false_point_is_kept_and_gets_one_line() {
    for (host, solver) in fooled() {
        let deck = format!("{STEEP}{solver}");
        let control = ["op", "print v(k)"];
        let [ours, stock] = [host.run(&deck, &control), host.run_stock(&deck, &control)];
        assert!((stock.value("v(k)") - steep_root()).abs() > 0.02, "{stock}");
        assert_eq!(ours.value("v(k)"), stock.value("v(k)"), "{host}");
        let lines = ours.homotopy_lines();
        assert!(
            lines.len() == 1 && lines[0].contains("not a solution") && ours.stderr == stock.stderr,
            "{host} {solver}: {ours}"
        );
    }
}

#[test]
fn strict_replaces_a_false_point_in_any_analysis() {
    for (host, solver) in fooled() {
        for analysis in ["op", "tran 1u 5u", "dc i1 1m 1m 1"] {
            let control = ["homotopy set strict=yes", analysis, "print vecmax(v(k))"];
            let run = host.run(&format!("{STEEP}{solver}"), &control);
            assert!(run.stdout.contains("found by"), "{host} {analysis}: {run}");
            assert_close(run.value("vecmax(v(k))"), steep_root(), 1e-6);
        }
    }
}

#[test]
fn a_failure_is_not_announced_if_ngspice_then_succeeds() {
    let control = ["homotopy set when=always timeout=1n", "op", "print v(out)"];
    let deck = "diode\nv1 in 0 5\nr1 in out 1k\nd1 out 0 d\n.model d d\n";
    for host in hosts() {
        let run = host.run(deck, &control);
        assert!(!run.mentions("homotopy:"), "{host}: {run}");
        let stock = host.run_stock(deck, &control[1..]);
        assert_eq!(run.value("v(out)"), stock.value("v(out)"), "{host}");
    }
}

#[test]
fn a_failure_follows_the_last_of_ngspices_aids() {
    let deck = "parallel\nv1 a 0 1\nv2 a 0 2\nr1 a 0 1k\n";
    for host in hosts() {
        let run = host.run(deck, &["op"]);
        let place = |text| run.stderr.find(text).unwrap_or_else(|| panic!("{run}"));
        assert!(place("Transient op") < place("homotopy:"), "{host}: {run}");
    }
}

#[test]
fn a_sweep_is_rescued_again_after_points_without_a_solution() {
    // Up to 2.5 V at the input, the current steps to zero without ever being small.
    let deck = "gap\nvin in 0 0\nc1 x 0 1u\nr1 x 0 1meg\nb1 0 x i=v(in)<2.5 ? 1m*u(1-v(x))-0.5m : 0\n\
        bamp a 0 v=10*tanh(1e5*(v(in)-v(out)-0.3))\nr2 a out 1k\nr3 out 0 1k\nc2 out 0 1m\n";
    let run = installed_host().run(deck, &["dc vin 1 4 0.5", "print v(out)"]);
    let rows = run.rows();
    assert_eq!(rows.len(), 7, "{run}");
    for row in &rows[3..] {
        support::assert_close(row[1], row[0] - 0.3, 1e-4);
    }
}
