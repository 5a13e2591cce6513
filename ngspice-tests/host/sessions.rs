//! What users do in one sitting.

use crate::support::{self, hosts, installed_host, with_each_library};
use crate::{assert_follows, demo};
use nghom::analysis::Settings;
use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

#[test]
fn one_line_in_the_deck_is_enough() {
    let deck = demo().replace(
        ".op\n",
        ".control\npre_codemodel ./libnghom.so\nop\nprint v(out)\nquit\n.endc\n",
    );
    for host in hosts() {
        assert_follows(
            host.session()
                .without_plugin()
                .run_verbatim(&deck)
                .value("v(out)"),
            1.0,
        );
    }
}

#[test]
fn loading_twice_or_a_second_copy_does_nothing_more() {
    let copy = std::fs::read(support::plugin()).unwrap();
    for host in hosts() {
        let session = host
            .session()
            .file("copy.so", &copy)
            .spiceinit("homotopy set seed=7");
        let control = [
            "codemodel ./libnghom.so",
            "codemodel ./copy.so",
            "op",
            "print v(out)",
            "homotopy set",
        ];
        let run = session.run(&demo(), &control);
        assert!(
            run.homotopy_lines().len() == 1
                && run.stdout.contains("seed=7")
                && run.stderr.is_empty(),
            "{host}: {run}"
        );
        assert_follows(run.value("v(out)"), 1.0);
    }
}

#[test]
fn circuits_can_be_altered_reset_switched_and_removed() {
    let other = demo().replace("Vin in 0 1", "Vin in 0 3\nRextra in extra 1");
    let steps = [
        "",
        "alter vin 2",
        "reset",
        "source other.cir",
        "setcirc 2",
        "remcirc",
    ];
    let control: Vec<_> = steps
        .iter()
        .flat_map(|step| [step, "op", "print v(out)"])
        .collect();
    for host in hosts() {
        let run = host
            .session()
            .file("other.cir", &other)
            .spiceinit("homotopy set when=always")
            .run(&demo(), &control);
        let outputs = run.values("v(out)");
        assert_eq!(
            (outputs.len(), run.homotopy_lines().len()),
            (6, 6),
            "{host}: {run}"
        );
        outputs
            .iter()
            .zip([1.0, 2.0, 1.0, 3.0, 1.0, 3.0])
            .for_each(|(&out, input)| assert_follows(out, input));
    }
}

#[test]
fn bad_commands_are_refused_and_change_nothing() {
    let bad = [
        "homotopy",
        "homotopy frob",
        "homotopy set seed=3 when=sometimes",
        "homotopy set seed",
        "homotopy op now",
        "homotopy check",
    ];
    for host in hosts() {
        let run = host.run(
            &demo(),
            &[&bad[..], &["homotopy set", "remcirc", "homotopy op"]].concat(),
        );
        assert_eq!(
            run.stderr.matches("Error: homotopy:").count(),
            bad.len(),
            "{host}: {run}"
        );
        assert!(
            run.stdout.contains("seed=1")
                && run.mentions("aren't any circuits")
                && run.status.success(),
            "{host}: {run}"
        );
    }
}

#[test]
fn check_judges_whoevers_point_it_was_and_keeps_the_plot() {
    let control = [
        "op",
        "homotopy check",
        "print v(c1)",
        "homotopy op",
        "homotopy check",
        "print @q1[ic]+@q2[ic]",
    ];
    let run = installed_host().run(&support::deck("papers/flipflop.cir"), &control);
    let lines = run.homotopy_lines();
    assert!(
        lines[0].contains("a solution, unstable") && lines[2].contains("a solution, stable"),
        "{run}"
    );
    support::assert_close(run.value("v(c1)"), 1.471_539, 1e-3);
    support::assert_close(
        run.value("@q1[ic]+@q2[ic]"),
        (6.0 - 0.089_898_4) / 1e3,
        1e-8,
    );
}

#[test]
fn check_knows_the_initial_conditions_of_a_transient() {
    let deck = demo().replace(".op", "R3 out slow 1k\nC3 slow 0 1u\n.ic v(slow)=0.2");
    let run = installed_host().run(&deck, &["tran 1u 5u", "homotopy check"]);
    assert!(
        run.stdout.contains("operating point is a solution"),
        "{run}"
    );
}

/// Many copies of a circuit without a solution, so that the search lasts.
pub fn endless() -> String {
    let copies =
        (0..3000).map(|k| format!("R{k} in x{k} 1k\nS{k} x{k} 0 x{k} 0 band\nC{k} x{k} 0 1n\n"));
    format!(
        "endless\nVin in 0 5\n{}.model band sw(vt=2 vh=1 ron=100 roff=1g)\n",
        copies.collect::<String>()
    )
}

#[test]
fn ctrl_c_ends_the_search_and_the_session_goes_on() {
    let deck = format!(
        "{}.control\nhomotopy op\nalter vin 0.5\nop\nprint v(x7)\nquit\n.endc\n.end\n",
        endless()
    );
    for host in hosts() {
        let (mut command, _folder) = host.session().env("RUST_LOG", "info").prepare(&deck);
        let batch: Vec<_> = command.get_args().map(ToOwned::to_owned).collect();
        assert!(batch.iter().any(|argument| argument == "-b"));
        // Only an interactive ngspice catches the signal.
        let mut interactive = std::process::Command::new(command.get_program());
        interactive
            .arg("-i")
            .args(batch.iter().filter(|argument| *argument != "-b"))
            .current_dir(command.get_current_dir().unwrap());
        interactive.envs(
            command
                .get_envs()
                .filter_map(|(key, value)| Some((key, value?))),
        );
        command = interactive;
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(child.stderr.take().unwrap())
            .lines()
            .map(Result::unwrap);
        log.find(|line| line.contains("solved false"))
            .expect("the search has begun");
        support::run(std::process::Command::new("kill").args(["-INT", &child.id().to_string()]))
            .expect_code(0);
        let (log, mut output) = (log.collect::<String>(), String::new());
        child
            .stdout
            .take()
            .unwrap()
            .read_to_string(&mut output)
            .unwrap();
        child.wait().unwrap();
        assert!(
            log.contains("simulation interrupted") && !log.contains("no operating point"),
            "{host}: {log}"
        );
        assert!(output.contains("v(x7) = 4.99999"), "{host}: {output}");
    }
}

#[test]
fn a_librarys_caller_hears_one_line_and_no_error() {
    with_each_library(|library| {
        nghom::plugin::configure(library, &Settings::DEFAULT).unwrap();
        library.load(demo().lines()).unwrap();
        let heard = library.command("op").unwrap();
        assert_eq!(heard.stderr().collect::<Vec<_>>(), [""; 0]);
        assert_eq!(
            heard
                .stdout()
                .filter(|line| line.starts_with("homotopy: "))
                .count(),
            1
        );
        assert_follows(library.vector("out").unwrap()[0], 1.0);
        // Notes that were held back reach the caller when ngspice succeeds alone.
        library
            .load(support::deck("papers/schmitt_cascade.cir").lines())
            .unwrap();
        assert!(
            library
                .command("op")
                .unwrap()
                .contains("gmin stepping completed")
        );
    });
}
