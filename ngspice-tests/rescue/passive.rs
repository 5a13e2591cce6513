//! The papers' guarantee: the path of a passive circuit reaches a solution.

#[path = "passive_circuits.rs"]
mod passive_circuits;

use crate::support::{self, Host, Run, assert_close, hosts, installed_host};

/// Each with the voltage at which its capacitor rests, if a comparator holds it at a tap of the
/// divider: a third or two thirds of the supply.
const TIMERS: [(&str, Option<f64>); 4] = [
    ("timer", Some(4.0)),
    ("timer_darlington", Some(6.0)),
    ("timer_cmos", Some(10.0 / 3.0)),
    ("timer_schmitt", None),
];
/// In volts. A comparator that feeds the latch is off balance by some thermal voltages.
const OFFSET: f64 = 0.2;
const METHODS: [&str; 3] = ["variable-stimulus", "hybrid", "auto"];

/// Runs each method from each seed, and demands a solution of all, without hops from a named one.
fn solve(host: &Host, deck: &str, seeds: u64, print: &str) -> Run {
    let mut control = vec!["homotopy set when=always strict=yes".to_owned()];
    for method in METHODS {
        for seed in 1..=seeds {
            control.push(format!("homotopy set method={method} seed={seed}"));
            control.extend(["op".to_owned(), format!("print {print}")]);
        }
    }
    let run = host.run(deck, &Vec::from_iter(control.iter().map(String::as_str)));
    let mut found = run.homotopy_lines();
    found.retain(|line| line.contains("operating point found by"));
    assert_eq!(found.len(), 3 * seeds as usize, "{host}: {deck}\n{run}");
    let named = &found[..2 * seeds as usize];
    let is_pure = named.iter().all(|line| !line.contains("hop"));
    assert!(is_pure, "{host}: {deck}\n{run}");
    run
}

#[test]
fn an_astable_timer_is_solved_at_its_threshold() {
    for host in hosts()
        .iter()
        .filter(|host| [39, 46].contains(&host.version))
    {
        for (name, threshold) in TIMERS {
            let deck = support::deck(&format!("passive/{name}.cir"));
            let rests = solve(host, &deck, 3, "v(cap)").values("v(cap)");
            for rest in &rests {
                // There is one solution.
                assert_close(*rest, rests[0], 1e-5);
                threshold.inspect(|threshold| assert_close(*rest, *threshold, OFFSET));
            }
        }
    }
}

#[test]
fn base_resistances_that_fall_with_the_current_do_not_lose_the_path() {
    let deck = support::deck("passive/timer.cir")
        .replace("rb=10 rc=1", "rb=400 rbm=20 irb=20u ikf=2m re=3 rc=80");
    for rest in solve(installed_host(), &deck, 3, "v(cap)").values("v(cap)") {
        assert_close(rest, 4.0, OFFSET);
    }
}

#[test]
fn random_circuits_with_positive_feedback_are_solved_within_their_supply() {
    for seed in 0..60 {
        let run = solve(
            installed_host(),
            &passive_circuits::deck(seed),
            1,
            "v(n0) v(p)",
        );
        let supply = run.values("v(p)")[0];
        // No node of a circuit without gain lies beyond its supplies (Willson, 1975).
        let is_within = |volts: &f64| (-1e-6..supply + 1e-6).contains(volts);
        assert!(run.values("v(n0)").iter().all(is_within), "seed {seed}");
    }
}

#[test]
fn a_hop_is_counted() {
    // The path breaks off where λ·v(a) passes 1, and goes on 3 V higher.
    let deck = "a step on the way\nv1 a 0 2\nb1 b 0 v=v(a)>1?3:0\nr1 b 0 1k\n";
    let file = tempfile::Builder::new().suffix(".cir").tempfile().unwrap();
    std::fs::write(&file, deck).unwrap();
    let method = ["--method=variable-stimulus", "--json"];
    let result = support::nghom("op", &file, &method).json();
    assert_eq!(result["solutions"][0]["values"]["b"], 3.0);
    assert_eq!(result["hops"], 1);
    assert!(support::nghom("op", &file, &method[..1]).mentions("with 1 hop by relaxation"));
}
