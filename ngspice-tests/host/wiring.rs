//! Floating nodes are handed to every analysis, and KLU gives what Sparse does.

use crate::support::{Run, assert_close, hosts_since, solvers};

const DIVIDER: &str = "v1 vdd 0 dc 2 ac 1\nr1 vdd out 1k\nr2 out 0 1k";
/// Each with the node that our message must name.
const MISTAKES: [(&str, &str); 6] = [
    ("ib 0 typo 1u", "typo"),
    ("e1 mon 0 typo 0 1", "typo"),
    ("b1 mon 0 v=2*v(typo)", "typo"),
    ("g1 0 typo vdd 0 1m", "typo"),
    (
        "s1 vdd mon typo 0 m\nr3 mon 0 1k\n.model m sw(vt=1)",
        "typo",
    ),
    ("v2 plus minus 1\ne1 mon 0 plus minus 1", "plus"),
];

/// Our lines, without the work that they report.
fn messages(run: &Run) -> Vec<&str> {
    let lines = run.stdout.lines().chain(run.stderr.lines());
    let ours = lines.filter(|line| line.contains("homotopy:"));
    ours.filter_map(|line| line.split(" (").next()).collect()
}

#[test]
fn klu_and_sparse_say_the_same_of_a_mistake() {
    for host in hosts_since(42) {
        for (mistake, node) in MISTAKES {
            // KLU treats an empty column differently at the start and in the middle.
            for cards in [[mistake, DIVIDER], [DIVIDER, mistake]] {
                let [sparse, klu] = ["", ".option klu"].map(|solver| {
                    let deck = format!("mistake\n{}\n{solver}", cards.join("\n"));
                    host.run(&deck, &["op", "print v(out)", "op"])
                });
                assert!(messages(&klu).concat().contains(node), "{host}: {klu}");
                assert_eq!(messages(&klu), messages(&sparse), "{host} {cards:?}");
                assert!(klu.status.success() && !klu.mentions("Ptr"), "{klu}");
                let outputs = [&sparse, &klu].map(|run| run.values("v(out)"));
                assert_eq!(outputs[0].len(), outputs[1].len(), "{host} {cards:?}");
                for output in outputs.concat() {
                    assert_close(output, 1.0, 1e-6);
                }
            }
        }
    }
}

#[test]
fn an_island_with_nothing_on_the_diagonal_reaches_every_analysis() {
    let control = [
        "tran 1u 5u",
        "print vecmin(v(mon))",
        "ac lin 1 1 1",
        "print mag(v(mon))",
        "dc v2 1 3 1",
        "print vecmax(v(mon))",
    ];
    for (host, solver) in solvers() {
        let deck = format!("island\nv2 plus minus dc 1 ac 1\ne1 mon 0 plus minus 2\n{solver}");
        let run = host.run(&deck, &control);
        assert_close(run.value("vecmin(v(mon))"), 2.0, 1e-9);
        assert_close(run.value("mag(v(mon))"), 2.0, 1e-9);
        assert_close(run.value("vecmax(v(mon))"), 6.0, 1e-9);
    }
}

#[test]
fn a_capacitive_divider_keeps_its_ratio_in_every_analysis() {
    let control = [
        "tran 0.1 10",
        "print vecmin(v(m)) vecmax(v(m))",
        "ac lin 1 1 1",
        "print mag(v(m))",
        "dc v1 100 400 100",
        "print v(m)",
    ];
    for (host, solver) in solvers() {
        let deck = format!("divider\nv1 p 0 dc 400 ac 1\nc1 p m 1p\nc2 m 0 3p\n{solver}");
        let run = host.run(&deck, &control);
        assert_close(run.value("vecmin(v(m))"), 100.0, 1e-6);
        assert_close(run.value("vecmax(v(m))"), 100.0, 1e-6);
        assert_close(run.value("mag(v(m))"), 0.25, 1e-9);
        assert_eq!(run.rows().len(), 4, "{host}: {run}");
        for row in run.rows() {
            assert_close(row[1], row[0] / 4.0, 1e-6);
        }
    }
}

#[test]
fn a_floating_bridge_needs_no_second_run() {
    let deck = crate::support::deck("cases/harm/mains_supply.cir");
    let (circuit, _) = deck.split_once(".control").unwrap();
    let control = ["tran 100u 100m", "let x=v(o)-v(n)", "print vecmax(x)"];
    for host in crate::support::hosts() {
        let stock = host.run_stock(circuit, &control);
        for when in ["failure", "newton", "always"] {
            let setting = format!("homotopy set when={when} tran=never");
            let run = host.session().spiceinit(&setting).run(circuit, &control);
            assert!(!run.mentions("too small"), "{host} {when}: {run}");
            assert_close(run.value("vecmax(x)"), stock.value("vecmax(x)"), 0.05);
        }
    }
}
