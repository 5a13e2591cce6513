//! One deck for each cause of "Timestep too small", against a closed form or an energy balance.

use crate::support::{self, Run, assert_close, hosts, solvers};
use crate::{ALWAYS, PRINT_LAST, aborting_out, assert_rescued, deck, with_cards};

/// `kT/q` at 27 °C.
const THERMAL: f64 = 0.025_864_9;

/// Runs the deck and the commands on each host and solver. Stock ngspice must abort it.
fn rescue(name: &str, commands: &[&str], check: impl Fn(&Run)) {
    let stock = support::installed_host().run_stock(&deck(name), &["run"]);
    assert!(stock.stderr.contains("Timestep too small"), "{stock}");
    for (host, options) in solvers() {
        let run = host.run(
            &with_cards(&deck(name), options),
            &[&["run"], commands].concat(),
        );
        check(&run);
        // Where rounding decides, another solver may be lucky.
        if options.is_empty() || !run.homotopy_lines().is_empty() {
            assert_rescued(&run);
        }
    }
}

#[test]
fn newton_cycling_between_two_flat_sides() {
    let measure = "meas tran middle find v(out) at=1.5m";
    rescue("newton_cycle", &[measure, PRINT_LAST], |run| {
        assert_close(run.value("middle"), aborting_out(1.5e-3), 1e-3);
        assert_close(run.value("last"), aborting_out(3e-3), 1e-3);
    });
}

#[test]
fn a_retry_from_a_diverged_iterate() {
    let step = |volts: f64, _| 0.025 * ((100.0 - volts) / 1e3 / 1e-14 + 1.0).acosh();
    let expected = (0..5).fold(0.0, step);
    rescue("diverged_iterate", &[PRINT_LAST], |run| {
        assert_close(run.value("last"), expected, 3e-5);
    });
}

/// The bridge's peak is the secondary's, less the drop of two diodes. Over the last period the
/// source must supply what the resistors and diodes burn.
#[test]
fn rounding_at_short_steps() {
    let commands = [
        "let supplied = -v(p) * i(vs)",
        "let burnt = v(out)^2 / 100 + (v(p) - v(q))^2 / 10 + (abs(v(a, b)) - v(out)) * abs(i(l2))",
        "meas tran power_in avg supplied from=80m to=100m",
        "meas tran power_out avg burnt from=80m to=100m",
        "meas tran peak max v(out) from=80m to=100m",
    ];
    rescue("transformer_bridge", &commands, |run| {
        let drop = THERMAL * (0.5 / 1e-14_f64).ln();
        assert_close(
            run.value("peak"),
            325.0 * 0.005_f64.sqrt() - 2.0 * drop,
            0.1,
        );
        assert_close(run.value("power_in") / run.value("power_out"), 1.0, 0.01);
    });
}

/// The output must switch where the DC curve folds, which `nghom trace` finds without a transient.
#[test]
fn a_jump_with_no_root_nearby() {
    let path = support::deck_path("transient/bjt_schmitt.cir");
    let traced = support::nghom("trace", path, &["vin", "0", "6", "--json"]).json();
    let folds = traced["turning_points"].as_array().expect("a list");
    let mut folds: Vec<_> = folds.iter().map(|f| f["value"].as_f64().unwrap()).collect();
    folds.sort_by(f64::total_cmp);
    let commands = [
        "meas tran lower find v(in) when v(b2)=2.5 rise=2",
        "meas tran upper find v(in) when v(b2)=2.5 fall=2",
    ];
    rescue("bjt_schmitt", &commands, |run| {
        assert_close(run.value("lower"), folds[0], 0.01);
        assert_close(run.value("upper"), folds[1], 0.01);
        assert!(run.mentions("step forced across 6 jumps"), "{run}");
    });
}

/// Stock ngspice finishes this, at a voltage that would take more energy than the source gives.
#[test]
fn false_points_pump_no_energy_into_a_flyback() {
    let flyback = with_cards(&deck("flyback"), ".tran 50n 110u");
    let commands = [
        ALWAYS,
        "run",
        "let supplied = -v(in) * i(vin)",
        "let burnt = v(out)^2 / 50 + v(cl, in)^2 / 5k",
        "meas tran energy_in integ supplied from=100u to=110u",
        "meas tran energy_out integ burnt from=100u to=110u",
        "meas tran level find v(out) at=102u",
    ];
    for host in hosts() {
        let run = host.run(&flyback, &commands);
        // The diodes and the switch burn the rest.
        assert_close(run.value("energy_out") / run.value("energy_in"), 0.95, 0.04);
        // From ngspice's Gear method at reltol=1e-5.
        assert_close(run.value("level"), 37.49, 0.3);
    }
}

/// Each follower passes 1e6/(1 + 1e6) of its input on, and nothing moves.
#[test]
fn a_crawl_at_rest() {
    let followers = with_cards(&support::deck("rescue/rounding_floor.cir"), ".tran 1u 200u");
    let followers = followers.replace("\n.op\n", "\n");
    for host in hosts() {
        let run = host.run(&followers, &["run", PRINT_LAST]);
        assert_close(run.value("last"), 1.23, 1e-4);
        assert!(run.stderr.trim().is_empty(), "{run}");
        let found = |line: &&&str| line.contains("operating point found");
        assert!(
            run.homotopy_lines().iter().filter(found).count() <= 1,
            "{run}"
        );
    }
}
