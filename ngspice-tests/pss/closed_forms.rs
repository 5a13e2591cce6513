//! Circuits whose steady state has a formula.

use std::f64::consts::{PI, TAU};

use nalgebra::Complex;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::solved::{Solved, cards, numbers};
use crate::support::{self, assert_close, deck, installed_host};

/// The response to `sin(2π·hertz·t)` of a circuit with this gain.
fn sine(gain: Complex<f64>, hertz: f64) -> impl Fn(f64) -> f64 {
    move |time| gain.re * (TAU * hertz * time).sin() + gain.im * (TAU * hertz * time).cos()
}

fn solve(text: &str, arguments: &[&str]) -> Solved {
    Solved::new(installed_host(), &cards(text), arguments)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_series_rlc_meets_the_tolerance_asked(
        decades in 0.0..9.0f64, log_q in -1.0..4.0f64, detuning in -2.0..2.0f64, digits in 3..6,
    ) {
        let (hertz, q) = (10f64.powf(decades), 10f64.powf(log_q));
        let (r, l) = (100.0 / q, 100.0 / (TAU * hertz));
        let c = 0.01 / (TAU * hertz) * (detuning / q.max(1.0)).exp();
        let tolerance = 0.1f64.powi(digits);
        let solved = solve(
            &format!("v1 in 0 sin(0 1 {hertz}); r1 in a {r:e}; l1 a out {l:e}; c1 out 0 {c:e}"),
            &[&hertz.to_string(), "--tolerance", &tolerance.to_string()],
        );
        let s = Complex::new(0.0, TAU * hertz);
        solved.assert_follows("out", sine((1.0 + s * c * (r + s * l)).inv(), hertz), tolerance);
    }

    #[test]
    fn an_rc_follows_a_delayed_square_wave_of_ideal_edges(
        log_periods in -2.0..4.0f64, duty in 0.05..0.95f64, delay in 0.0..5.0f64,
    ) {
        let tau = 10f64.powf(log_periods);
        let solved = solve(
            &format!("v1 in 0 pulse(0 1 {delay} 0 0 {duty} 1); r1 in out 1k; c1 out 0 {}", tau / 1e3),
            &["1"],
        );
        let high = (-duty / tau).exp_m1() / (-1.0 / tau).exp_m1();
        let low = high * ((duty - 1.0) / tau).exp();
        let expected = |time: f64| match (time - delay).rem_euclid(1.0) {
            phase if phase < duty => 1.0 + (low - 1.0) * (-phase / tau).exp(),
            phase => high * ((duty - phase) / tau).exp(),
        };
        // Edges of 1e-8 lengthen the pulse, which shows beside the ripple of the slowest filters.
        solved.assert_follows("out", expected, 1e-3 + 1e-8 / (high - low));
        prop_assert!(solved.has_note("gives no rise or fall time"));
    }
}

#[test]
fn an_rc_keeps_the_phase_and_delay_of_a_sine_and_tells_its_time_constant() {
    let deck = cards("v1 in 0 dc 7 sin(2 1 1k 2.3m 0 30); r1 in out 1k; c1 out 0 1m");
    let gain = Complex::new(1.0, TAU * 1e3).inv();
    let expected = sine(gain, 1e3);
    for host in support::hosts() {
        let solved = Solved::new(host, &deck, &["1k"]);
        solved.assert_follows("out", |t| 2.0 + expected(t - 2.3e-3 + 1e-3 / 12.0), 1e-3);
        assert_close(
            numbers(&solved.json["harmonics"]["in"]["phases"])[0],
            30.0 - 108.0,
            1e-3,
        );
        assert_close(
            solved.json["multiplier"].as_f64().unwrap(),
            (-1e-3f64).exp(),
            1e-8,
        );
    }
}

#[test]
fn the_backward_difference_has_its_own_transfer_function() {
    let flags = ["1k", "--scheme", "backward", "--points", "8"];
    let solved = solve("v1 in 0 sin(0 1 1k); r1 in out 1k; c1 out 0 1u", &flags);
    let s = (1.0 - Complex::new((TAU / 8.0).cos(), -(TAU / 8.0).sin())) * 8e3;
    let expected = sine((1.0 + s * 1e-3).inv(), 1e3);
    for (time, value) in solved.time.iter().zip(solved.values("out")) {
        assert_close(value, expected(*time), 1e-9);
    }
}

#[test]
fn tables_and_formulas_have_their_fourier_series() {
    let triangle: fn(f64) -> f64 = |k| 4.0 / (PI * k).powi(2) * (k % 2.0);
    let narrow: fn(f64) -> f64 = |k| 2.0 / (PI * k) * (PI * k * 0.004).sin();
    let modulated: fn(f64) -> f64 =
        |k| [0.0, 0.0, 0.0, 0.5, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0][k as usize];
    for host in support::hosts() {
        for (source, amplitude) in [
            ("v1 a 0 pwl(0 0 0.5m 1 1m 0) r=0 td=3.3m", triangle),
            (
                "b1 a 0 v=abs(time*1k-floor(time*1k)-0.312) < 0.002 ? 1 : 0",
                narrow,
            ),
            ("i1 0 a pulse(0 1 0.7m 1p 1p 4u 1m)", narrow),
            (
                "v1 c 0 sin(0 1 4k); b1 a 0 v=v(c)*cos(6.283185*1k*time)",
                modulated,
            ),
        ] {
            let solved = Solved::new(host, &cards(&format!("{source}; r1 a 0 1")), &["1k"]);
            for (actual, k) in solved.amplitudes("a").into_iter().zip(1..) {
                assert_close(actual, amplitude(f64::from(k)), 2e-5);
            }
        }
    }
}

#[test]
fn a_rounded_frequency_means_the_period_of_the_source() {
    let solved = solve("v1 a 0 pulse(0 1 0 1n 1n 1u 3u); r1 a 0 1", &["333.333k"]);
    assert_close(solved.period(), 3e-6, 1e-18);
    assert_close(solved.mean("a"), 1.001 / 3.0, 1e-9);
}

#[test]
fn the_edge_option_stands_in_for_the_step_of_a_transient() {
    let solved = solve(
        "v1 a 0 pulse(0 1 0 0 0 0.3m 1m); r1 a 0 1",
        &["1k", "--edge", "50u"],
    );
    assert_close(solved.curve("a")(25e-6), 0.5, 1e-6);
    assert_close(solved.mean("a"), 0.35, 1e-9);
}

#[test]
fn means_that_nothing_sets_are_zero_and_named() {
    for host in support::hosts() {
        let divider = cards("v1 a 0 sin(1 4 1k); c1 a b 1u; c2 b 0 3u");
        let solved = Solved::new(host, &divider, &["1k"]);
        solved.assert_follows("b", sine(1.0.into(), 1e3), 1e-3);
        assert!(solved.has_note("mean of b"));

        let transformer = cards("v1 a 0 sin(0 5 1k); l1 a 0 1; l2 s t 4; k1 l1 l2 1; r1 s t 100");
        let solved = Solved::new(host, &transformer, &["1k"]);
        let current = Complex::new(0.2, -5.0 / (TAU * 1e3));
        solved.assert_follows("l1#branch", sine(current, 1e3), 1e-3);
        assert!(solved.has_note("mean of l1#branch") && solved.has_note("nothing ties node s"));
    }
}

/// None of these has a capacitance to carry its state from one time to the next.
#[test]
fn hysteresis_keeps_the_branch_that_the_circuit_is_on() {
    let input = "v1 in 0 sin(0 2 1k 0 0 170); r9 out 0 1";
    let divider = "r1 out p 1k; r2 p 0 1k";
    for (latch, scheme, when_high) in [
        (
            "v2 s 0 1; s1 s out in 0 gate; .model gate sw(vh=1 ron=1u roff=1g)".to_owned(),
            "radau",
            1.0,
        ),
        (
            "v2 s 0 1; s1 s out in 0 gate; .model gate sw(vh=1 ron=1u roff=1g)".to_owned(),
            "backward",
            1.0,
        ),
        (
            format!("b1 out 0 v=v(p,in) > 0 ? 2 : -2; {divider}"),
            "radau",
            -2.0,
        ),
        (
            format!("b1 out 0 v=2*tanh(1e3*v(p,in)); {divider}"),
            "radau",
            -2.0,
        ),
    ] {
        let solved = solve(&format!("{input}; {latch}"), &["1k", "--scheme", scheme]);
        let (curve, when_low) = (solved.curve("out"), if when_high > 0.0 { 0.0 } else { 2.0 });
        // The input passes 1 V upwards at 30°, and -1 V downwards at 210°.
        for (degrees, expected) in [
            (15.0, when_low),
            (45.0, when_high),
            (195.0, when_high),
            (225.0, when_low),
        ] {
            assert_close(curve((degrees - 170.0) / 360e3), expected, 1e-3);
        }
    }
}

/// The load takes 2e-7 of the charge each period, and the diode returns it within a degree.
#[test]
fn a_peak_detector_conducts_between_the_longest_steps() {
    let solved = solve(
        "v1 a 0 sin(0 400 1k 0 0 7); d1 a out ideal; c1 out 0 50u; r1 out 0 100meg; .model ideal d",
        &["1k"],
    );
    // Over a peak of amplitude A, the mean of exp(v/Vt) is exp(A/Vt)/√(2π·A/Vt).
    let (thermal, volts) = (0.025_864_9, solved.mean("out"));
    let peak_current = volts / 1e8 * (TAU * 400.0 / thermal).sqrt();
    assert_close(volts, 400.0 - thermal * (peak_current / 1e-14).ln(), 1e-4);
    assert_close(solved.swing("v1#branch"), peak_current, 0.01 * peak_current);
}

#[test]
fn a_floating_reservoir_has_the_ripple_of_a_grounded_one() {
    let bridge = "d1 a p d; d2 b p d; d3 n a d; d4 n b d; c1 p n 4.7m; r1 p n 100; .model d d";
    let [floating, grounded] = ["b", "n"].map(|node| {
        solve(
            &format!("v1 a b sin(0 12 50); v0 {node} 0 0; {bridge}"),
            &["50"],
        )
    });
    let (plus, minus) = (floating.curve("p"), floating.curve("n"));
    grounded.assert_follows("p", |time| plus(time) - minus(time), 0.03);
    grounded.assert_follows("v1#branch", floating.curve("v1#branch"), 2e-3);
}

/// With τ = RC far below the phases, each cycle moves `C·(2·Vin − Vout)`.
#[test]
fn a_flying_capacitor_pumps_its_charge() {
    let solved = solve(
        "vi i 0 5; v1 p 0 pulse(0 1 0 1n 1n 4.5u 10u); v2 q 0 pulse(0 1 5u 1n 1n 4.5u 10u); \
         s1 i a p 0 s; s2 b 0 p 0 s; s3 i b q 0 s; s4 a out q 0 s; .model s sw(vt=0.5 ron=0.05); \
         cf a b 1u; co out 0 10m; rl out 0 90",
        &["100k"],
    );
    assert_close(solved.mean("out"), 10.0 * 90.0 / (90.0 + 10.0), 1e-3);
}

/// The loop closes through the time at which a switch opens, of which no Jacobian knows.
#[test]
fn a_regulated_converter_finds_its_duty_cycle() {
    let solved = Solved::new(installed_host(), &deck("pss/regulated_buck.cir"), &["100k"]);
    let (out, control) = (solved.mean("out"), solved.mean("ctl"));
    assert_close(control, 1e-3 * 20e3 * (5.0 - out), 1e-6);
    assert_close(solved.mean("sw"), out, 1e-6);
    // The ramp spans 1 V, so that the control voltage is the duty cycle.
    assert_close(-solved.mean("vin#branch"), control * out / 2.0, 5e-3);
    assert_eq!(solved.json["stable"], true);
}
