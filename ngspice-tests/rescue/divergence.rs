//! With `when=newton`, an iteration that cannot converge is not waited for.

use crate::support::{Run, assert_close, hosts, solvers};

/// `v³ − 2v + 2 = 0`, on which Newton's method goes from 0 to 1 and back for ever.
const CYCLE: &str = "Newton's textbook cycle
iin 0 a dc 0 ac 1
b1 a 0 i = v(a)*v(a)*v(a) - 2*v(a) + 2
c1 a 0 1u
";
const WHEN_NEWTON: &str = "homotopy set when=newton";

/// By Cardano's formula.
fn root() -> f64 {
    let radical = (19.0f64 / 27.0).sqrt();
    (radical - 1.0).cbrt() - (radical + 1.0).cbrt()
}

fn iterations(run: &Run) -> f64 {
    run.value("Total iterations")
}

#[test]
fn a_cycle_is_cut_short_in_every_analysis() {
    let ohms = 1.0 / (3.0 * root() * root() - 2.0);
    let analyses = [
        ("op", "v(a)", root()),
        ("tran 1u 4u", "v(a)[0]", root()),
        ("dc iin 0 1m 1m", "v(a)[0]", root()),
        ("ac lin 1 1m 1m", "mag(v(a))", ohms),
        ("tf v(a) iin", "transfer_function", ohms),
    ];
    for (host, option) in solvers() {
        for (analysis, result, expected) in analyses {
            let control = [
                WHEN_NEWTON,
                analysis,
                &format!("print {result}"),
                "rusage totiter",
            ];
            let run = host.run(&format!("{CYCLE}{option}\n"), &control);
            assert_close(run.value(result), expected, 1e-9);
            assert!(run.stderr.is_empty(), "{host} {analysis}: {run}");
            assert!(analysis != "op" || iterations(&run) < 30.0, "{run}");
        }
    }
}

#[test]
fn by_default_ngspice_has_all_its_iterations() {
    for host in hosts() {
        let run = host.run(CYCLE, &["op", "rusage totiter"]);
        assert!(iterations(&run) > 100.0, "{run}");
    }
}

/// From 1e75 V, halving reaches the root of `v² − 1` in 250 steps.
#[test]
fn a_far_iterate_is_left_to_ngspice_if_its_limit_allows_the_way_back() {
    let deck = |limit| {
        format!(
            "Far out\nb1 a 0 i = v(a)*v(a) + 1e-75*v(a) - 1\n.option itl1={limit} pivtol=1e-99\n"
        )
    };
    let control = [WHEN_NEWTON, "op", "print abs(v(a))", "rusage totiter"];
    for host in hosts() {
        let patient = host.run(&deck(400), &control);
        assert!(patient.homotopy_lines().is_empty(), "{patient}");
        assert!((250.0..260.0).contains(&iterations(&patient)), "{patient}");
        let cut = host.run(&deck(100), &control);
        assert_close(cut.value("abs(v(a))"), 1.0, 1e-9);
        assert!(iterations(&cut) < 15.0, "{cut}");
    }
}

/// `|v| + 1 = 0` has no root, and Newton's method swings between 1 and −1.
#[test]
fn after_a_search_in_vain_ngspice_goes_on_as_it_would_have() {
    let deck = "No root\nb1 a 0 i = abs(v(a) - 0.1) + 1\n";
    for host in hosts() {
        let control = [WHEN_NEWTON, "op", "rusage totiter"];
        let (stock, ours) = (
            host.run_stock(deck, &control[1..]),
            host.run(deck, &control),
        );
        assert!(ours.mentions("no operating point found"), "{ours}");
        assert_eq!(iterations(&ours), iterations(&stock), "{ours}");
    }
}
