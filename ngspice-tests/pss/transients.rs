//! Nonlinear circuits, against the last period of a long and tight transient.

use nghom::analysis::spice_number;

use crate::solved::Solved;
use crate::support::{self, Host, deck};

/// As a share of each node's swing. The transient's own error is most of it.
const TOLERANCE: f64 = 5e-3;
/// The share of a period by which an edge may be early or late.
const TIMING: f64 = 5e-4;

/// The word after `prefix` in one of the deck's comments.
pub fn annotation<'d>(deck: &'d str, prefix: &str) -> &'d str {
    let rest = deck.lines().find_map(|line| line.strip_prefix(prefix));
    rest.unwrap().split_whitespace().next().unwrap()
}

fn compare(host: &Host, name: &str, options: &str, nodes: &[&str]) {
    let deck = deck(&format!("pss/{name}.cir")).replace(".end\n", &format!("{options}\n.end\n"));
    compare_with_transient(host, &deck, 2000, nodes);
}

/// The transient takes at least `steps` steps a period.
pub fn compare_with_transient(host: &Host, deck: &str, steps: usize, nodes: &[&str]) {
    let name = deck.lines().next().unwrap();
    let frequency = annotation(deck, "* frequency");
    let period = 1.0 / spice_number(frequency).unwrap();
    let end = period * annotation(deck, "* settles in").parse::<f64>().unwrap();
    let step = period / steps as f64;
    let transient = host.run_stock(
        &deck.replace(".end\n", ".options reltol=1e-6 method=gear\n"),
        &[
            &format!("tran {step:e} {end:e} {:e} {step:e}", end - period),
            &format!("print {}", nodes.join(" ")),
        ],
    );
    let rows = transient.rows();
    assert!(rows.len() >= steps, "{host}, {name}: {transient}");
    let solved = Solved::new(host, deck, &[frequency]);
    for (node, column) in nodes.iter().zip(1..) {
        let (curve, slack) = (solved.curve(node), TOLERANCE * solved.swing(node));
        for row in &rows {
            let near = [-TIMING, 0.0, TIMING].map(|shift| curve(row[0] + shift * period));
            let expected = row[column];
            assert!(
                near.iter().any(|v| *v >= expected - slack)
                    && near.iter().any(|v| *v <= expected + slack),
                "{host}, {name}: {node} is {} at {} s, and the transient has {expected}",
                near[1],
                row[0]
            );
        }
    }
}

fn on_every_host(name: &str, nodes: &[&str]) {
    support::hosts()
        .iter()
        .for_each(|host| compare(host, name, "", nodes));
}

fn on_one_host(name: &str, nodes: &[&str]) {
    compare(support::installed_host(), name, "", nodes);
}

#[test]
fn a_rectifier_with_narrow_current_pulses() {
    on_every_host("rectifier", &["out", "v1#branch"]);
}

#[test]
fn a_mos_stage_with_incremental_gate_charges() {
    on_every_host("meyer_stage", &["g", "d", "s"]);
}

#[test]
fn inverters_with_bsim_charges() {
    on_every_host("bsim_chain", &["a", "b", "out"]);
}

#[test]
fn a_bipolar_stage_with_diffusion_charges_and_excess_phase() {
    on_every_host("rf_stage", &["b", "c", "e"]);
}

#[test]
fn a_bridge_on_coupled_inductors_under_klu_too() {
    on_one_host("bridge", &["out", "lp#branch"]);
    for host in support::hosts_since(42) {
        compare(host, "bridge", ".options klu", &["out", "lp#branch"]);
    }
}

#[test]
fn a_voltage_multiplier() {
    on_one_host("multiplier", &["out", "a"]);
}

#[test]
fn a_buck_converter_in_discontinuous_conduction() {
    on_one_host("buck", &["out", "l1#branch"]);
}

#[test]
fn a_boost_converter() {
    on_one_host("boost", &["out", "sw", "l1#branch"]);
}

#[test]
fn switched_capacitors() {
    on_one_host("sampler", &["out", "a"]);
}

#[test]
fn a_schmitt_trigger() {
    on_one_host("schmitt", &["out"]);
}

#[test]
fn an_op_amp_macromodel() {
    on_one_host("opamp_rectifier", &["out", "half", "o"]);
}
