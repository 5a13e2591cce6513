//! Each fault is named, and no number is passed off as a solution.

use crate::ill_posed;
use crate::support::{self, assert_close, hosts, installed_host};

const FAULTS: [(&str, &[&str]); 7] = [
    (
        "current_into_capacitor",
        &["node top", "ibias has no return", "add a resistor"],
    ),
    (
        "sources_in_parallel",
        &["va", "vb", "loop of voltage sources"],
    ),
    ("source_across_inductor", &["vdrive, lpri", "in series"]),
    ("floating_gate", &["node g", "floating gate of", "mn", "mp"]),
    ("switch_astable", &["switches x1.sdump", "uic"]),
    ("digital_astable", &["event-driven", "asense", "uic"]),
    ("no_root", &["lambda", "x (on", "bload"]),
];

#[test]
fn the_cause_is_named_and_strict_fails_the_analysis() {
    for host in hosts() {
        for (name, words) in FAULTS {
            let lenient = host.run(&ill_posed(name), &["op"]);
            let strict = host.run(
                &ill_posed(name),
                &["homotopy set strict=yes", "op", "print $sim_status"],
            );
            for run in [&lenient, &strict] {
                assert!(
                    words.iter().all(|word| run.stderr.contains(word)),
                    "{host} {name}: {run}"
                );
            }
            assert!(
                strict.mentions("aborted") && strict.homotopy_lines().is_empty(),
                "{host} {name}: {strict}"
            );
        }
    }
}

#[test]
fn the_command_exits_with_1_and_the_cause() {
    for (name, words) in FAULTS {
        let run = support::nghom(
            "op",
            support::deck_path(&format!("ill-posed/{name}.cir")),
            &[],
        )
        .expect_code(1);
        assert!(run.mentions(words[0]), "{name}: {run}");
    }
}

#[test]
fn strict_ends_every_analysis_without_harm() {
    let deck = ill_posed("no_root").replace("vin in 0 1", "vin in 0 dc 1 ac 1");
    for host in hosts() {
        for analysis in [
            "tran 1u 2u",
            "ac lin 1 1 1",
            "tf v(x) vin",
            "dc vin 1 2 1",
            "noise v(x) vin lin 1 1 1",
        ] {
            let control = [
                "homotopy set strict=yes",
                analysis,
                "alter vin 9",
                "op",
                "print v(x)",
            ];
            let run = host.run(&deck, &control);
            assert!(run.mentions("aborted"), "{host} {analysis}: {run}");
            // v² + v + 2 = 9
            let v = run.value("v(x)");
            assert_close(v * v + v, 7.0, 2e-2);
        }
    }
}

#[test]
fn a_false_success_of_the_transient_op_gets_a_warning() {
    for host in hosts() {
        let run = host.run(&ill_posed("no_root"), &["op", "homotopy check"]);
        assert!(
            run.stderr
                .contains("transient op ended on a point that is not a solution"),
            "{host}: {run}"
        );
        assert!(
            run.stdout.contains("operating point is not a solution"),
            "{host}: {run}"
        );
    }
}

#[test]
fn an_astable_still_oscillates() {
    let control = ["tran 100n 300u 150u", "print vecmin(v(ct)) vecmax(v(ct))"];
    for host in hosts() {
        let run = host.run(&ill_posed("switch_astable"), &control);
        assert_close(run.value("vecmin(v(ct))"), 1.0, 0.2);
        assert_close(run.value("vecmax(v(ct))"), 3.0, 0.05);
    }
}

#[test]
fn a_search_ends_when_its_time_is_up() {
    let control = ["homotopy set strict=yes timeout=1e-9", "op"];
    let run = installed_host().run(&support::deck("rescue/demo.cir"), &control);
    assert!(
        run.stderr.contains("time allowed was used up") && run.mentions("aborted"),
        "{run}"
    );
}

#[test]
fn a_mixed_signal_deck_is_rescued_in_each_digital_state() {
    let digital = "asense [out] [level] sense\naflip level flipped flip\nadrive [flipped] [drive] drive\nrl drive 0 1k\n\
        .model sense adc_bridge(in_low=0.75 in_high=0.75)\n.model flip d_inverter\n.model drive dac_bridge(out_low=0 out_high=5)\n.op";
    let deck = support::deck("rescue/demo.cir").replace(".op", digital);
    for host in hosts() {
        for when in ["failure", "always"] {
            let run = host.run(
                &deck,
                &[
                    &format!("homotopy set when={when}"),
                    "op",
                    "print v(out) v(drive)",
                ],
            );
            assert_close(run.value("v(out)"), 0.7, 1e-5);
            assert_close(run.value("v(drive)"), 5.0, 1e-9);
        }
    }
}

#[test]
fn a_junction_straight_across_sources_is_named() {
    let bystanders = "V1 a 0 12\nV2 b 0 -12\nR1 a c 1k\nDok c 0 d\nDoff b 0 d\n.model d d\n";
    for (cards, words) in [
        (
            "D1 a 0 d",
            "12.000 V between a and 0, straight across a junction of d1,",
        ),
        ("Q1 c a 0 n\n.model n npn", "a junction of q1,"),
        (
            "X1 a b part\n.subckt part p n\nDsub n p z\n.model z d(bv=20)\n.ends",
            "24.000 V between a and b, straight across a junction of x1.dsub,",
        ),
    ] {
        for host in hosts() {
            let run = host.run(&format!("shorted\n{bystanders}{cards}\n"), &["homotopy op"]);
            let named = run.stderr.matches("straight across").count();
            assert!(named == 1 && run.stderr.contains(words), "{host}: {run}");
        }
    }
}
