//! The declared layouts, and hosts that do not have them.

use crate::support::{self, installed_host, root};
use std::process::Command;

#[test]
fn the_generated_layouts_are_fresh() {
    let generated = bindgen::builder()
        .header(root().join("include/ngspice_layout.h").to_string_lossy())
        .layout_tests(false)
        .generate_comments(false)
        .disable_header_comment()
        .derive_debug(false)
        .raw_line("// Generated from include/ngspice_layout.h; see docs/architecture.md.")
        .generate()
        .expect("bindgen reads the header")
        .to_string();
    let path = root().join("src/ngspice/sys/layout.rs");
    if std::env::var_os("NGHOM_REGENERATE").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    // The formatting depends on the rustfmt at hand.
    let tokens = |text: &str| text.replace(|c: char| c.is_whitespace() || c == ',', "");
    assert!(
        tokens(&std::fs::read_to_string(path).unwrap()) == tokens(&generated),
        "run this test with NGHOM_REGENERATE=1"
    );
}

/// Runs the demo in a copy of the installed executable with one piece of its constants replaced.
/// The plugin is loaded twice, as by a start-up file and a deck.
fn run_altered(from: &[u8], to: &[u8]) -> support::Run {
    let executable = support::run(
        Command::new("sh")
            .args(["-c", "command -v \"$0\""])
            .arg(&installed_host().executable),
    );
    let mut bytes = std::fs::read(executable.stdout.trim()).unwrap();
    let places: Vec<_> = memchr::memmem::find_iter(&bytes, from).collect();
    assert!(!places.is_empty());
    places
        .iter()
        .for_each(|&at| bytes[at..at + to.len()].copy_from_slice(to));
    let folder = tempfile::tempdir().unwrap();
    let control =
        "codemodel ./plugin.so\ncodemodel ./plugin.so\nop\nop\nprint v(out)\nhomotopy set\nquit";
    let deck =
        support::deck("rescue/demo.cir").replace(".op\n", &format!(".control\n{control}\n.endc\n"));
    std::fs::write(folder.path().join("deck.cir"), deck).unwrap();
    std::fs::write(folder.path().join("bytes"), bytes).unwrap();
    std::os::unix::fs::symlink(support::plugin(), folder.path().join("plugin.so")).unwrap();
    // Another process makes the executable: a fork of ours could hold it open for writing.
    let script = "install bytes ngspice && ./ngspice -n -b deck.cir";
    support::run(
        Command::new("sh")
            .args(["-c", script])
            .current_dir(folder.path()),
    )
}

/// The demo's answer, from its header.
const DEMO_OUT: f64 = 0.699_998_6;

fn run_as_version(version: &str) -> support::Run {
    let installed = format!("\0{}\0", installed_host().version);
    run_altered(installed.as_bytes(), format!("\0{version}").as_bytes())
}

#[test]
fn a_version_that_passes_the_checks_is_rescued_whatever_its_number() {
    for version in ["36", "99"] {
        let run = run_as_version(version);
        support::assert_close(run.value("v(out)"), DEMO_OUT, 1e-6);
        assert!(run.stdout.contains("when=failure"), "{run}");
    }
}

#[test]
fn an_unknown_host_is_named_in_one_line_and_left_alone() {
    let stock = installed_host().run_stock(
        &support::deck("rescue/demo.cir"),
        &["op", "op", "print v(out)"],
    );
    let cases = [
        (run_as_version("35"), "ngspice 35 is older than 36"),
        (
            run_altered(b"Circuit level simulation program\0", b"Another"),
            "no ngspice was found",
        ),
        (
            run_altered(b"reshape\0", b"refold_"),
            "unfamiliar command table",
        ),
        (
            run_altered(b"Starting source stepping", b"Trying  "),
            "unfamiliar wording",
        ),
    ];
    for (run, reason) in cases {
        let ours: Vec<_> = run
            .stderr
            .lines()
            .filter(|line| line.contains("left as it is"))
            .collect();
        assert!(ours.len() == 1 && ours[0].contains(reason), "{run}");
        assert!(run.stderr.contains("no such command"), "{run}");
        support::assert_close(run.value("v(out)"), stock.value("v(out)"), 1e-6);
    }
}

#[test]
fn adding_the_command_keeps_every_control_word_working() {
    let control = [
        "let n = 0",
        "while n < 3",
        "if n = 1",
        "let n = n + 10",
        "else",
        "let n = n + 1",
        "end",
        "end",
        "print n",
        "oldhelp homotopy",
    ];
    for host in support::hosts().iter().chain(support::rebuilt_hosts()) {
        let run = host.run("t\nr1 a 0 1", &control);
        assert_eq!(run.value("n"), 11.0, "{host}");
        assert!(run.stdout.contains("points by homotopy"), "{host}: {run}");
    }
}

#[test]
fn builds_with_link_time_optimisation_and_the_predictor_are_rescued() {
    let demo = support::deck("rescue/demo.cir");
    let analyses = [
        ("op", "v(out)"),
        ("tran 1u 20u", "v(out)[length(time)-1]"),
        ("dc vin 1 1.2 0.1", "v(out)[2]-0.2"),
        ("homotopy op", "v(out)"),
        ("homotopy all", "v(out)"),
    ];
    for host in support::rebuilt_hosts() {
        for (analysis, out) in analyses {
            let run = host.run(&demo, &[analysis, &format!("let x = {out}"), "print x"]);
            support::assert_close(run.value("x"), DEMO_OUT, 1e-5);
            assert!(!run.homotopy_lines().is_empty(), "{host}: {run}");
        }
    }
}

#[test]
fn a_periodic_steady_state_is_right_under_the_predictor() {
    // At its corner frequency, a low-pass filter passes 1/√2.
    let deck = "t\nv1 in 0 sin(0 1 1k)\nr1 in out 1k\nc1 out 0 159.155n";
    for host in support::rebuilt_hosts() {
        let run = host.run(deck, &["homotopy pss 1k", "print vecmax(v(out))"]);
        support::assert_close(run.value("vecmax(v(out))"), 0.5_f64.sqrt(), 5e-3);
    }
}
