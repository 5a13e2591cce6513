//! `scripts/run`, the packages and `cargo install` run a rescue away from the checkout.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use crate::folder::Folder;
use crate::support::{self, Run, root, run, run_within};

/// Only there to end a hang.
const BUILD_TIME: Duration = Duration::from_secs(3600);

fn as_user(folder: &Folder, program: impl AsRef<Path>, arguments: &[&str]) -> Run {
    let mut command = Command::new(program.as_ref());
    // Cargo's library path would lead back to the checkout.
    command
        .env_remove("LD_LIBRARY_PATH")
        .env("HOME", folder.root());
    run(command.current_dir(folder.root()).args(arguments))
}

/// Runs a script on the binaries under test, in place of a release build.
fn script(folder: &Folder, name: &str, arguments: &[&str]) -> Run {
    let built = folder.path("built");
    if fs::create_dir(&built).is_ok() {
        symlink(env!("CARGO_BIN_EXE_nghom"), built.join("nghom")).unwrap();
        symlink(support::plugin(), built.join("libnghom.so")).unwrap();
    }
    let mut script = Command::new(root().join("scripts").join(name));
    run(script
        .current_dir(folder.root())
        .args(arguments)
        .env("NGHOM_BINARIES", built))
}

fn assert_solves_the_demo(folder: &Folder, nghom: &Path) {
    folder.write("demo.cir", support::deck("rescue/demo.cir"));
    let solved = as_user(folder, nghom, &["op", "demo.cir", "--json"]).expect_code(0);
    assert_eq!(solved.json()["status"], "solved");
}

#[test]
fn the_deb_the_tarball_and_the_wheel_each_rescue_a_deck() {
    let Some(python) = support::python() else {
        return;
    };
    let folder = Folder::new();
    let made = script(&folder, "package", &["out"]).expect_code(0);
    let [deb, tarball, wheel] = made.stdout.lines().collect::<Vec<_>>()[..] else {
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
    assert_wheel_works(&python, wheel);
}

/// Installs with pip, beside a Python that has PySpice, and runs the package's own tests.
fn assert_wheel_works(python: &Path, source: &str) {
    let folder = Folder::new();
    // ngspice's `codemodel` could not name this folder.
    let site = folder.path("site (a)");
    let in_python = |arguments: &[&str]| {
        let mut command = Command::new(python);
        command.arg("-B").args(arguments).current_dir(folder.root());
        command
            .env("PYTHONPATH", &site)
            .env_remove("LD_LIBRARY_PATH");
        run_within(&mut command, BUILD_TIME).expect_code(0)
    };
    let target = site.to_str().unwrap();
    in_python(&[
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target",
        target,
        source,
    ]);
    let tests = root().join("ngspice-tests/tools/python_package.py");
    in_python(&[tests.to_str().unwrap()]);
    let doctor = in_python(&[
        &format!("{target}/bin/nghom"),
        "doctor",
        "--json",
        "--ngspice",
        "none",
    ]);
    let plugin = site.join("nghom/bin/libnghom.so");
    assert_eq!(
        doctor.json()["checks"]["plugin"]["detail"],
        plugin.to_str().unwrap()
    );
    assert!(
        folder
            .read("site (a)/nghom/bin/copyright")
            .contains("GNU LESSER")
    );
    assert!(site.join("nghom/py.typed").exists());
}

#[test]
#[ignore = "a release build of the last commit: run scripts/test -- --ignored pip_install"]
fn pip_install_from_git_gives_the_package() {
    if let Some(python) = support::python() {
        assert_wheel_works(&python, &format!("git+file://{}", root().display()));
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
    run_within(&mut install, BUILD_TIME).expect_code(0);
    assert_solves_the_demo(&folder, &folder.path("bin/nghom"));
    let refused = as_user(&folder, folder.path("bin/nghom"), &["install"]).expect_code(2);
    assert!(refused.stderr.contains("--plugin"), "{refused}");
}

#[test]
fn the_run_script_shows_a_rescue_of_the_demo_and_takes_a_users_deck() {
    let folder = Folder::new();
    let demo = script(&folder, "run", &[]).expect_code(0);
    let stock = demo
        .stdout
        .lines()
        .find(|line| line.starts_with("ngspice-default"));
    assert!(!stock.unwrap().contains("verified"), "{demo}");
    assert!(demo.mentions("homotopy: operating point found"), "{demo}");

    let deck = "t\r\nv1 in 0 3\r\n.lib clamp.sub\r\n.CONTROL\r\nquit\r\n.ENDC\r\n.END\r\n";
    folder.write("My Decks/a $deck.cir", deck).write(
        "My Decks/clamp.sub",
        "e1 out 0 value={limit(v(in), 0, 1.25)}\n",
    );
    let users = script(&folder, "run", &["My Decks/a $deck.cir", "psa"]).expect_code(0);
    assert!(
        users.mentions("operating point is a solution") && users.mentions("1.25"),
        "{users}"
    );
    script(&folder, "run", &["absent.cir"]).expect_code(2);
}
