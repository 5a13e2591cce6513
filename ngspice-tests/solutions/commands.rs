//! `homotopy all`, `use` and `trace`, inside ngspice.

use crate::support::{assert_close, deck, hosts, hosts_since};

/// Of the flip-flop, by Haase.
const COLLECTOR: [f64; 3] = [0.0899, 1.47153, 5.74208];

#[track_caller]
fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len(), "{found:?}");
    found
        .iter()
        .zip(expected)
        .for_each(|(a, b)| assert_close(*a, *b, tolerance));
}

#[test]
fn all_makes_one_plot_for_each_solution() {
    let control = [
        "homotopy all",
        "setplot op1",
        "print c1",
        "setplot op2",
        "print c1",
        "setplot op3",
        "print c1",
        "homotopy check",
    ];
    let plain = hosts().iter().map(|host| (host, ""));
    for (host, option) in plain.chain(
        hosts_since(42)
            .into_iter()
            .map(|host| (host, ".option klu\n")),
    ) {
        let run = host.run(&(deck("papers/flipflop.cir") + option), &control);
        assert_all_close(&run.values("c1"), &COLLECTOR, 2e-5);
        assert!(
            run.mentions("3 operating points found: 2 stable, 1 unstable"),
            "{run}"
        );
        assert!(
            run.mentions("others may exist") && run.mentions("is a solution, stable"),
            "{run}"
        );
        assert!(!run.stderr.contains("homotopy"), "{run}");
    }
}

#[test]
fn use_starts_each_analysis_from_that_solution_until_it_is_undone() {
    for host in hosts() {
        let deck = deck("papers/flipflop.cir");
        let stock = host.run_stock(&deck, &["op", "print c1"]).value("c1");
        for (number, expected) in (1..).zip(COLLECTOR) {
            let choose = format!("homotopy use {number}");
            let control = [
                "homotopy all",
                &choose,
                "op",
                "print c1",
                "tran 1n 2n",
                "print c1[0]",
                "dc vcc 6 5.9 -0.1",
                "print c1[0]",
                "homotopy use none",
                "op",
                "print c1",
            ];
            let run = host.run(&deck, &control);
            assert_all_close(&run.values("c1[0]"), &[expected; 2], 2e-5);
            assert_all_close(&run.values("c1"), &[expected, stock], 2e-5);
        }
    }
}

#[test]
fn use_keeps_the_way_that_switches_stand() {
    for host in hosts() {
        let mut control = vec!["homotopy all".to_owned()];
        for number in 1..=4 {
            control.extend([
                format!("homotopy use {number}"),
                "op".into(),
                "print a+b".into(),
            ]);
        }
        let control: Vec<_> = control.iter().map(String::as_str).collect();
        let mut sums = host
            .run(&deck("solutions/switch_hysteresis.cir"), &control)
            .values("a+b");
        sums.sort_by(f64::total_cmp);
        assert_all_close(&sums, &[3.75, 6.245, 7.485, 9.98], 1e-6);
    }
}

#[test]
fn trace_makes_a_plot_and_leaves_the_source_as_it_was() {
    for host in hosts() {
        let control = [
            "homotopy trace Vin 0 6",
            "let pull_in = vecmax(v(in) * (v(x) lt 1))",
            "let last_stable = vecmax(v(x) * (trace_stable eq 1) * (v(x) lt 1.4))",
            "print pull_in last_stable vecmax(trace_branch)",
            "op",
            "print v(in)",
        ];
        let run = host.run(&deck("papers/actuator_stop.cir"), &control);
        assert!(run.mentions("fold on branch 1 at vin=5.174087"), "{run}");
        assert_close(run.value("pull_in"), 5.174_087_1, 1e-6);
        assert_close(run.value("last_stable"), 2.0 / 3.0, 0.02);
        assert_eq!(
            (run.value("vecmax(trace_branch)"), run.value("v(in)")),
            (1.0, 4.0)
        );
    }
}

#[test]
fn bad_commands_are_explained_and_ngspice_goes_on() {
    let cases = [
        ("homotopy use 1", "run `homotopy all` first"),
        ("homotopy all starts=many", "starts cannot be"),
        ("homotopy all max-solutions=2", "more exist"),
        ("homotopy use 3", "use 1 to 2, or none"),
        ("homotopy trace vcc 0", "trace SOURCE FROM TO"),
        ("homotopy trace vcc 0 high", "`high` is no number"),
        ("homotopy trace rc1 0 1", "not an independent"),
        ("source other.cir", "another"),
        ("homotopy use 1", "another circuit's"),
    ];
    for host in hosts() {
        let control = [&cases.map(|case| case.0)[..], &["op", "print a"]].concat();
        let session = host
            .session()
            .file("other.cir", "another\nv1 a 0 7\nr1 a 0 1\n.end\n");
        let run = session.run(&deck("papers/flipflop.cir"), &control);
        assert!(cases.iter().all(|case| run.mentions(case.1)), "{run}");
        assert_eq!(run.value("a"), 7.0);
    }
}
