//! Circuits with hundreds of states, whose linear networks are condensed and whose monodromy is
//! never formed.

use std::f64::consts::{PI, TAU};
use std::process::Command;

use nalgebra::Complex;

use crate::solved::{Solved, cards, run};
use crate::support::{self, assert_close, deck, installed_host};
use crate::transients::{annotation, compare_with_transient};

/// An RC line from `node`, whose open end is `w{rungs}`. Each rung has these values.
fn line(node: &str, rungs: usize, ohms: f64, farads: f64) -> String {
    let rung = |k: usize| {
        let before = if k == 1 {
            node.to_owned()
        } else {
            format!("w{}", k - 1)
        };
        format!("rw{k} {before} w{k} {ohms:e}; cw{k} w{k} 0 {farads:e}")
    };
    (1..=rungs).map(rung).collect::<Vec<_>>().join("; ")
}

/// Makes any circuit large, and leaves it as it is.
fn ballast(hertz: f64) -> String {
    format!("vw w0 0 1; {}", line("w0", 70, 1.0, 1e-4 / hertz))
}

fn extracted_pump(arguments: &[&str]) -> String {
    let script = support::root().join("scripts/lib/extracted.py");
    let output = Command::new("python3")
        .arg(script)
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn an_extracted_charge_pump_agrees_with_a_transient() {
    let deck = extracted_pump(&["--segments=8", "--reservoir=0.3e-12"]);
    compare_with_transient(installed_host(), &deck, 200, &["out", "stage2", "clkb"]);
}

#[test]
fn a_larger_one_with_ideal_edges_takes_the_work_of_a_few_periods() {
    let solved = Solved::new(
        installed_host(),
        &extracted_pump(&["--edge=0"]),
        &["10meg", "--samples=64"],
    );
    let count = |key: &str| solved.json[key].as_u64().unwrap();
    assert!(solved.json["waveforms"].as_object().unwrap().len() > 600);
    assert!(
        count("evaluations") < 40 * count("steps"),
        "{}",
        count("evaluations")
    );
    assert_eq!(solved.json["stable"], true);
    // The reservoir alone feeds the load for about half of each period.
    let charges = solved.swing("out") * 3e-12 / (solved.mean("out") / 5e6 * 1e-7);
    assert!((0.4..1.1).contains(&charges), "{charges}");
    for floating in ["pin0", "pin7", "metal2"] {
        assert!(solved.mean(floating).abs() <= 1e-3 * solved.swing(floating) + 1e-8);
    }
}

#[test]
fn the_current_in_a_ground_pin_is_zero_even_on_ideal_edges() {
    // Nothing else touches ground, so all that the pin could carry is a fault in summing charges.
    let deck = extracted_pump(&["--segments=25", "--seed=2", "--edge=0"]);
    let solved = Solved::new(installed_host(), &deck, &["10meg"]);
    assert!(
        solved.swing("vss#branch") < 1e-8,
        "{}",
        solved.swing("vss#branch")
    );
    assert!(solved.json["steps"].as_u64().unwrap() < 1000);
}

#[test]
fn a_line_of_a_thousand_rungs_has_its_phasor_and_its_slowest_mode() {
    let (rungs, ohms, farads) = (1000, 10.0, 2e-10);
    let deck = cards(&format!(
        "v1 in 0 sin(1 1 1k); {}",
        line("in", rungs, ohms, farads)
    ));
    let solved = Solved::new(installed_host(), &deck, &["1k", "--samples=256"]);
    // From the open end back to the source.
    let (mut volts, mut amperes) = (Complex::from(1.0), Complex::from(0.0));
    for _ in 0..rungs {
        amperes += volts * Complex::new(0.0, TAU * 1e3 * farads);
        volts += amperes * ohms;
    }
    let gain: Complex<f64> = volts.inv();
    let expected = |t: f64| 1.0 + gain.re * (TAU * 1e3 * t).sin() + gain.im * (TAU * 1e3 * t).cos();
    solved.assert_follows("w1000", expected, 1e-3);
    let slowest = (2.0 * (0.5 * PI / (2 * rungs + 1) as f64).sin()).powi(2) / (ohms * farads);
    assert_close(
        solved.json["multiplier"].as_f64().unwrap(),
        (-slowest * 1e-3).exp(),
        1e-4,
    );
}

#[test]
fn unconnected_pins_follow_by_their_capacitors_alone() {
    // As in a layout, every capacitor returns to a ground pin, and milliohms lie next to attofarads.
    let rungs = (1..=80).map(|k| format!("r{k} n{} n{k} 3m; c{k} n{k} vss 10f", k - 1));
    let pins = "ca n80 pin 0.1f; cb pin vss 0.3f; cc n40 m1 0.2f; rm m1 m2 5m; cd m2 vss 0.2f; ce idle vss 0.1f";
    let deck = cards(&format!(
        "vss vss 0 0; v1 in vss sin(1 1 1meg); r0 in n0 1k; {}; {pins}",
        rungs.collect::<Vec<_>>().join("; ")
    ));
    let solved = Solved::new(installed_host(), &deck, &["1meg"]);
    let driver = solved.curve("n80");
    solved.assert_follows("pin", |t| 0.25 * (driver(t) - 1.0), 1e-3);
    solved.assert_follows("m2", |t| 0.5 * (driver(t) - 1.0), 1e-3);
    assert!(solved.values("idle").iter().all(|volts| volts.abs() < 1e-9));
    // The pins' own multipliers of 1 are not the circuit's.
    assert!(solved.json["multiplier"].as_f64().unwrap() < 1e-3);
}

#[test]
fn small_circuits_keep_their_waveforms_inside_large_ones() {
    for name in [
        "boost",
        "bridge",
        "bsim_chain",
        "buck",
        "meyer_stage",
        "multiplier",
        "opamp_rectifier",
        "rectifier",
        "rf_stage",
        "sampler",
        "schmitt",
    ] {
        let small = deck(&format!("pss/{name}.cir"));
        let frequency = annotation(&small, "* frequency");
        let ballast = ballast(nghom::analysis::spice_number(frequency).unwrap());
        let large = small.replace(
            ".end\n",
            &format!("{}\n.end\n", ballast.replace("; ", "\n")),
        );
        let [small, large] =
            [&small, &large].map(|deck| Solved::new(installed_host(), deck, &[frequency]));
        assert_eq!(large.json["stable"], small.json["stable"], "{name}");
        let node = ["out", "c", "d"]
            .into_iter()
            .find(|node| small.json["waveforms"].get(node).is_some())
            .unwrap();
        let measures =
            |solved: &Solved| [vec![solved.mean(node)], solved.amplitudes(node)].concat();
        for (own, other) in measures(&small).into_iter().zip(measures(&large)) {
            assert!(
                (own - other).abs() <= 1e-3 * small.swing(node),
                "{name}: {own} and {other}"
            );
        }
    }
}

#[test]
fn what_does_not_settle_is_refused_inside_a_large_circuit_too() {
    let tank = |henries, gain| {
        format!(
            "i1 0 a sin(0 1u 1k); l1 a 0 {henries}; c1 a 0 1u; b1 a 0 i=v(a)*(1m*v(a)*v(a)-{gain})"
        )
    };
    let beyond_dense_work = format!("vw w0 0 1; {}", line("w0", 510, 1.0, 1e-9));
    for (circuit, ballast, words) in [
        // Near the drive; barely growing at 11 times it, where long steps damp it; and far above it.
        (tank("10m", "1m"), ballast(1e3), "oscillates by itself"),
        (tank("0.2m", "10u"), ballast(1e3), "oscillates by itself"),
        (
            tank("0.1n", "0.1"),
            beyond_dense_work,
            "oscillates by itself",
        ),
        (
            "i1 0 a sin(2u 1m 1k); c1 a 0 1u".to_owned(),
            ballast(1e3),
            "a, which moves by 2.000e-3",
        ),
    ] {
        let deck = cards(&format!("{circuit}; {ballast}"));
        let run = run(installed_host(), &deck, &["1k"]).expect_code(1);
        assert!(run.mentions(words), "{circuit}: {run}");
    }
}
