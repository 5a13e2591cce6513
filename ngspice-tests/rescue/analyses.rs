//! The point is handed to every analysis, under both of ngspice's solvers.

use crate::DEMO_OUT;
use crate::support::{self, Run, assert_close, hosts, installed_host, solvers};

/// The slope of the demo's amplifier at its solution.
const GAIN: f64 = 1e6 * (1.0 - 0.14 * 0.14);

fn demo(extra: &str) -> String {
    support::deck("rescue/demo.cir").replace("Vin in 0 1", &format!("Vin in 0 dc 1 ac 1\n{extra}"))
}

fn on_every_solver(extra: &str, control: &[&str], check: impl Fn(&Run)) {
    for (host, option) in solvers() {
        let run = host.run(&demo(&format!("{extra}\n{option}")), control);
        assert!(
            run.stderr.is_empty() && run.homotopy_lines().len() == 1,
            "{host} {option}: {run}"
        );
        check(&run);
    }
}

#[test]
fn a_transient_starts_at_rest() {
    on_every_solver(
        "",
        &["tran 1u 20u", "print vecmin(v(out)) vecmax(v(out))"],
        |run| {
            assert_close(run.value("vecmin(v(out))"), DEMO_OUT, 1e-8);
            assert_close(run.value("vecmax(v(out))"), DEMO_OUT, 1e-8);
        },
    );
}

#[test]
fn a_transient_honours_initial_conditions() {
    let extra = "R3 out slow 1k\nC3 slow 0 1u\n.ic v(slow)=0.2";
    on_every_solver(
        extra,
        &["tran 10u 1m", "print v(slow)[0] v(out)[0] vecmax(v(slow))"],
        |run| {
            assert_close(run.value("v(slow)[0]"), 0.2, 1e-12);
            assert_close(run.value("v(out)[0]"), 0.7, 1e-5);
            assert_close(run.value("vecmax(v(slow))"), 0.7 - 0.5 / 1f64.exp(), 1e-4);
        },
    );
}

#[test]
fn ac_sees_the_slope_at_the_solution() {
    // At this frequency the admittance of C1 is that of R1 times the gain.
    let control = format!("ac lin 1 {0} {0}", GAIN / std::f64::consts::TAU);
    on_every_solver("", &[&control, "print mag(v(out))"], |run| {
        assert_close(run.value("mag(v(out))"), 0.5f64.sqrt(), 1e-5);
    });
}

#[test]
fn tf_solves_with_the_matrix_at_the_solution() {
    on_every_solver("", &["tf v(out) vin", "print transfer_function"], |run| {
        assert_close(run.value("transfer_function"), GAIN / (GAIN + 2.0), 1e-10);
    });
}

#[test]
fn noise_is_divided_by_the_loop_gain() {
    let control = [
        "noise v(out) vin lin 2 1 2",
        "print noise1.onoise_spectrum[0]",
    ];
    let thermal_current = (4.0 * 1.380_649e-23 * 300.15 * 2e-3_f64).sqrt();
    for host in hosts() {
        let run = host.run(&demo(""), &control);
        assert_close(
            run.value("noise1.onoise_spectrum[0]") / (thermal_current * 1e3 / GAIN),
            1.0,
            1e-3,
        );
    }
}

#[test]
fn each_point_of_a_sweep_is_rescued_in_one_line() {
    for host in hosts() {
        let run = host.run(
            &support::deck("rescue/hidden_slope.cir"),
            &["dc vin 1 9 1", "print v(out)"],
        );
        let (rows, lines) = (run.rows(), run.homotopy_lines());
        assert!(rows.len() == 9 && run.stderr.is_empty(), "{host}: {run}");
        rows.iter()
            .for_each(|row| assert_close(row[1], row[0] / 4.0, 1e-6));
        assert!(
            lines.len() == 1 && lines[0].contains("for 9 points"),
            "{host}: {run}"
        );
    }
}

#[test]
fn every_arrangement_of_ngspices_aids_takes_the_point() {
    let ladders = [
        "",
        "noopiter",
        "gminsteps=0",
        "srcsteps=0",
        "gminsteps=0 srcsteps=0",
        "gminsteps=5 srcsteps=7",
        "noopiter gminsteps=0",
    ];
    for host in hosts() {
        for (ladder, when) in ladders
            .iter()
            .flat_map(|l| ["failure", "newton", "always"].map(|when| (l, when)))
        {
            let set = format!("homotopy set strict=yes when={when}");
            let run = host.run(
                &demo(&format!(".options {ladder}")),
                &[&set, "op", "print v(out)"],
            );
            assert!(
                run.stderr.is_empty() && run.homotopy_lines().len() == 1,
                "{host} {ladder} {when}: {run}"
            );
            assert_close(run.value("v(out)"), DEMO_OUT, 1e-9);
        }
    }
}

#[test]
fn no_gmin_is_left_on_the_diagonal_for_the_transient() {
    let extra = "Rleak in high 1e12\nRlow high 0 1e12";
    on_every_solver(extra, &["tran 1u 10u", "print vecmin(v(high))"], |run| {
        assert_close(run.value("vecmin(v(high))"), 0.5, 1e-9);
    });
}

#[test]
fn shunts_that_the_user_asks_for_are_part_of_the_circuit() {
    let extra = "Rleak in high 1meg\n.options rshunt=1meg";
    on_every_solver(extra, &["op", "print v(high)"], |run| {
        assert_close(run.value("v(high)"), 0.5, 1e-12)
    });
}

#[test]
fn a_nodeset_picks_the_side_of_a_latch() {
    let latch = support::deck("papers/flipflop.cir");
    for method in ["auto", "hybrid", "variable-stimulus", "power-up"] {
        for (low, high) in [("c1", "c2"), ("c2", "c1")] {
            let deck = latch.replace(".op", &format!(".nodeset v({low})=0.1"));
            let control = [
                &format!("homotopy set method={method}"),
                "homotopy op",
                "print v(c1) v(c2)",
            ];
            let run = installed_host().run(&deck, &control);
            assert_close(run.value(&format!("v({low})")), 0.089_898_386, 1e-6);
            assert_close(run.value(&format!("v({high})")), 5.742_076_67, 1e-6);
        }
    }
}

#[test]
fn a_switch_stays_as_given_inside_its_hysteresis() {
    for (given, expected) in [("on", 1.0 / 1001.0), ("off", 1e6 / 1.001e6)] {
        let extra = format!(
            "Rs in sw 1k\nS1 sw 0 out 0 band {given}\n.model band sw(vt=0.7 vh=0.2 ron=1 roff=1meg)"
        );
        let run = installed_host().run(&demo(&extra), &["homotopy op", "print v(sw)"]);
        assert_close(run.value("v(sw)"), expected, 1e-9);
    }
}

#[test]
fn initial_conditions_hold_when_ngspice_skips_its_newton() {
    let deck = "skipped\nV1 in 0 dc 1 pulse(5 0 1m)\nR1 in a 1k\nD1 a 0 d\nR2 in out 1k\nC1 out 0 1u\n\
        .model d d\n.ic v(out)=3\n.options noopiter gminsteps=0\n";
    for host in hosts() {
        let run = host.run(deck, &["tran 1u 10u", "print v(in)[0] v(out)[0]"]);
        assert_close(run.value("v(in)[0]"), 5.0, 1e-12);
        assert_close(run.value("v(out)[0]"), 3.0, 1e-12);
    }
}

#[test]
fn sensitivities_are_taken_at_the_point_found() {
    let deck = "divider\nV1 in 0 5\nR1 in out 1k\nR2 out 0 1k\n";
    let control = ["homotopy set when=always", "sens v(out)", "print v1 r1"];
    for host in hosts() {
        let run = host.run(deck, &control);
        assert_close(run.value("v1"), 0.5, 1e-6);
        assert_close(run.value("r1"), -1.25e-3, 1e-8);
    }
}
