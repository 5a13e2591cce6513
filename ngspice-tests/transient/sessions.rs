//! The user gets one result, however ngspice is run.

use crate::support::{self, assert_close, hosts, installed_host, solvers};
use crate::{
    PRINT_LAST, aborting, aborting_out, assert_aborting_ends_right, assert_rescued, deck,
    with_cards,
};

#[test]
fn a_transient_that_ngspice_finishes_is_untouched() {
    let commands = ["run", "print time v(out) i(vin)"];
    for (host, options) in solvers() {
        let deck = with_cards(&with_cards(&deck("flyback"), ".tran 50n 12u"), options);
        let (run, stock) = (host.run(&deck, &commands), host.run_stock(&deck, &commands));
        assert!(run.rows().len() > 200 && run.rows() == stock.rows());
        assert!(run.homotopy_lines().is_empty(), "{run}");
    }
}

#[test]
fn never_leaves_the_abort() {
    for setting in ["homotopy set tran=never", "homotopy set when=never"] {
        let run = installed_host().run(&aborting(""), &[setting, "run"]);
        assert!(run.stderr.contains("Timestep too small") && !run.mentions("homotopy:"));
    }
}

#[test]
fn each_run_of_a_loop_leaves_one_plot_and_a_good_status() {
    let commands = [
        "repeat 2",
        "tran 10u 3m",
        "echo status = $sim_status",
        "end",
        "echo $plots",
    ];
    for host in hosts() {
        let run = host.run(&aborting(""), &[&commands[..], &[PRINT_LAST]].concat());
        assert_eq!(run.values("status"), [0.0, 0.0], "{run}");
        assert!(run.stdout.contains("const tran1 tran2\n"), "{run}");
        assert_eq!(run.stdout.matches("No. of Data Rows").count(), 2, "{run}");
        assert_aborting_ends_right(&run);
    }
}

#[test]
fn measure_and_fourier_cards_see_the_whole_run() {
    let cards = "vs s 0 sin(0 2 1k); rs s 0 1; .meas tran last find v(out) at=3m; .four 1k v(s)";
    for host in hosts() {
        let run = host.session().run_verbatim(&aborting(cards)).expect_code(0);
        assert_rescued(&run);
        assert_aborting_ends_right(&run);
        let mut rows = run
            .stdout
            .lines()
            .map(|l| l.split_whitespace().collect::<Vec<_>>());
        let first = rows
            .find(|row| row.starts_with(&["1", "1000"]))
            .expect("a harmonic");
        assert_close(first[2].parse().unwrap(), 2.0, 0.01);
    }
}

/// Each analysis comes once and in stock's order, and the file ends where the last plot does.
#[test]
fn a_raw_file_holds_one_transient_among_the_other_analyses() {
    let cards = "va a 0 1 ac 1; ra a 0 1k; .op; .ac lin 2 1 2; .tf v(a) va";
    for (host, format) in hosts()
        .iter()
        .flat_map(|host| [(host, "ascii"), (host, "binary")])
    {
        let session = host.session().spiceinit(&format!("set filetype={format}"));
        let (mut command, folder) = session.prepare(&aborting(cards));
        assert_rescued(&support::run(command.args(["-r", "out.raw"])).expect_code(0));
        let raw = std::fs::read(folder.path().join("out.raw")).unwrap();
        let text = String::from_utf8_lossy(&raw);
        let names = text.split("Plotname: ").skip(1).map(|rest| &rest[..5]);
        assert_eq!(
            names.collect::<Vec<_>>(),
            ["AC An", "Opera", "Trans", "Trans"]
        );
        assert_eq!(text.matches("Transient Analysis").count(), 1);
        let commands = ["load out.raw", "setplot previous", PRINT_LAST];
        let loaded = host
            .session()
            .file("out.raw", &raw)
            .run("empty\nr1 a 0 1", &commands);
        assert_aborting_ends_right(&loaded);
    }
}

#[test]
fn initial_conditions_and_a_start_time_hold() {
    let commands = [
        "run",
        "print time[0]",
        "meas tran early find v(out) at=0.8m",
    ];
    let level = 0.9_f64.atanh();
    for host in hosts() {
        for uic in ["", " uic"] {
            let deck = aborting(&format!(".ic v(out)=5; .tran 10u 3m 0.5m{uic}"));
            let run = host.run(&deck, &commands);
            assert_rescued(&run);
            assert_close(run.value("time[0]"), 0.505e-3, 0.005e-3);
            assert_close(
                run.value("early"),
                level + (5.0 - level) * (-0.8_f64).exp(),
                1e-3,
            );
        }
    }
}

#[test]
fn a_run_stops_once_and_resumes_before_or_after_the_abort() {
    for (host, time) in hosts()
        .iter()
        .flat_map(|host| [(host, 0.5e-3), (host, 2e-3)])
    {
        let stop = format!("stop when time = {time:e}");
        let commands = [&stop, "run", PRINT_LAST, "unlet last", "resume", PRINT_LAST];
        let run = host.run(&aborting(""), &[&commands[..], &["echo $plots"]].concat());
        assert_close(run.values("last")[0], aborting_out(time), 1e-3);
        assert_aborting_ends_right(&run);
        assert!(
            run.stdout.contains("const tran1\n") && run.homotopy_lines().len() == 1,
            "{run}"
        );
        assert_eq!(run.stderr.matches("interrupted").count(), 1, "{run}");
        assert!(!run.stderr.contains("too small"), "{run}");
    }
}

/// A second run from zero would apply the new value from the start.
#[test]
fn a_run_that_was_altered_in_a_pause_is_not_repeated() {
    let commands = [
        "stop when time = 0.5m",
        "run",
        "alter r1 2k",
        "resume",
        PRINT_LAST,
    ];
    for host in hosts() {
        let run = host.run(&aborting(""), &commands);
        assert!(
            run.mentions("not rescued: the circuit was altered"),
            "{run}"
        );
        let guarded = host.run(&aborting(""), &[&[crate::ALWAYS], &commands[..]].concat());
        assert_close(guarded.value("last"), aborting_out(2e-3), 1e-3);
    }
}
