//! Multistable circuits of our own, against closed forms and independent calculations.

use crate::listing::{
    assert_levels, count_stable, items, json_of, levels, roots, run_on, value, with_card,
};
use crate::support::{assert_close, deck, installed_host};

pub const LEVEL_1: &str =
    ".model mn nmos(level=1 vto=0.7 kp=100u)\n.model mp pmos(level=1 vto=-0.7 kp=40u)";

/// CMOS latches on the node `vdd`. The pull-ups of latch `k` are `4 + k` microns wide.
pub fn latches(count: u32, supply: &str, models: &str) -> String {
    let inverter = |k: u32, (input, output): (&str, &str)| {
        format!(
            "mn{output}{k} {output}{k} {input}{k} 0 0 mn w=2u l=1u\n\
             mp{output}{k} {output}{k} {input}{k} vdd vdd mp w={}u l=1u\n",
            4 + k
        )
    };
    let halves = (0..count).flat_map(|k| [("q", "r"), ("r", "q")].map(|ends| inverter(k, ends)));
    format!(
        "latches\n{supply}\n{}{models}\n.end\n",
        halves.collect::<String>()
    )
}

#[test]
fn unrelated_latches_give_every_combination_from_one_search_each() {
    let document = json_of("all", &latches(7, "vdd vdd 0 3.3", LEVEL_1), &[]);
    let solutions = items(&document, "solutions");
    let state = |solution, k: u32| {
        let ratio = (40.0 * f64::from(4 + k) / 200.0).sqrt();
        let middle = (0.7 + ratio * 2.6) / (1.0 + ratio);
        let q = value(solution, &format!("q{k}"));
        [0.0, middle, 3.3]
            .iter()
            .position(|level| (q - level).abs() < 1e-5)
            .expect("a state")
    };
    let mut seen = std::collections::HashSet::new();
    for solution in solutions {
        let states: Vec<_> = (0..7).map(|k| state(solution, k)).collect();
        assert_eq!(solution["stable"], !states.contains(&1));
        seen.insert(states);
    }
    assert_eq!((seen.len(), solutions.len()), (2187, 2187));
    // One search takes hundreds of evaluations.
    assert!(document["evaluations"].as_u64().unwrap() < 30 * 2187);
}

#[test]
fn latches_on_one_soft_supply_keep_all_their_states() {
    let bsim = ".model mn nmos(level=14 version=4.8.1)\n.model mp pmos(level=14 version=4.8.1)";
    for models in [LEVEL_1, bsim] {
        let document = json_of("all", &latches(3, "v1 s 0 3.3\nrs s vdd 10", models), &[]);
        assert_eq!(
            [true, false].map(|stable| count_stable(&document, stable)),
            [8, 19]
        );
    }
}

#[test]
fn a_full_list_says_so_and_still_has_stable_solutions() {
    let document = json_of(
        "all",
        &latches(20, "vdd vdd 0 3.3", LEVEL_1),
        &["--max-solutions", "30"],
    );
    assert_eq!(items(&document, "solutions").len(), 30);
    assert_eq!(document["stopped"], "max-solutions");
    assert!(count_stable(&document, true) >= 8);
    let exact = json_of(
        "all",
        &latches(2, "vdd vdd 0 3.3", LEVEL_1),
        &["--max-solutions", "9"],
    );
    assert_eq!(exact["stopped"], "nothing-new");
}

#[test]
fn a_time_out_ends_a_search_that_would_take_years() {
    let deck = latches(30, "v1 s 0 3.3\nrs s vdd 1", LEVEL_1);
    let document = run_on("all", &deck, &["--timeout", "0.3", "--json"]).json();
    assert_eq!(document["stopped"], "timeout");
    assert_eq!(document["complete"], false);
}

/// The second trigger is bistable only while the first is in its middle state.
#[test]
fn a_stage_is_searched_again_for_each_state_of_its_driver() {
    let deck = "cascade\nba a 0 v=tanh(3*v(a))\nbb b 0 v=tanh(3*v(b)+4*v(a))\n.end";
    let first = roots(|a| a - (3.0 * a).tanh(), -2.0, 2.0, 101);
    let second = |a: &f64| roots(|b| b - (3.0 * b + 4.0 * a).tanh(), -2.0, 2.0, 101);
    let document = json_of("all", deck, &[]);
    assert_levels(
        &document,
        "b",
        &first.iter().flat_map(second).collect::<Vec<_>>(),
        1e-6,
    );
    assert_eq!(
        [true, false].map(|stable| count_stable(&document, stable)),
        [2, 3]
    );
}

#[test]
fn amplifiers_with_positive_feedback_have_their_middle_state() {
    let smooth = roots(
        |out| out - 12.0 * (1e6 * (out / 4.0 - 1.0) / 12.0).tanh(),
        -13.0,
        13.0,
        99,
    );
    for (name, expected) in [
        ("opamp_schmitt", &smooth[..]),
        (
            "opamp_schmitt_clipped",
            &[-12.0, 1e5 / (0.25e5 - 1.0), 12.0],
        ),
        ("comparator_schmitt", &[-12.0, 12.0]),
    ] {
        let document = json_of("all", &deck(&format!("solutions/{name}.cir")), &[]);
        assert_levels(&document, "out", expected, 1e-6);
        let is_right = |&(out, stable): &(f64, _)| stable == Some(out.abs() > 11.0);
        assert!(levels(&document, "out").iter().all(is_right), "{name}");
    }
}

#[test]
fn switches_inside_their_hysteresis_stand_either_way() {
    let document = json_of("all", &deck("solutions/switch_hysteresis.cir"), &[]);
    assert_levels(&document, "a", &[2.5, 2.5, 4.995, 4.995], 1e-9);
    assert_levels(&document, "b", &[1.25, 1.25, 4.985, 4.985], 1e-9);
}

#[test]
fn a_bandgap_with_offset_has_a_dead_state() {
    const THERMAL: f64 = 0.025_864_917;
    let junction = |out: f64, ohms: f64, area: f64| {
        let amperes = |v: f64| 1.01e-16 * area * (v / THERMAL).exp_m1() + 1e-12 * v;
        roots(|v| amperes(v) - (out - v) / ohms, -1.0, 1.0, 1)[0]
    };
    let error = |out: f64| {
        let n = out - (out - junction(out, 11e3, 10.0)) * 10.0 / 11.0;
        out - 2.5 * (1.0 + (2000.0 * (junction(out, 10e3, 1.0) - n - 1e-3)).tanh())
    };
    let expected = roots(error, 0.0, 5.0, 200);
    assert_eq!(expected.len(), 3);
    let document = json_of("all", &deck("solutions/bandgap_opamp.cir"), &[]);
    assert_levels(&document, "out", &expected, 1e-4);
}

/// Holding `node` breaks the loop, so a stock ngspice can sweep it. No current flows at a solution.
#[test]
fn lists_agree_with_a_stock_sweep_of_the_broken_loop() {
    for (name, node) in [("beta_multiplier_bsim", "nb"), ("thyristor", "g")] {
        let deck = deck(&format!("solutions/{name}.cir"));
        let cards = format!("vprobe {node} 0 0\n.options reltol=1e-7 abstol=1e-16 vntol=1e-9");
        let control = ["dc vprobe -0.0101 0.8 0.0002", "print i(vprobe)"];
        let rows = installed_host()
            .run_stock(&with_card(&deck, &cards), &control)
            .rows();
        let crossings = rows.windows(2).filter(|pair| pair[0][1] * pair[1][1] < 0.0);
        let expected: Vec<_> = crossings
            .map(|pair| 0.5 * (pair[0][0] + pair[1][0]))
            .collect();
        let document = json_of("all", &deck, &[]);
        assert_levels(&document, node, &expected, 1.1e-4);
        let stability: Vec<_> = levels(&document, node)
            .iter()
            .map(|level| level.1)
            .collect();
        assert_eq!(stability, [Some(true), Some(false), Some(true)], "{name}");
    }
}

#[test]
fn a_node_that_only_leakage_holds_has_one_solution() {
    let document = json_of("all", &deck("solutions/level2_stack.cir"), &[]);
    assert_levels(&document, "mid", &[0.0], 1e-5);
    assert_eq!(count_stable(&document, true), 1);
}

#[test]
fn a_pole_is_no_solution() {
    let deck = "pole\nb1 x 0 i=v(x)-1+1/(v(x)-4)\n.end";
    for seed in ["1", "2", "3", "4"] {
        let expected = [-1.0, 1.0].map(|sign| 0.5 * (5.0 + sign * 5f64.sqrt()));
        assert_levels(
            &json_of("all", deck, &["--seed", seed]),
            "x",
            &expected,
            1e-6,
        );
    }
}

#[test]
fn only_linear_equations_are_called_complete() {
    let divider = "divider\nv1 in 0 3\nr1 in out 2k\nr2 out 0 1k\n.op\n.end";
    let document = json_of("all", divider, &[]);
    assert_close(value(&document["solutions"][0], "out"), 1.0, 1e-12);
    assert_eq!(
        (&document["complete"], &document["stopped"]),
        (&true.into(), &"proven".into())
    );
    for card in ["d1 out 0 dd\n.model dd d", "c1 out afloat 1n"] {
        assert_eq!(
            json_of("all", &with_card(divider, card), &[])["complete"],
            false,
            "{card}"
        );
    }
}

/// It oscillates, so no power-up comes to rest. The capacitor's node sits at a comparator's threshold.
#[test]
fn an_astable_timer_has_its_one_unstable_solution() {
    for seed in ["1", "2", "3"] {
        let document = json_of("all", &deck("passive/timer.cir"), &["--seed", seed]);
        let solutions = items(&document, "solutions");
        assert!(solutions.iter().all(|s| s["stable"] == false));
        let at_threshold = |s| [4.0, 8.0].iter().any(|v| (value(s, "cap") - v).abs() < 0.2);
        assert!(solutions.iter().any(at_threshold), "{document}");
        assert_eq!(document["missing"], false);
    }
}

/// Each sweep ends at a wall of current, and Newton's method leaps over the cliff.
#[test]
fn a_solution_that_the_signs_call_for_is_sought_between_the_others() {
    let wall = "(1+1e9*exp(-20*(abs(v(x))-2.5)*(abs(v(x))-2.5)))";
    let deck = format!("walls\nb1 x 0 i=(v(x)-5*tanh(1e4*(v(x)-0.3)))*{wall}\n.end");
    let middle = 0.3 + 1e-4 * 0.06f64.atanh();
    assert_levels(&json_of("all", &deck, &[]), "x", &[-5.0, middle, 5.0], 1e-7);
}
