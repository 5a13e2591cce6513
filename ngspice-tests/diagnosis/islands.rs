//! Where only an island floats, the rest is solved in every analysis.

use crate::ill_posed;
use crate::support::{Run, assert_close, hosts, installed_host};

fn on_every_solver(deck: &str, control: &[&str], check: impl Fn(&Run)) {
    for host in hosts() {
        for option in ["", ".option klu"]
            .iter()
            .take(if host.version >= 42 { 2 } else { 1 })
        {
            let deck = deck.replace(".op\n", &format!("{option}\n"));
            let run = host.run(&deck, &[&["homotopy set strict=yes"], control].concat());
            assert_eq!(run.stderr, "", "{host} {option}: {run}");
            check(&run);
        }
    }
}

#[test]
fn a_spare_capacitor_disturbs_no_analysis() {
    let deck = ill_posed("spare_capacitor").replace("vin in 0 9", "vin in 0 dc 9 ac 1");
    // Two equal sections have the gain 1/(3j) at their corner.
    let corner = format!(
        "ac lin 1 {0} {0}",
        1.0 / (std::f64::consts::TAU * 22e3 * 4.7e-6)
    );
    let control = [
        "op",
        "print v(out)",
        "tran 1m 20m",
        "print vecmin(v(out))",
        &corner,
        "print mag(v(out))",
        "tf v(out) vin",
        "print transfer_function",
        "dc vin 0 4 1",
        "print vecmax(v(out))",
    ];
    on_every_solver(&deck, &control, |run| {
        assert!(
            run.stdout.contains("sp1") && run.stdout.contains("sp2"),
            "{run}"
        );
        assert_close(run.value("v(out)"), 9.0, 1e-12);
        assert_close(run.value("vecmin(v(out))"), 9.0, 1e-9);
        assert_close(run.value("mag(v(out))"), 1.0 / 3.0, 1e-9);
        assert_close(run.value("transfer_function"), 1.0, 1e-12);
        assert_close(run.value("vecmax(v(out))"), 4.0, 1e-12);
    });
}

#[test]
fn an_island_between_capacitors_still_passes_signals() {
    on_every_solver(
        &ill_posed("island_between_capacitors"),
        &["op", "print v(col)"],
        |run| {
            assert!(run.stdout.contains("i1, i2"), "{run}");
            assert_close(run.value("v(col)"), 6.0, 1e-12);
        },
    );
    let divider = "divider\nV1 in 0 dc 0 ac 1 pwl(0 0 1u 3)\nC1 in mid 1n\nC2 mid 0 2n\n.op\n";
    let control = [
        "ac lin 1 1k 1k",
        "print mag(v(mid))",
        "tran 10n 2u",
        "print vecmax(v(mid))",
    ];
    on_every_solver(divider, &control, |run| {
        assert_close(run.value("mag(v(mid))"), 1.0 / 3.0, 1e-12);
        assert_close(run.value("vecmax(v(mid))"), 1.0, 1e-6);
    });
}

#[test]
fn an_isolated_supply_is_solved_and_may_be_sensed_differentially() {
    let deck =
        "isolated\nVb p n 6\nL1 p q 1m\nR1 q m 1k\nR2 m n 2k\nE1 out 0 m n 1\nR3 out 0 1k\n.op\n";
    on_every_solver(
        deck,
        &[
            "homotopy op",
            "print v(out)",
            "tran 1u 5u",
            "print vecmin(v(out))",
        ],
        |run| {
            assert_close(run.value("v(out)"), 4.0, 1e-12);
            assert_close(run.value("vecmin(v(out))"), 4.0, 1e-9);
        },
    );
}

#[test]
fn parallel_inductors_share_a_current_that_is_right_in_sum() {
    let deck = "chokes\nV1 a 0 2\nL1 a b 1m\nL2 a b 2m\nR1 b 0 1k\n.op\n";
    on_every_solver(deck, &["op", "print i(l1)+i(l2)"], |run| {
        assert!(run.stdout.contains("loop"), "{run}");
        assert_close(run.value("i(l1)+i(l2)"), 2e-3, 1e-15);
    });
}

#[test]
fn an_island_that_an_expression_reads_is_no_harmless_one() {
    let deck = "sensed\nV1 a 0 1\nC1 a x 1n\nB1 out 0 V=2*v(x)\nR1 out 0 1k\n";
    let run = installed_host().run(deck, &["homotopy set strict=yes", "op"]);
    assert!(
        run.stderr.contains("node x") && run.mentions("aborted"),
        "{run}"
    );
}

#[test]
fn a_floating_gate_that_controls_nothing_is_harmless() {
    let deck = "dummy\nV1 a 0 2\nR1 a b 1k\nR2 b 0 1k\nM1 0 g 0 0 n\n.model n nmos\n.op\n";
    on_every_solver(deck, &["op", "print v(b)"], |run| {
        assert!(run.stdout.contains("node g"), "{run}");
        assert_close(run.value("v(b)"), 1.0, 1e-12);
    });
}

#[test]
fn a_gate_that_leaks_is_not_afloat() {
    // Tunnelling brings the gate to the voltage of all its neighbours.
    let deck = "leaky\nV1 a 0 1\nM1 a g a a n w=100u l=10u\n.model n nmos(level=54 version=4.8 toxe=1.2n toxp=1.2n toxm=1.2n igcmod=1 igbmod=1)\n";
    let run = installed_host().run(
        deck,
        &["homotopy set strict=yes", "homotopy op", "print v(g)"],
    );
    assert_close(run.value("v(g)"), 1.0, 1e-3);
}
