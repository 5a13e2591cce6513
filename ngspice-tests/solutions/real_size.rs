//! Circuits with enough unknowns that `all` and `trace` must spare their work.

use crate::circuits::{LEVEL_1, latches};
use crate::listing::{assert_levels, count_stable, items, json_of, value};
use crate::support::{assert_close, deck};

/// With a chain of this many nodes beside it, which changes nothing but the size.
fn padded(deck: &str, nodes: usize) -> String {
    let link = |k: usize| format!("rpad{k} pad{k} pad{} 1k\n", k + 1);
    let chain: String = (0..nodes).map(link).collect();
    deck.replacen('\n', &format!("\nrpad pad0 0 1k\n{chain}"), 1)
}

#[test]
fn a_large_circuit_keeps_every_state_of_its_coupled_latches() {
    for ohms in [10, 1000] {
        let small = latches(2, &format!("v1 s 0 3.3\nrs s vdd {ohms}"), LEVEL_1);
        let large = json_of("all", &padded(&small, 1000), &[]);
        let counts = [true, false].map(|stable| count_stable(&large, stable));
        assert_eq!(counts, [4, 5], "{ohms} ohms");
    }
}

#[test]
fn a_large_circuit_with_one_loop_is_spared_most_searches() {
    let small = deck("papers/yamamura.cir");
    let [large, small] = [padded(&small, 1000), small].map(|deck| json_of("all", &deck, &[]));
    assert_eq!(items(&large, "solutions").len(), 3);
    let [large, small] = [large, small].map(|run| run["evaluations"].as_u64().unwrap());
    assert!(2 * large < small, "{large} and {small}");
}

#[test]
fn a_large_circuit_keeps_chuas_nine_solutions() {
    let document = json_of("all", &padded(&deck("papers/chua_bjt.cir"), 1000), &[]);
    assert_eq!(items(&document, "solutions").len(), 9);
}

/// Rounding beside the resistor hides more current than flows at any of the three.
#[test]
fn solutions_of_femtoamperes_are_not_taken_for_one() {
    let deck = "femto\nv1 s 0 3\nr1 x y 1\nb1 y s i=100f*(v(y)-1)*(v(y)-1.3)*(v(y)-2)\n.end";
    assert_levels(&json_of("all", deck, &[]), "x", &[1.0, 1.3, 2.0], 0.1);
}

#[test]
fn stability_along_a_large_circuits_curve_changes_where_it_should() {
    let deck = padded(&deck("solutions/tunnel_inductor.cir"), 500);
    let document = json_of("trace", &deck, &["vin", "0", "1.4", "--param", "l=4u"]);
    assert!(document["notes"].to_string().contains("one point in 10"));
    // Where the diode's conductance is −R·C/L.
    let edge = (0.005f64 / 1.5).sqrt();
    for point in items(&document, "points") {
        let offset = (value(point, "d") - 0.3).abs();
        if (offset - edge).abs() > 1e-3 {
            assert_eq!(point["stable"], offset > edge, "at {}", point["value"]);
        }
    }
}

/// The source moves by less than its own rounding while the last gates switch.
#[test]
fn a_chain_of_gates_is_traced_down_its_cliff() {
    let gate = |k: usize| {
        let (input, output) = (format!("n{k}"), format!("n{}", k + 1));
        format!("mn{k} {output} {input} 0 0 mn\nmp{k} {output} {input} vdd vdd mp\n")
    };
    let deck = format!(
        "chain\nvdd vdd 0 3\nvin n0 0 0\n{}\
         .model mn nmos(vto=0.7 kp=100u lambda=0.02)\n\
         .model mp pmos(vto=-0.7 kp=100u lambda=0.02)\n.end",
        (0..6).map(gate).collect::<String>()
    );
    let document = json_of("trace", &deck, &["vin", "0", "3", "--starts", "0"]);
    assert_eq!(document["stopped"], "finished");
    let points = items(&document, "points").iter();
    let cliff: Vec<_> = (points.filter(|point| (0.5..2.5).contains(&value(point, "n6")))).collect();
    assert!(cliff.len() > 5);
    (cliff.iter()).for_each(|point| assert_close(value(point, "n0"), 1.5, 1e-6));
}
