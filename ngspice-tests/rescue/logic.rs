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

/// The ring is a corner of one large stage. Solved with it, each of its steps would cost a whole pass.
#[test]
fn a_ring_on_a_bus_is_solved_apart_from_the_bus() {
    let taps: String = (0..2500)
        .map(|k| format!("Mt{k} r3 0 t{k} 0 n w=2u l=1u\nRt{k} t{k} 0 1k\n"))
        .collect();
    let deck = format!(
        "bus\nVdd vdd 0 3\n{}{taps}{LEVEL_1}\n",
        inverters("r", 7, "r0")
    );
    let run = installed_host().run(&deck, &["homotopy op", "print v(r0) v(r3) v(t99)"]);
    assert_close(run.value("v(r0)"), 1.5, 1e-4);
    assert_close(run.value("v(r3)"), 1.5, 1e-4);
    assert_close(run.value("v(t99)"), 0.0, 1e-6);
}

/// With `vmax`, a level 2 MOSFET's current dips to nothing at its threshold, grows again below it, and
/// then jumps to nothing. A wide transistor pushes `b` past the dip of the narrow one.
#[test]
fn pass_transistors_rest_where_their_current_is_cut_off() {
    let head = "pass\nVdd vdd 0 5\n.model n nmos(level=2 vto=0.7 tox=30n nsub=6e15 uo=650 vmax=6e4 delta=1.2 rsh=20)\n";
    // A resistance of its own would blur the jump by its drop.
    let alone = format!("{head}Vb b 0 0\nM1 vdd vdd b 0 n l=2u w=5u nrs=0 nrd=0\n");
    let sweep = installed_host().run_stock(&alone, &["dc vb 4.3 4.8 1m", "print i(vb)"]);
    let conducting = sweep.rows().into_iter().filter(|row| row[1] > 1e-6);
    let cut_off = conducting.map(|row| row[0]).fold(0.0, f64::max);
    assert!((4.31..4.79).contains(&cut_off));
    for count in [1, 300] {
        let cell = |k| {
            format!(
                "Mw{k} vdd vdd a{k} 0 n l=2u w=9u\nMn{k} vdd vdd b{k} 0 n l=2u w=5u\nMx{k} a{k} vdd b{k} 0 n l=2u w=9u\n"
            )
        };
        let deck = format!("{head}{}", String::from_iter((0..count).map(cell)));
        let last = format!("v(b{})", count - 1);
        for host in hosts() {
            let run = host.run(&deck, &["homotopy op", &format!("print v(b0) {last}")]);
            assert_close(run.value("v(b0)"), cut_off + 0.5e-3, 1e-3);
            assert_close(run.value(&last), cut_off + 0.5e-3, 1e-3);
            assert!(run.mentions("the current of mn0 jumps"), "{host}");
        }
    }
}
