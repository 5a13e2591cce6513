//! The named methods on the papers' circuits, against independently computed solutions.

use crate::support::{self, assert_close, installed_host};
use serde_json::Value;

const MELVILLE: [&str; 5] = [
    "chua_bjt",
    "brokaw",
    "schmitt_cascade",
    "flipflop",
    "yamamura",
];

/// These must follow their paths to the end, with no hop.
const PURE: [&str; 2] = ["variable-stimulus", "hybrid"];

struct Trial {
    evaluations: u64,
    solution: Value,
}

/// One attempt per seed, with no second opinion on its stability.
fn trials(name: &str, method: &str, seeds: u64) -> Vec<Trial> {
    let solutions = support::known_answers()[name]["solutions"]
        .as_array()
        .unwrap()
        .clone();
    let nodes: Vec<_> = solutions[0]["v"]
        .as_object()
        .unwrap()
        .keys()
        .cloned()
        .collect();
    let print = nodes
        .iter()
        .fold("print".to_owned(), |line, node| format!("{line} v({node})"));
    let mut control = vec![format!(
        "homotopy set when=always strict=yes method={method}"
    )];
    control.extend((1..=seeds).flat_map(|seed| {
        [
            format!("homotopy set seed={seed}"),
            "op".to_owned(),
            print.clone(),
        ]
    }));
    let control: Vec<_> = control.iter().map(String::as_str).collect();
    let run = installed_host().run(&support::deck(&format!("papers/{name}.cir")), &control);
    assert!(
        !run.mentions("by relaxation") || !PURE.contains(&method),
        "{run}"
    );
    let counts = run
        .homotopy_lines()
        .into_iter()
        .filter_map(|line| line.split_once(&format!("found by {method} (")));
    let counts: Vec<u64> = counts
        .map(|(_, rest)| rest.split(' ').next().unwrap().parse().unwrap())
        .collect();
    assert_eq!(
        counts.len() as u64,
        seeds,
        "{name} by {method}: {}",
        run.stderr
    );
    let values: Vec<_> = nodes
        .iter()
        .map(|node| run.values(&format!("v({node})")))
        .collect();
    let trial = |(k, evaluations)| {
        let is_near = |solution: &&Value| {
            nodes.iter().zip(&values).all(|(node, v): (_, &Vec<f64>)| {
                (solution["v"][node].as_f64().unwrap() - v.get(k).copied().unwrap_or(f64::NAN))
                    .abs()
                    < 1e-5
            })
        };
        let solution = solutions
            .iter()
            .find(is_near)
            .unwrap_or_else(|| panic!("{name} by {method}, seed {}", k + 1));
        Trial {
            evaluations,
            solution: solution.clone(),
        }
    };
    counts.into_iter().enumerate().map(trial).collect()
}

/// Prints the figures of docs/measurements.md under `--nocapture`.
#[test]
fn fifty_random_starts_converge_and_none_to_a_negative_determinant() {
    for method in PURE {
        for name in MELVILLE {
            let trials = trials(name, method, 50);
            assert!(
                trials.iter().all(|trial| trial.solution["det_sign"] == 1),
                "{name} by {method}"
            );
            let mut counts: Vec<_> = trials.iter().map(|trial| trial.evaluations).collect();
            counts.sort_unstable();
            let mean = counts.iter().sum::<u64>() / 50;
            println!(
                "{method} {name}: least {}, median {}, mean {mean}, most {}",
                counts[0], counts[25], counts[49]
            );
            let allowed = match (method, name) {
                ("hybrid", "chua_bjt" | "brokaw") => 60,
                ("hybrid", "schmitt_cascade") => 200,
                _ => 500,
            };
            assert!(counts[25] <= allowed, "{name} by {method}: {counts:?}");
        }
    }
}

#[test]
fn the_other_methods_reach_listed_solutions() {
    let methods = [
        "variable-gain",
        "fixed-point",
        "modified-stimulus",
        "pseudo-transient",
        "power-up",
        "signal-flow",
        "load-stepping",
    ];
    for method in methods {
        for name in [
            "schmitt_trajkovic",
            "schmitt_cascade",
            "wilson",
            "cmos_latch",
        ] {
            assert_eq!(trials(name, method, 3).len(), 3);
        }
    }
}

#[test]
fn different_starts_reach_both_sides_of_a_flip_flop() {
    let is_low = |trial: &Trial| trial.solution["v"]["c1"].as_f64().unwrap() < 1.0;
    let low = trials("flipflop", "hybrid", 20)
        .iter()
        .filter(|trial| is_low(trial))
        .count();
    assert!((1..20).contains(&low));
}

#[test]
fn a_seed_repeats_its_run() {
    let counts = || {
        trials("chua_bjt", "hybrid", 5)
            .iter()
            .map(|trial| trial.evaluations)
            .collect::<Vec<_>>()
    };
    assert_eq!(counts(), counts());
}

#[test]
fn branch_rows_take_part_in_every_embedding() {
    // Only the current decides: 3·(i − 1)³ + 2·i − 2 = 5 at i = 2.
    let deck = "cubic resistor across a source\nV1 a 0 5\nVsense a b 0\nB1 b 0 V=3*(i(vsense)-1)*(i(vsense)-1)*(i(vsense)-1)+2*i(vsense)-2\n";
    for method in [
        "variable-stimulus",
        "hybrid",
        "variable-gain",
        "fixed-point",
        "modified-stimulus",
    ] {
        let control = [
            &format!("homotopy set strict=yes method={method}"),
            "homotopy op",
            "print i(vsense)",
        ];
        assert_close(
            installed_host().run(deck, &control).value("i(vsense)"),
            2.0,
            1e-9,
        );
    }
}
