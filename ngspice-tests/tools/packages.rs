//! The packages and `cargo install` run a rescue away from the checkout.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::folder::Folder;
use crate::support::{self, Run, root, run, run_within};

fn as_user(folder: &Folder, program: impl AsRef<Path>, arguments: &[&str]) -> Run {
    let mut command = Command::new(program.as_ref());
    // Cargo's library path would lead back to the checkout.
    command
        .env_remove("LD_LIBRARY_PATH")
        .env("HOME", folder.root());
    run(command.current_dir(folder.root()).args(arguments))
}

fn assert_solves_the_demo(folder: &Folder, nghom: &Path) {
    folder.write("demo.cir", support::deck("rescue/demo.cir"));
    let solved = as_user(folder, nghom, &["op", "demo.cir", "--json"]).expect_code(0);
    assert_eq!(solved.json()["status"], "solved");
}

#[test]
fn the_deb_and_the_tarball_each_rescue_a_deck() {
    let folder = Folder::new();
    fs::create_dir(folder.path("built")).unwrap();
    symlink(env!("CARGO_BIN_EXE_nghom"), folder.path("built/nghom")).unwrap();
    symlink(support::plugin(), folder.path("built/libnghom.so")).unwrap();
    let mut package = Command::new(root().join("scripts/package"));
    let made = run(package
        .arg(folder.path("out"))
        .env("NGHOM_BINARIES", folder.path("built")))
    .expect_code(0);
    let [deb, tarball] = made.stdout.lines().collect::<Vec<_>>()[..] else {
        panic!("{made}")
    };

    as_user(&folder, "dpkg-deb", &["--extract", deb, "deb"]).expect_code(0);
    as_user(
        &folder,
        "tar",
        &[
            "-xf",
            tarball,
            "--one-top-level=tar",
            "--strip-components=1",
        ],
    )
    .expect_code(0);
    for prefix in ["deb/usr", "tar"] {
        let nghom: PathBuf = folder.path(&format!("{prefix}/bin/nghom"));
        assert_solves_the_demo(&folder, &nghom);
        as_user(&folder, &nghom, &["install"]).expect_code(0);
        assert!(
            folder
                .read(".spiceinit")
                .contains(&format!("{prefix}/lib/nghom/libnghom.so"))
        );
        as_user(&folder, &nghom, &["doctor"]).expect_code(0);
        let rescued = as_user(&folder, "ngspice", &["-b", "demo.cir"]);
        assert!(
            rescued.homotopy_lines().concat().contains("evaluations"),
            "{rescued}"
        );
        assert!(folder.path(&format!("{prefix}/include/nghom.h")).exists());
        let notices = folder.read(&format!("{prefix}/share/doc/nghom/copyright"));
        assert!(
            notices.contains("GNU LESSER GENERAL PUBLIC LICENSE") && notices.contains("nalgebra")
        );
    }
}

#[test]
#[ignore = "a release build of the last commit: run scripts/test -- --ignored cargo_install"]
fn cargo_install_from_git_gives_a_command_that_rescues_a_deck() {
    let folder = Folder::new();
    let mut install = Command::new(env!("CARGO"));
    install
        .args([
            "install",
            "--locked",
            "--git",
            &format!("file://{}", root().display()),
            "--root",
        ])
        .arg(folder.root());
    run_within(&mut install, std::time::Duration::from_secs(3600)).expect_code(0);
    assert_solves_the_demo(&folder, &folder.path("bin/nghom"));
    let refused = as_user(&folder, folder.path("bin/nghom"), &["install"]).expect_code(2);
    assert!(refused.stderr.contains("--plugin"), "{refused}");
}
