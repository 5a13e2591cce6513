//! Large MOS circuits, solved stage by stage.

use crate::support::{assert_close, hosts, installed_host};
use std::fmt::Write;

const LEVEL_1: &str =
    ".model n nmos(vto=0.7 kp=100u lambda=0.05)\n.model p pmos(vto=-0.7 kp=100u lambda=0.05)";
/// The default parameters. Builds with OpenMP load these from an array, and not from a list.
const BSIM4: &str =
    ".model n nmos(level=54 version=4.8 vth0=0.5)\n.model p pmos(level=54 version=4.8 vth0=-0.5)";

/// `count` inverters from node `{name}0` to `{name}{count}`.
fn inverters(name: &str, count: usize, last: &str) -> String {
    (0..count).fold(String::new(), |mut deck, k| {
        let out = if k + 1 == count { last.to_owned() } else { format!("{name}{}", k + 1) };
        writeln!(deck, "Mn{name}{k} {out} {name}{k} 0 0 n w=2u l=1u\nMp{name}{k} {out} {name}{k} vdd vdd p w=2u l=1u").unwrap();
        deck
    })
}

fn evaluations(line: &str) -> u64 {
    line.split(['(', ' '])
        .find_map(|word| word.parse().ok())
        .unwrap()
}

#[test]
fn a_chain_costs_a_few_passes_however_deep() {
    for host in hosts() {
        for models in [LEVEL_1, BSIM4] {
            // The milliohm must not make one stage of everything on the rail.
            let deck = format!(
                "chain\nVdd pad 0 3\nRpad pad vdd 1m\nVin a0 0 0\n{}{models}\n",
                inverters("a", 601, "out")
            );
            let run = host.run(
                &deck,
                &[
                    "homotopy set strict=yes",
                    "homotopy op",
                    "print v(out) v(a600)",
                ],
            );
            assert_close(run.value("v(out)"), 3.0, 1e-4);
            assert_close(run.value("v(a600)"), 0.0, 1e-4);
            let line = run.homotopy_lines()[0];
            assert!(
                line.contains("signal-flow") && evaluations(line) < 40,
                "{host}: {line}"
            );
        }
    }
}

#[test]
fn a_ring_among_logic_rests_at_half_the_supply() {
    let deck = format!(
        "ring\nVdd vdd 0 3\nVin a0 0 0\n{}{}{LEVEL_1}\n",
        inverters("a", 100, "out"),
        inverters("r", 31, "r0")
    );
    let run = installed_host().run(
        &deck,
        &[
            "homotopy set strict=yes",
            "homotopy op",
            "print v(r0) v(r17) v(out)",
        ],
    );
    assert_close(run.value("v(r0)"), 1.5, 1e-6);
    assert_close(run.value("v(r17)"), 1.5, 1e-6);
    assert_close(run.value("v(out)"), 0.0, 1e-6);
}

#[test]
fn every_latch_of_a_bank_falls_to_one_side() {
    let bank: String = (0..60)
        .map(|k| inverters(&format!("l{k}x"), 2, &format!("l{k}x0")))
        .collect();
    let prints: Vec<_> = (0..60)
        .map(|k| format!("print abs(v(l{k}x0)-v(l{k}x1))"))
        .collect();
    let control: Vec<_> = ["homotopy op"]
        .into_iter()
        .chain(prints.iter().map(String::as_str))
        .collect();
    let run = installed_host().run(&format!("bank\nVdd vdd 0 3\n{bank}{LEVEL_1}\n"), &control);
    prints
        .iter()
        .for_each(|print| assert_close(run.value(&print[6..]), 3.0, 1e-6));
}
