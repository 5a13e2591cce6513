//! PySpice, which raises an exception at any line on ngspice's stderr.

use std::process::Command;

use crate::folder::Folder;
use crate::support::{self, assert_close, deck_path, root};

#[test]
fn a_deck_that_raises_in_pyspice_is_rescued_without_an_exception() {
    let Some(python) = support::python() else {
        return;
    };
    let folder = Folder::new();
    std::os::unix::fs::symlink(support::plugin(), folder.path("libnghom.so")).unwrap();
    let demo = deck_path("rescue/demo.cir");
    let simulate = |plugins: &[&str]| {
        let mut command = Command::new(&python);
        command
            .arg(root().join("ngspice-tests/tools/pyspice_rescue.py"))
            .arg(&demo)
            .args(plugins);
        support::run(command.current_dir(folder.root()))
    };
    let stock = simulate(&[]).expect_code(1);
    assert!(stock.stderr.contains("NgSpiceCommandError"), "{stock}");

    let expected = folder.out(demo.to_str().unwrap(), &[]);
    let by_command = simulate(&["./libnghom.so"]).expect_code(0);
    folder
        .nghom(&["install", "--plugin", "libnghom.so"])
        .expect_code(0);
    let by_spiceinit = simulate(&[]).expect_code(0);
    for run in [by_command, by_spiceinit] {
        assert_close(run.json()["out"].as_f64().unwrap(), expected, 1e-5);
    }
}
