//! The circuits of Melville et al., against `solutions.json`.

use crate::solved::{Solved, numbers};
use crate::support::{self, assert_close, deck};

#[test]
fn default_settings_match_the_known_samples_and_harmonics() {
    let answers = support::known_answers();
    for host in support::hosts() {
        for name in ["amplifier_pss", "tripler_pss"] {
            let known = &answers[name]["pss"];
            let frequency = known["frequency"].to_string();
            let solved = Solved::new(host, &deck(&format!("papers/{name}.cir")), &[&frequency]);
            assert!(solved.json["error_estimate"].as_f64().unwrap() <= 1e-3);
            assert_eq!(solved.json["stable"], true);
            for (node, known) in known["nodes"].as_object().unwrap() {
                let number = |key: &str| known[key].as_f64().unwrap();
                let (curve, slack) = (solved.curve(node), 1e-3 * (number("max") - number("min")));
                for (sample, k) in numbers(&known["samples16"]).into_iter().zip(0..) {
                    assert_close(curve(solved.period() * f64::from(k) / 16.0), sample, slack);
                }
                let pairs = solved
                    .amplitudes(node)
                    .into_iter()
                    .zip(numbers(&known["harmonics"]));
                pairs.for_each(|(actual, expected)| assert_close(actual, expected, slack));
                assert_close(solved.mean(node), number("mean"), slack);
            }
        }
    }
}

/// The figures come from an independent solution of the same difference equations.
#[test]
fn the_backward_difference_damps_the_tripler() {
    for host in support::hosts() {
        for (points, third, digit) in [("32", 0.086, 1e-3), ("256", 0.45, 1e-2)] {
            let flags = ["100k", "--scheme", "backward", "--points", points];
            let solved = Solved::new(host, &deck("papers/tripler_pss.cir"), &flags);
            assert_close(solved.amplitudes("c")[2], third, 0.5 * digit);
            assert_eq!((solved.time.len() - 1).to_string(), points);
            assert!(solved.json["error_estimate"].is_null() && solved.has_note("damps"));
        }
    }
}

#[test]
fn each_homotopy_solves_the_coupled_copies_from_a_random_start() {
    let (host, deck) = (support::installed_host(), deck("papers/amplifier_pss.cir"));
    let reference = Solved::new(host, &deck, &["1k", "--scheme", "backward"]);
    for method in [
        "variable-stimulus",
        "variable-gain",
        "hybrid",
        "fixed-point",
    ] {
        for seed in ["1", "2", "3"] {
            let flags = [
                "1k",
                "--scheme=backward",
                "--method",
                method,
                "--seed",
                seed,
            ];
            let solved = Solved::new(host, &deck, &flags);
            assert_eq!(solved.json["method"], method);
            solved.assert_follows("c", reference.curve("c"), 1e-6);
        }
    }
}
