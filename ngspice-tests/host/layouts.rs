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

/// A copy of the installed executable with one piece of its constants replaced.
fn run_altered(from: &[u8], to: &[u8]) -> support::Run {
    let executable = support::run(
        Command::new("sh")
            .args(["-c", "command -v \"$0\""])
            .arg(&installed_host().executable),
    );
    let mut bytes = std::fs::read(executable.stdout.trim()).unwrap();
    let places: Vec<_> = (0..bytes.len())
        .filter(|&at| bytes[at..].starts_with(from))
        .collect();
    assert!(!places.is_empty());
    places
        .iter()
        .for_each(|&at| bytes[at..at + to.len()].copy_from_slice(to));
    let folder = tempfile::tempdir().unwrap();
    let deck = format!(
        "t\nV1 a 0 2\nR1 a b 1k\nR2 b 0 1k\n.control\ncodemodel {}\nop\nprint v(b)\nhomotopy set\nquit\n.endc\n.end\n",
        "./plugin.so"
    );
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

#[test]
fn an_unknown_host_is_named_in_one_line_and_left_alone() {
    let version = format!("\0{}\0", installed_host().version);
    let cases = [
        (
            run_altered(version.as_bytes(), b"\x0099"),
            "ngspice 99 is not among the versions that nghom knows, 39 to 47",
        ),
        (
            run_altered(b"Circuit level simulation program\0", b"Another"),
            "no ngspice was found",
        ),
        (
            run_altered(b"reshape\0", b"refold_"),
            "unfamiliar command table",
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
        assert_eq!(run.value("v(b)"), 1.0);
    }
}
