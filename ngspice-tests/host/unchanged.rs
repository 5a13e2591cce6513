//! Where ngspice needs no help, it gives the same bits and the same words.

use crate::support::{self, hosts};

#[test]
fn results_and_messages_are_those_of_stock_ngspice() {
    // Newton's method solves the first two, and gmin stepping the others.
    let cases = [
        ("papers/wilson.cir", "dc vcc 0 10 0.5"),
        ("papers/amplifier_pss.cir", "tran 10u 2m"),
        ("papers/schmitt_cascade.cir", "op"),
        ("rescue/slow_integrators.cir", "tran 1u 20u"),
    ];
    for host in hosts() {
        for (name, analysis) in cases {
            let (deck, control) = (
                support::deck(name),
                [analysis, "set filetype=binary", "write out.raw"],
            );
            let [ours, stock] = [host.run(&deck, &control), host.run_stock(&deck, &control)];
            let [our_bits, stock_bits] = [&ours, &stock].map(|run| {
                let raw = std::fs::read(run.file("out.raw")).unwrap();
                raw[raw.windows(7).position(|word| word == b"Binary:").unwrap()..].to_vec()
            });
            assert!(
                our_bits.len() > 100 && our_bits == stock_bits,
                "{host} {name}"
            );
            assert_eq!(ours.stderr, stock.stderr, "{host} {name}");
            assert!(ours.homotopy_lines().is_empty(), "{host} {name}: {ours}");
        }
    }
}

#[test]
fn never_leaves_even_a_wrong_answer_alone() {
    for host in hosts() {
        let stock = host.run_stock(&crate::demo(), &["op", "print v(out)"]);
        let ours = host.run(
            &crate::demo(),
            &["homotopy set when=never", "op", "print v(out)"],
        );
        assert_eq!(
            (ours.value("v(out)"), &ours.stderr),
            (stock.value("v(out)"), &stock.stderr),
            "{host}"
        );
    }
}

#[test]
fn a_rescue_changes_none_of_ngspices_options() {
    let deck = crate::demo().replace(".op", ".options srcsteps=0 bypass=1 gmin=1e-11");
    for host in hosts() {
        let options = |run: support::Run| {
            let lines = run
                .stdout
                .lines()
                .skip_while(|line| !line.contains("Current simulation options"));
            lines
                .take_while(|line| !line.contains("done"))
                .collect::<Vec<_>>()
                .join("\n")
        };
        let ours = options(host.run(&deck, &["op", "option"]));
        assert!(ours.contains("srcsteps"), "{host}: {ours}");
        assert_eq!(
            ours,
            options(host.run_stock(&deck, &["op", "option"])),
            "{host}"
        );
    }
}
