//! Where only an island floats, the rest is solved in every analysis.

use crate::ill_posed;
use crate::support::{Run, assert_close, hosts_since, installed_host, solvers, verilog_a};

fn on_every_solver(deck: &str, control: &[&str], check: impl Fn(&Run)) {
    for (host, option) in solvers() {
        let deck = deck.replace(".op\n", &format!("{option}\n"));
        let run = host.run(&deck, &[&["homotopy set strict=yes"], control].concat());
        assert_eq!(run.stderr, "", "{host} {option}: {run}");
        check(&run);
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

#[test]
fn islands_last_through_a_transient() {
    let step = "pulse(0 2 1u 1n 1n 1 2)";
    for cards in [
        // A gate with no capacitance stays afloat at every time step.
        format!("V1 d 0 {step}\nR1 d a 1k\nR2 a b 1k\nVb b 0 0\nM1 0 g 0 0 n\n.model n nmos"),
        // So does the far end of a line.
        format!("V1 i 0 {step}\nR1 i j 50\nT1 j 0 a b z0=50 td=100n\nR2 a b 50"),
    ] {
        let control = [
            "tran 0.1u 10u",
            "let end = v(a,b)[length(time)-1]",
            "print end",
        ];
        on_every_solver(&format!("island\n{cards}\n.op\n"), &control, |run| {
            assert_close(run.value("end"), 1.0, 1e-6)
        });
    }
}

#[test]
fn an_isolated_winding_lasts_through_stop_and_resume() {
    let deck = "winding\nV1 i 0 pwl(0 0 1m 10)\nR1 i p 1\nL1 p 0 1\nL2 a b 1\nK1 L1 L2 0.5\nR2 a b 1meg\n.op\n";
    let control = [
        "stop after 20",
        "tran 10u 1m",
        "delete all",
        "resume",
        "print vecmax(v(a,b))",
    ];
    for (host, option) in solvers() {
        let run = host.run(&deck.replace(".op", option), &control);
        // Half of the primary's 10 V, less the 5 mV across R1.
        assert_close(run.value("vecmax(v(a,b))"), 4.9975, 1e-2);
    }
}

#[test]
fn a_node_that_nothing_sets_gets_a_warning_and_its_analysis() {
    let integrator = "integrator\nV1 i 0 dc 0 ac 1\nG1 0 a i 0 1m\nC1 a 0 1n\n";
    let unity = format!("ac lin 1 {0} {0}", 1e6 / std::f64::consts::TAU);
    let late = "joined at 1 us\nVc c 0 pwl(0 0 1u 0 1.1u 1)\nV1 i 0 3\nB1 i a I=v(c)*v(i,a)/1k\n";
    for (deck, analysis, result, expected) in [
        (integrator, &*unity, "mag(v(a))", 1.0),
        (late, "tran 0.1u 5u", "v(a)[length(time)-1]", 3.0),
    ] {
        for (host, option) in solvers() {
            let control = [analysis, &format!("let result = {result}"), "print result"];
            let run = host.run(&format!("{deck}{option}"), &control);
            assert!(run.stderr.contains("nothing sets a"), "{host}: {run}");
            assert_close(run.value("result"), expected, 1e-6);
        }
    }
}

/// Equal capacitances to both ends put the substrate halfway.
#[test]
fn an_unconnected_substrate_is_named_and_the_rest_is_solved() {
    let folder = tempfile::tempdir().unwrap();
    let Some(model) = verilog_a::compile("pdk/body.va", folder.path()) else {
        return;
    };
    let deck = folder.path().join("divider.cir");
    let cards = "divider\nv1 vdd 0 1.2\nr1 vdd out 1k\nn1 out sub! 0 m\n.model m body\n";
    std::fs::write(&deck, cards).unwrap();
    for host in hosts_since(46) {
        let flags = ["--osdi", model.to_str().unwrap(), "--json"];
        let document = host.nghom("op", &deck, &flags).expect_code(0).json();
        let values = &document["solutions"][0]["values"];
        assert_close(values["out"].as_f64().unwrap(), 0.6, 1e-6);
        assert_close(values["sub!"].as_f64().unwrap(), 0.3, 1e-3);
        assert_eq!(document["diagnosis"][0]["names"][0], "sub!");
    }
}
