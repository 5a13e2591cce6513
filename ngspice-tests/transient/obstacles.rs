//! Runs that cannot go on: what is said, and what is kept.

use crate::support::{Run, assert_close, hosts, installed_host};
use crate::{aborting, deck, with_cards};

const END: &str = "let end = time[length(time) - 1]\nprint end\necho status = $sim_status";

/// Returns the time reached.
fn stops(deck: &str, words: &[&str], check: impl Fn(f64, &Run)) {
    for host in hosts() {
        let run = host.run(deck, &["run", END]);
        for word in words {
            assert!(run.stderr.contains(word), "{host} lacks {word}: {run}");
        }
        assert_eq!(run.value("status"), 1.0, "{run}");
        assert_eq!(run.stderr.matches("imestep too small").count(), 1, "{run}");
        check(run.value("end"), &run);
    }
}

#[test]
fn a_chattering_switch_is_named_where_the_capacitor_reaches_its_threshold() {
    stops(
        &deck("switch_chatter"),
        &["s1 chatters on out"],
        |end, _| {
            assert_close(end, 1e-3 * 2.0_f64.ln(), 1e-7);
        },
    );
}

#[test]
fn the_one_expression_without_a_value_is_named() {
    let others = "b1 a 0 v = v(in)^2; b2 b 0 v = exp(v(in))";
    let deck = with_cards(&deck("undefined"), others);
    stops(&deck, &["the model of broot gives NaN"], |end, _| {
        assert_close(end, 1e-3, 1e-8);
    });
}

/// `exp(t/1 µs)` leaves the range of a double after 709 µs.
#[test]
fn a_runaway_is_named() {
    stops(&deck("runaway"), &["out runs away", "r1"], |end, _| {
        assert_close(end, 680e-6, 60e-6);
    });
}

/// `C·dv/dt = v²/1 kΩ` from 1 V is infinite after 1 ms. A long step would find a root beyond it.
#[test]
fn no_step_is_forced_across_a_blow_up() {
    let cards = "c1 out 0 1u ic=1; b1 0 out i = v(out)^2 / 1k; .tran 10u 2m uic";
    stops(&with_cards("test", cards), &["out runs away"], |end, _| {
        assert_close(end, 1e-3, 2e-5);
    });
}

#[test]
fn the_guarded_run_is_kept_if_it_is_the_longer() {
    let deck = aborting("broot root 0 v = sqrt(2m - time)");
    stops(&deck, &["broot"], |end, _| assert_close(end, 2e-3, 1e-8));
}

/// From 0.5 ms `far` has no solution, by less than the volt that ngspice allows a node at 1000 V.
#[test]
fn ngspice_s_run_is_kept_if_it_is_the_longer() {
    let cards = "bfar far 0 v = 1000 + (time < 0.5m ? 0 : v(far) > 1000 ? -0.1 : 0.1)";
    let stock = installed_host().run_stock(&aborting(cards), &["run", END]);
    let run = installed_host().run(&aborting(cards), &["run", END]);
    assert_eq!(run.value("end"), stock.value("end"), "{run}");
    assert!(
        run.stderr.contains("no step has a solution for far"),
        "{run}"
    );
    assert!(run.stderr.contains("ngspice's own run to 9.9"), "{run}");
}

/// A gigahertz oscillator starts at 1.1 ms of a run with steps of 10 µs.
#[test]
fn a_rescue_that_would_take_hours_stops_within_its_budget() {
    let cards = "lt tank 0 1n; ct tank 0 25p; \
        bt tank 0 i = time < 1.1m ? v(tank) - 1 : 20m * (v(tank)^2 * v(tank) - v(tank))";
    let run = installed_host().run(&aborting(cards), &["run", END]);
    assert!(
        run.stderr.contains("tank keeps the steps too short"),
        "{run}"
    );
    assert_close(run.value("end"), 1.1e-3, 1e-5);
}
