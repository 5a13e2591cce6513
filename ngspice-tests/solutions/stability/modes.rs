//! Growing modes against their closed forms, and which of them are physical.

use std::f64::consts::TAU;

use serde_json::{Value, json};

use super::stable;
use crate::listing::{json_of, with_card};
use crate::support::{assert_close, deck, hosts, hosts_since, verilog_a};

fn mode(deck: &str) -> Value {
    json_of("op", deck, &[])["solutions"][0]["growing_mode"].clone()
}

#[track_caller]
fn assert_root(mode: &Value, rate: f64, hertz: f64) {
    assert_close(mode["rate"].as_f64().unwrap(), rate, 1e-5 * rate);
    assert_close(mode["hertz"].as_f64().unwrap(), hertz, 1e-5 * hertz);
}

fn verdicts(document: &Value) -> Vec<Option<bool>> {
    let solutions = document["solutions"].as_array().unwrap().iter();
    solutions
        .map(|solution| solution["stable"].as_bool())
        .collect()
}

/// Its roots are `G/2C ± i·√(1/LC − (G/2C)²)`, with `G` = 0.1 mS.
const TANK: &str = "tank\nl1 t 0 1u\nc1 t 0 1n\ng1 0 t t 0 0.1m\n";
const TANK_RATE: f64 = 5e4;

fn tank_hertz() -> f64 {
    (1e15 - TANK_RATE * TANK_RATE).sqrt() / TAU
}

/// Two nodes of 1 mS, each of which draws 3 mS times the other's voltage: a rate of `2 mS/C`.
fn latch(a: &str, b: &str, farads: &str) -> String {
    let half = |own: &str, other: &str| {
        format!("r{own} {own} 0 1k\nc{own} {own} 0 {farads}\ng{own} {own} 0 {other} 0 3m\n")
    };
    half(a, b) + &half(b, a)
}

#[test]
fn the_fastest_mode_is_given_with_its_nodes() {
    let oscillation = mode(TANK);
    assert_root(&oscillation, TANK_RATE, tank_hertz());
    assert_eq!(oscillation["names"], json!(["t", "l1#branch"]));
    assert_eq!(oscillation["on_parasitics"], false);
    let slower = format!("{TANK}{}", latch("a", "b", "1u"));
    assert_root(&mode(&slower), TANK_RATE, tank_hertz());
    // A node that only follows the latch, however far it swings, takes no part in it.
    let follower = "gf 0 f q 0 1\nrf f 0 1meg\ncf f 0 1p\ngback q 0 f 0 1e-20\n";
    let faster = mode(&format!("{slower}{}{follower}", latch("q", "qb", "1p")));
    assert_root(&faster, 2e9, 0.0);
    assert_eq!(faster["names"], json!(["q", "qb"]));
    assert_eq!(mode(&TANK.replace("0.1m", "-0.1m")), Value::Null);
}

#[test]
fn check_prints_the_mode() {
    for host in hosts() {
        let run = host.run(TANK, &["op", "homotopy check"]);
        let words = "oscillates at 5.033e6 Hz with a rate of 5.000e4/s, mostly in t, l1#branch";
        assert!(run.stdout.contains(words), "{run}");
    }
}

#[test]
fn a_mode_is_found_in_a_block_of_thousands() {
    let rung = |k: i32| {
        let farads = 10f64.powi(-15 + k % 9);
        format!("r{k} n{k} n{} 1k\nc{k}x n{k} 0 {farads:e}\n", k + 1)
    };
    let ladder: String = (0..3000).map(rung).collect();
    let whole = format!("{TANK}{ladder}rtie t n0 1e13\nrend n3000 0 1k\n");
    assert_root(&mode(&whole), TANK_RATE, tank_hertz());
    assert_eq!(stable(&whole.replace("0.1m", "-0.1m"), &[]), Some(true));
}

#[test]
fn a_mode_on_parasitics_says_so_and_inner_nodes_go_by_their_terminals() {
    let bare = mode(&format!("bare\n{}", latch("q", "qb", "0")));
    assert_root(&bare, 2e-3 / 1e-15, 0.0);
    assert_eq!(bare["on_parasitics"], true);
    let pair = "pair\nvcc vcc 0 3\nra vcc a 1k\nrb vcc b 1k\nqa a b e n\nqb b a e n\nie e 0 0.2m\n\
                .model n npn(rb=10 rc=5 cje=1p)\n";
    let middle = &json_of("all", pair, &[])["solutions"][1];
    assert_eq!(middle["growing_mode"]["names"], json!(["a", "b"]));
}

#[test]
fn a_negative_capacitor_hides_no_latch() {
    let apart = deck("pdk/latch_negative_capacitor.cir");
    let joined = with_card(&apart, "rjoin z q 100meg");
    let inductor = apart.replace("cz z 0 -1p", "lz z 0 -1p");
    for deck in [apart, joined, inductor] {
        let document = json_of("all", &deck, &[]);
        assert_eq!(verdicts(&document), [true, false, true].map(Some), "{deck}");
        assert_eq!(document["solutions"][1]["growing_mode"]["hertz"], 0.0);
    }
}

/// As in a transistor's body network: the capacitances of `a` and `b` together are −0.1 aF.
#[test]
fn storage_that_adds_up_to_less_than_nothing_is_no_growth() {
    let island = "island\nra a 0 50\nrb b 0 50\ncab a b 5f\ncb b 0 -1e-19\n";
    assert_eq!(stable(island, &[]), Some(true));
    let beside = format!("{island}rj a q 1e12\n{}", latch("q", "qb", "1f"));
    assert_root(&mode(&beside), 2e12, 0.0);
}

#[test]
fn verilog_a_is_judged_by_its_modes_and_not_by_its_signs() {
    let folder = tempfile::tempdir().unwrap();
    let compile = |source| verilog_a::compile(source, folder.path());
    let (Some(probe), Some(signs)) = (compile("pdk/probe.va"), compile("pdk/own_signs.va")) else {
        return;
    };
    let halver = "t\nv1 in 0 1\nr1 in a 1k\nn1 a 0 m\n.model m halver\n";
    let comparator = "t\nr1 out a 1k\nr2 a 0 1k\n.model m comparator\nn1 out";
    for host in hosts_since(46) {
        for (deck, expected) in [
            (deck("pdk/flow_unknown.cir"), &[true][..]),
            (halver.to_owned(), &[true]),
            (format!("{comparator} 0 a m\n"), &[true]),
            (format!("{comparator} a 0 m\n"), &[true, false, true]),
        ] {
            let path = folder.path().join("deck.cir");
            std::fs::write(&path, &deck).unwrap();
            let [probe, signs] = [&probe, &signs].map(|model| model.to_str().unwrap());
            let command = if expected.len() == 1 { "op" } else { "all" };
            let run = host.nghom(
                command,
                &path,
                &["--json", "--osdi", probe, "--osdi", signs],
            );
            let expected: Vec<_> = expected.iter().copied().map(Some).collect();
            assert_eq!(verdicts(&run.json()), expected, "{deck}{run}");
        }
    }
}
