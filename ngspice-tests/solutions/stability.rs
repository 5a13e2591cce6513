//! Stability, on circuits whose modes are known in closed form.

mod generated;
mod kicked;
mod modes;

use crate::listing::{json_of, with_card};
use crate::support::deck;

fn stable(deck: &str, arguments: &[&str]) -> Option<bool> {
    json_of("op", deck, arguments)["solutions"][0]["stable"].as_bool()
}

#[test]
fn a_tunnel_diode_oscillates_above_the_critical_inductance() {
    let deck = deck("solutions/tunnel_inductor.cir");
    assert_eq!(stable(&deck, &["--param", "l=1.99u"]), Some(true));
    assert_eq!(stable(&deck, &["--param", "l=2.01u"]), Some(false));
}

#[test]
fn a_ring_oscillates_on_parasitics_unless_one_pole_dominates() {
    let ring = deck("solutions/ring.cir");
    assert_eq!(stable(&ring, &[]), Some(false));
    // Each stage has a gain near 110, so one pole must be a million times slower than the others.
    for (large, expected) in [("1n", false), ("1u", true)] {
        let cards = format!("ca a 0 {large}\ncb b 0 10f\ncc c 0 10f");
        assert_eq!(
            stable(&with_card(&ring, &cards), &[]),
            Some(expected),
            "{large}"
        );
    }
}

#[test]
fn the_transistors_own_capacitances_count() {
    let colpitts = "Colpitts\nvcc vcc 0 5\nvee vee 0 -5\nl1 vcc c 1u\nrl vcc c {load}\n\
                    q1 c 0 e qn\nre e vee 4.3k\nc1 c e 10p\n.param load=1\n\
                    .model qn npn(is=1e-16 bf=100 cje=50p mje=0)\n.end";
    // By Routh and Hurwitz it starts when G·C·(L·G·gm + C) < C₁·Cje·gm, with C = C₁ + Cje and
    // gm = 39 mS: at a load of 450 ohms.
    assert_eq!(stable(colpitts, &["--param", "load=400"]), Some(true));
    assert_eq!(stable(colpitts, &["--param", "load=500"]), Some(false));
    assert_eq!(
        stable(&colpitts.replace("cje=50p", ""), &["--param", "load=500"]),
        Some(true)
    );
}

/// A follower round an amplifier of 1e9 with one pole at 0.01 Hz, and these stages before its output.
fn macromodel(stages: &str) -> String {
    format!(
        "model\nvin in 0 1\ng1 0 a in out 1e-3\nr1 a 0 1e12\nc1 a 0 16p\n{stages}\nrl out 0 1k\n.end"
    )
}

#[test]
fn parasitics_do_not_upset_a_macromodel() {
    let ideal_stages = "g2 0 b a 0 1e-9\nr2 b 0 1e9\ng3 0 c b 0 1e-9\nr3 c 0 1e9\neo out 0 c 0 1";
    assert_eq!(stable(&macromodel(ideal_stages), &[]), Some(true));
    let zero = "g2 0 b a 0 1\nr2 b m 1\nl2 m 0 1n\neo out 0 b 0 1";
    assert_eq!(stable(&macromodel(zero), &[]), Some(true));
    let two_slow_poles = ideal_stages.to_owned() + "\nc2 b 0 1f\nc3 c 0 1f";
    assert_eq!(stable(&macromodel(&two_slow_poles), &[]), Some(false));
}

#[test]
fn a_negative_capacitor_counts_only_within_the_band() {
    let zero = "e2 b 0 a 0 1e6\nr2 b c 1\nc2 b c -1n\nr3 c 0 1e-6\neo out 0 c 0 1";
    assert_eq!(stable(&macromodel(zero), &[]), Some(true));
    assert_eq!(
        stable("slow\ni1 0 a 1m\nr1 a 0 1k\nc1 a 0 -1n\n.end", &[]),
        Some(false)
    );
}

#[test]
fn what_cannot_be_told_is_not_decided() {
    let lossless = "tank\ni1 0 a 1m\nl1 a 0 1u\nc1 a 0 1n\n.end";
    assert_eq!(stable(lossless, &[]), None);
    let delay = "line\nv1 in 0 1\nr1 in a 50\nt1 a 0 b 0 z0=50 td=1n\nr2 b 0 50\n.end";
    assert_eq!(stable(delay, &[]), None);
}

#[test]
fn large_circuits_are_decided_block_by_block_or_by_dominance() {
    let deck = |cell: fn(u32, u32) -> String, end: &str| {
        let cells: String = (0..2000).map(|k| cell(k, k + 1)).collect();
        format!("large\nv1 n0 0 1\n{cells}{end}\n.end")
    };
    let rung = |k, next| format!("r{k} n{k} n{next} 1k\nc{k} n{next} 0 1p\n");
    assert_eq!(stable(&deck(rung, ""), &[]), Some(true));
    let stage =
        |k, next| format!("g{k} n{next} 0 n{k} 0 1m\nr{k} n{next} 0 1k\nc{k} n{next} 0 1p\n");
    assert_eq!(stable(&deck(stage, ""), &[]), Some(true));
    let negative_tank = "ln n2000 t 1u\nct t 0 1n\nrn t 0 -10k\nrp n2000 0 1m";
    assert_eq!(stable(&deck(stage, negative_tank), &[]), Some(false));
}
