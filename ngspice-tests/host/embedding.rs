//! `include/nghom.h`, and ngspice's background thread.

use crate::support::{self, root, with_each_library};
use nghom::analysis::{Settings, When};
use std::process::Command;

#[test]
fn the_c_example_rescues_in_both_threads() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("embed");
    let mut compile = Command::new("cc");
    compile
        .args(["-Wall", "-Werror", "-Iinclude", "examples/embed.c"])
        .arg(support::plugin());
    support::run(
        compile
            .args(["-lngspice", "-o"])
            .arg(&program)
            .current_dir(root()),
    )
    .expect_code(0);
    let run = support::run(
        support::installed_host()
            .command(&program)
            .current_dir(folder.path()),
    )
    .expect_code(0);
    assert_eq!(run.values("v(out)"), [0.7, 1.7], "{run}");
    assert!(
        run.stdout.contains("refused: when cannot be") && run.stdout.contains("found by"),
        "{run}"
    );
}

#[test]
fn bg_halt_ends_a_search() {
    with_each_library(|library| {
        nghom::plugin::configure(
            library,
            &Settings {
                when: When::Always,
                ..Settings::DEFAULT
            },
        )
        .unwrap();
        library
            .load(format!("{}.op", crate::sessions::endless()).lines())
            .unwrap();
        library.command("bg_run").unwrap();
        // The plot is made just before the search.
        while library.current_plot().unwrap() == "const" {
            std::thread::yield_now();
        }
        let heard = library.command("bg_halt").unwrap();
        assert!(
            heard.contains("interrupted") && !heard.contains("no operating point"),
            "{}",
            heard.reason()
        );
        library.load(crate::demo().lines()).unwrap();
        library.command("op").unwrap();
        crate::assert_follows(library.vector("out").unwrap()[0], 1.0);
    });
}
