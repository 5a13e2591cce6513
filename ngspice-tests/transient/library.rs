//! libngspice: its callbacks, its background thread, and PySpice.

use crate::support::{self, assert_close, root, with_each_library};
use crate::{aborting, aborting_out};
use nghom::analysis::Settings;
use std::process::Command;

#[test]
fn a_rescue_in_the_background_can_be_halted_and_resumed() {
    with_each_library(|library| {
        nghom::plugin::configure(library, &Settings::DEFAULT).unwrap();
        library.load(aborting(".tran 10u 0.2").lines()).unwrap();
        library.command("bg_run").unwrap();
        // Only the guarded run gets past 1 ms.
        while nghom::plugin::transient_progress() < 0.01 {
            std::thread::yield_now();
        }
        let mut heard = library.command("bg_halt").unwrap();
        if heard.contains("interrupted") {
            heard = library.command("resume").unwrap();
        }
        assert!(heard.contains("transient rescued"), "{}", heard.reason());
        let (time, out) = (
            library.vector("time").unwrap(),
            library.vector("out").unwrap(),
        );
        assert!(time.is_sorted() && library.current_plot().unwrap() == "tran1");
        assert_close(time[time.len() - 1], 0.2, 1e-12);
        for (time, out) in time.into_iter().zip(out) {
            assert_close(out, aborting_out(time), 1e-3);
        }
    });
}

/// The data callback starts again after a second call of the one that announces a plot.
#[test]
fn pyspice_raises_nothing_and_its_callbacks_get_the_whole_run() {
    let Some(python) = support::python() else {
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(support::plugin(), folder.path().join("libnghom.so")).unwrap();
    let mut command = Command::new(python);
    command
        .arg(root().join("ngspice-tests/transient/pyspice_transient.py"))
        .arg(support::deck_path("transient/newton_cycle.cir"))
        .current_dir(&folder);
    let result = support::run(&mut command).expect_code(0).json();
    assert_close(result["last"].as_f64().unwrap(), aborting_out(3e-3), 1e-3);
    assert_eq!(result["sent"], result["time"]);
}
