//! What has no steady state, or none that can be found, gets a message and no waveform.

use crate::solved::{cards, run};
use crate::support::{self, installed_host};

const DRIVE: &str = "v9 in 0 sin(0 1 1k); r9 in a 1k; r8 a 0 1k";

#[track_caller]
fn assert_fails(text: &str, flags: &[&str], words: &str) {
    let run = run(
        installed_host(),
        &cards(text),
        &[flags, &["--json"]].concat(),
    )
    .expect_code(1);
    let json = run.json();
    assert!(json["causes"].to_string().contains(words), "{run}");
    assert_eq!(json["status"], "failed");
    assert_eq!(json["waveforms"], serde_json::json!({}));
}

#[test]
fn a_source_that_does_not_repeat_is_named() {
    for host in support::hosts() {
        for (source, words) in [
            ("v1 a 0 sin(0 1 1.5k)", "no whole multiple"),
            ("v1 a 0 sin(0 1 1.0001k)", "no whole multiple"),
            ("i1 a 0 pulse(0 1 0 1u 1u 1u 2m)", "no whole multiple"),
            ("v1 a 0 sin(0 1 1k 0 1)", "damped"),
            ("v1 a 0 sin(0 1)", "without a frequency"),
            ("v1 a 0 pulse(0 1 0 1u 1u 1m)", "single pulse"),
            ("v1 a 0 pulse(0 1 0 1u 1u 0.1m 1m 500)", "comes to rest"),
            ("v1 a 0 pwl(0 0 0.5m 1 1m 0)", "comes to rest"),
            ("i1 a 0 pwl(0 0 0.5m 1 1m 0)", "periodic"),
            ("v1 a 0 exp(0 1 0 1m 2m 1m)", "exponential"),
            ("v1 a 0 trnoise(1 1u 0 0)", "random"),
            ("v1 a 0 sffm(0 1 10k 2 700)", "do not repeat"),
            ("b1 a 0 v=sin(2*pi*1.5k*time)", "do not repeat"),
            ("b1 a 0 i=v(in)*min(time,100)", "do not repeat"),
            ("b1 a 0 v=sin(2*pi*1k*time)+0.01*sin(time)", "do not repeat"),
        ] {
            let run = run(host, &cards(&format!("{DRIVE}; {source}")), &["1k"]).expect_code(2);
            let name = format!("the source {}", &source[..2]);
            assert!(run.mentions(&name) && run.mentions(words), "{host}: {run}");
        }
    }
}

#[test]
fn a_device_that_is_no_charge_is_named() {
    for host in support::hosts() {
        for (device, words) in [
            ("t1 a 0 b 0 z0=50 td=1u", "t1, which is a delay line"),
            ("b1 b 0 v=ddt(v(a))", "b1, which uses ddt"),
            (
                "a1 a b m; .model m int(out_lower_limit=-9 out_upper_limit=9)",
                "a1, which is a code model",
            ),
            ("a1 a b m; .model m hyst", "a1, which is a code model"),
            (
                "a1 [a] [d] m; .model m adc_bridge; a2 [d] [b] n; .model n dac_bridge",
                "event-driven",
            ),
        ] {
            let deck = cards(&format!("{DRIVE}; r1 b 0 50; {device}"));
            let run = run(host, &deck, &["1k"]).expect_code(2);
            assert!(run.mentions(words), "{host}: {run}");
        }
    }
}

#[test]
fn an_oscillator_is_refused_with_or_without_a_drive() {
    let tank =
        |henries, gain| format!("l1 a 0 {henries}; c1 a 0 1u; b1 a 0 i=v(a)*(1m*v(a)*v(a)-{gain})");
    let undriven = run(installed_host(), &cards(&tank("10m", "1m")), &["1.6k"]).expect_code(2);
    assert!(undriven.mentions("autonomous oscillator"), "{undriven}");
    // Near the drive; barely growing at 11 times it, where long steps damp it; and far above it.
    for (henries, gain) in [("10m", "1m"), ("0.2m", "10u"), ("0.1n", "0.1")] {
        let driven = format!("i1 0 a sin(0 1u 1k); {}", tank(henries, gain));
        assert_fails(&driven, &["1k"], "oscillates by itself");
    }
}

#[test]
fn a_current_without_a_return_is_named() {
    for flags in [["1k", "--scheme=radau"], ["1k", "--scheme=backward"]] {
        assert_fails(
            "i1 0 a sin(2u 1m 1k); c1 a 0 1u",
            &flags,
            "a, which moves by 2.000e-3",
        );
        assert_fails("i1 0 a sin(0 1m 1k); r1 a b 1k", &flags, "has no return");
    }
}

#[test]
fn a_lossless_resonance_meets_no_tolerance() {
    let tank = "i1 0 a sin(0 1m 1k); l1 a 0 25.330295910584443m; c1 a 0 1u";
    assert_fails(tank, &["1k"], "tolerance was not met");
}

#[test]
fn the_timeout_ends_the_search() {
    assert_fails(DRIVE, &["1k", "--timeout", "1n"], "time allowed");
}

#[test]
fn limits_of_size_are_stated() {
    let ladder = |length| {
        let rungs = (0..length).map(|k| format!("r{k} n{k} n{} 1; c{k} n{k} 0 1n", k + 1));
        cards(&format!(
            "v1 n0 0 sin(0 1 1k); {}",
            rungs.collect::<Vec<_>>().join("; ")
        ))
    };
    for (deck, flags, words) in [
        (ladder(10_001), &["1k"][..], "at most 10000"),
        (
            ladder(100),
            &["1k", "--scheme=backward", "--points=4096"],
            "at most 200 points",
        ),
        (ladder(1), &["0.1"], "the limit is 1000"),
    ] {
        let run = run(installed_host(), &deck, flags).expect_code(2);
        assert!(run.mentions(words), "{run}");
    }
}

#[test]
fn bad_options_are_explained() {
    for (flags, words) in [
        (&["0"][..], "frequency cannot be"),
        (&["nan"], "frequency cannot be"),
        (&["1MHz"], "ambiguous"),
        (&["1k", "--scheme", "gear"], "radau or backward"),
        (&["1k", "--points", "1"], "from 2 to"),
        (&["1k", "--tolerance", "0"], "tolerance cannot be"),
        (
            &["1k", "--show", "nowhere"],
            "no node or current \"nowhere\"",
        ),
    ] {
        let run = run(installed_host(), &cards(DRIVE), flags).expect_code(2);
        assert!(run.stderr.contains(words) && run.stdout.is_empty(), "{run}");
    }
}
