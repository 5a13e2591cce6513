//! Every kind of circuit under a guarded run, against closed forms.

use crate::support::{self, assert_close, hosts, hosts_since, solvers};
use crate::{
    ALWAYS, PRINT_LAST, aborting, aborting_out, assert_aborting_ends_right, assert_rescued,
    with_cards,
};
use std::f64::consts::TAU;
use std::process::Command;

fn circuit(cards: &str) -> String {
    with_cards("test", cards)
}

/// Gear's formula alone would leave about half of it.
#[test]
fn a_resonance_keeps_its_amplitude_and_frequency() {
    let tank = circuit("l1 out 0 1m; c1 out 0 1u ic=1; .tran 5u 10m uic");
    let measures = [
        "meas tran peak max v(out) from=9.7m to=10m",
        "meas tran crossing when v(out)=0 fall=50",
    ];
    for host in hosts() {
        let run = host.run(&tank, &[&[ALWAYS, "run"], &measures[..]].concat());
        assert_close(run.value("peak"), 1.0, 0.06);
        let period = TAU * 1e-9_f64.sqrt();
        assert_close(run.value("crossing") / (49.25 * period), 1.0, 5e-3);
    }
}

/// The capacitor charges from 3 V to 7 V and back, through 10 kΩ and 1 kΩ.
#[test]
fn a_switch_with_hysteresis_oscillates_at_its_period() {
    let cards = "vs in 0 10; r1 in out 10k; c1 out 0 100n; s1 out 0 out 0 relay; \
        .model relay sw(vt=5 vh=2 ron=1k roff=1e12); .tran 20u 8m uic";
    let measure = "meas tran periods trig v(out) val=5 rise=2 targ v(out) val=5 rise=7";
    let (low, fast) = (10.0 / 11.0, 1e-3 / 11.0);
    let period = 1e-3 * (7.0_f64 / 3.0).ln() + fast * f64::ln((7.0 - low) / (3.0 - low));
    for host in hosts() {
        let run = host.run(&circuit(cards), &[ALWAYS, "run", measure]);
        assert_close(run.value("periods") / (5.0 * period), 1.0, 2e-3);
    }
}

#[test]
fn matched_lines_delay_the_waveform() {
    let lines = [
        "t1 near 0 far 0 z0=50 td=0.5m",
        "o1 near 0 far 0 line; .model line ltra(r=0 g=0 l=25m c=10u len=1)",
    ];
    for (host, line) in hosts()
        .iter()
        .flat_map(|host| lines.map(|line| (host, line)))
    {
        let deck = aborting(&format!(
            "e2 copy 0 out 0 2; rs copy near 50; {line}; rl far 0 50"
        ));
        let run = host.run(&deck, &["run", "meas tran delayed find v(far) at=2.5m"]);
        assert_rescued(&run);
        assert_close(run.value("delayed"), aborting_out(2e-3), 5e-3);
    }
}

#[test]
fn a_line_that_steps_itself_is_declined_and_left_as_it_was() {
    let line = "rs out near 50; y1 near 0 far 0 line; rl far 0 50; \
        .model line txl r=1 l=25m g=0 c=10u length=1";
    let commands = ["run", "print length(time)", PRINT_LAST];
    for host in hosts() {
        let (run, stock) = (
            host.run(&aborting(line), &commands),
            host.run_stock(&aborting(line), &commands),
        );
        assert!(
            run.homotopy_lines().len() == 1 && run.mentions("not rescued: y1"),
            "{run}"
        );
        assert_eq!(run.stderr, stock.stderr);
        assert_eq!(run.value("last"), stock.value("last"));
    }
}

/// `v(out)` passes zero at 1 ms·(1 + ln 2), and the inverter follows 0.2 ms later.
#[test]
fn digital_events_follow_the_guarded_run() {
    let cards = "a1 [out] [high] adc; .model adc adc_bridge(in_low=-1m in_high=1m); \
        a2 high low inverter; .model inverter d_inverter(rise_delay=0.2m fall_delay=0.2m); \
        a3 [low] [back] dac; .model dac dac_bridge(out_low=0 out_high=1 out_undef=0 t_rise=1u); rb back 0 1k";
    let edge = "meas tran edge when v(back)=0.5 rise=1";
    for host in hosts() {
        let commands = ["run", edge, PRINT_LAST, "op", "setplot tran1", "eprint low"];
        let run = host.run(&aborting(cards), &commands);
        assert_rescued(&run);
        assert_aborting_ends_right(&run);
        assert_close(run.value("edge"), 1e-3 * (1.2 + 2.0_f64.ln()), 1.2e-5);
        let is_rise = |line: &str| line.contains("e-03") && line.trim_end().ends_with("1s");
        assert!(run.stdout.lines().any(is_rise), "{run}");
    }
}

#[test]
fn a_code_model_integrates_the_guarded_run() {
    let cards = "a1 sat sum integrator; rs sum 0 1k; \
        .model integrator int(gain=1k out_lower_limit=-100 out_upper_limit=100)";
    for host in hosts() {
        let run = host.run(
            &aborting(cards),
            &["run", "meas tran sum find v(sum) at=2.5m"],
        );
        assert_rescued(&run);
        assert_close(run.value("sum"), -0.5 * 0.9_f64.atanh(), 5e-3);
    }
}

/// A ladder of equal sections answers a step like a diffusing line: `erfc(n/(2·√(t/RC)))`.
#[test]
fn thousands_of_unknowns() {
    /// `erfc(0.5)`
    const SHARE: f64 = 0.479_500;
    let section = |n: usize| format!("rl{n} n{n} n{} 1k; cl{n} n{} 0 2.5n", n + 1, n + 1);
    let ladder: Vec<_> = (0..2000).map(section).collect();
    let cards = format!("e2 n0 0 sat 0 1; {}; .tran 50u 2m", ladder.join("; "));
    for (host, options) in solvers().filter(|(host, _)| host.version == 39 || host.version == 46) {
        let commands = [
            "set norefvalue",
            "save n20",
            "run",
            "meas tran level find v(n20) at=2m",
        ];
        let run = host.run(&with_cards(&aborting(&cards), options), &commands);
        assert_rescued(&run);
        assert_close(
            run.value("level"),
            0.9_f64.atanh() * (1.0 - 2.0 * SHARE),
            5e-3,
        );
    }
}

/// A ramp of current puts 3 µC on `q = 1 µF·(v + v³/3)`.
#[test]
fn a_verilog_a_charge_is_integrated() {
    let Some(compiler) = support::openvaf() else {
        return;
    };
    let source = "`include \"disciplines.vams\"\nmodule cubic(p, n); inout p, n; electrical p, n;\n\
        analog I(p, n) <+ ddt(1e-6 * (V(p, n) + V(p, n) * V(p, n) * V(p, n) / 3));\nendmodule\n";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("cubic.va"), source).unwrap();
    let mut compile = Command::new(compiler);
    compile
        .current_dir(&folder)
        .args(["cubic.va", "-o", "cubic.osdi"]);
    support::run(&mut compile).expect_code(0);
    let model = std::fs::read(folder.path().join("cubic.osdi")).unwrap();
    let deck = aborting("i1 0 q pwl(0 0 3m 2m); rq q 0 1g; n1 q 0 cubic; .model cubic cubic");
    for host in hosts_since(44) {
        let session = host.session().file("cubic.osdi", &model);
        let commands = ["pre_osdi cubic.osdi", "run", "meas tran level max v(q)"];
        let run = session.run(&deck, &commands);
        assert_rescued(&run);
        let volts = run.value("level");
        assert_close(volts + volts.powi(3) / 3.0, 3.0, 3e-3);
    }
}
