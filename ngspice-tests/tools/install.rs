//! `nghom install`, `uninstall` and `doctor`.

use std::fs;
use std::process::Command;

use crate::folder::Folder;
use crate::support::{self, hosts};

fn install(folder: &Folder) -> support::Run {
    folder.nghom(&["install", "--plugin", support::plugin().to_str().unwrap()])
}

#[test]
fn installing_is_idempotent_and_leaves_no_trace_when_undone() {
    for before in [
        &b""[..],
        b"set num_threads=1",
        b"\xef\xbb\xbf* 5 \xb5A\r\nset ngbehavior=psa\r\n",
    ] {
        let folder = Folder::new();
        let spiceinit = || fs::read(folder.path(".spiceinit")).unwrap();
        folder.write(".spiceinit", before);
        install(&folder).expect_code(0);
        let installed = spiceinit();
        assert_ne!(installed, before);
        assert!(
            install(&folder)
                .expect_code(0)
                .stdout
                .contains("already loads")
        );
        assert_eq!(spiceinit(), installed);
        for _ in 0..2 {
            folder.nghom(&["uninstall"]).expect_code(0);
            assert_eq!(spiceinit(), before);
        }
    }
}

#[test]
fn a_file_that_installing_made_goes_again_and_none_is_hidden_or_unlinked() {
    let folder = Folder::new();
    fs::remove_file(folder.path(".spiceinit")).unwrap();
    install(&folder).expect_code(0);
    folder.nghom(&["uninstall"]).expect_code(0);
    assert!(!folder.path(".spiceinit").exists());

    folder.write("dotfiles/spice", "set numdgt=9\n");
    std::os::unix::fs::symlink("dotfiles/spice", folder.path("spice.rc")).unwrap();
    install(&folder).expect_code(0);
    assert!(!folder.path(".spiceinit").exists() && folder.path("spice.rc").is_symlink());
    assert!(folder.read("dotfiles/spice").contains("codemodel"));
}

#[test]
fn lines_that_a_user_put_inside_the_hook_are_not_lost() {
    let folder = Folder::new();
    install(&folder).expect_code(0);
    let edited = folder
        .read(".spiceinit")
        .replace("* end", "homotopy set seed=2\n* end");
    folder
        .write(".spiceinit", &edited)
        .assert_refused(&["uninstall"], "has been edited");
    assert_eq!(folder.read(".spiceinit"), edited);
}

#[test]
fn settings_are_written_below_the_hook_merged_on_reinstalling_and_removed_with_it() {
    let folder = Folder::new();
    let users = "homotopy set seed=7\n";
    folder.write(".spiceinit", users);
    let plugin = support::plugin();
    let install = ["install", "--plugin", plugin.to_str().unwrap()];
    for flags in [
        &["--when", "always", "--seed", "3", "--strict", "yes"][..],
        &["--when", "newton"],
        &[],
    ] {
        folder.nghom(&[&install, flags].concat()).expect_code(0);
    }
    let installed = folder.read(".spiceinit");
    for (flags, reason) in [
        (["--when", "soon"], "when cannot be"),
        (["--at", "`ls`"], "would misread"),
    ] {
        folder.assert_refused(&[&install[..], &flags].concat(), reason);
    }
    assert_eq!(folder.read(".spiceinit"), installed);
    assert_eq!(installed.matches("when=").count(), 1, "{installed}");

    folder.write("deck.cir", "t\n.control\nhomotopy set\nquit\n.endc\n.end\n");
    let mut ngspice = Command::new("ngspice");
    let run = support::run(ngspice.args(["-b", "deck.cir"]).current_dir(folder.root()));
    for setting in ["when=newton", "strict=yes", "seed=7"] {
        assert!(run.stdout.lines().any(|line| line == setting), "{run}");
    }
    folder.nghom(&["uninstall"]).expect_code(0);
    assert_eq!(folder.read(".spiceinit"), users);
}

#[test]
fn doctor_says_what_the_library_lacks_and_finds_the_hook_without_an_executable() {
    let folder = Folder::new();
    install(&folder).expect_code(0);
    for host in hosts() {
        let mut doctor = host.command(env!("CARGO_BIN_EXE_nghom"));
        doctor.args([
            "doctor",
            "--json",
            "--ngspice",
            "no-such-program",
            "--libngspice",
        ]);
        let run = support::run(doctor.arg(&host.library).current_dir(folder.root()));
        let checks = &run.expect_code(0).json()["checks"];
        let since = |version| {
            if host.version >= version {
                "ok"
            } else {
                "absent"
            }
        };
        assert_eq!(
            ["hook", "osdi", "klu"].map(|check| &checks[check]["state"]),
            ["ok", since(44), since(42)],
            "{host}"
        );
    }
}

#[test]
fn every_host_loads_the_hook_from_a_path_with_spaces_and_capitals() {
    let folder = Folder::new();
    folder.write("My Tööls/libnghom.so", fs::read(support::plugin()).unwrap());
    folder
        .nghom(&["install", "--plugin", "My Tööls/libnghom.so"])
        .expect_code(0);
    folder.write(
        "work/deck.cir",
        "t\nv1 a 0 1\nd1 a 0 d\n.model d d\n.control\nhomotopy op\n.endc\n.end\n",
    );
    for host in hosts() {
        let mut ngspice = Command::new(&host.executable);
        let run = support::run(
            ngspice
                .args(["-b", "deck.cir"])
                .current_dir(folder.path("work"))
                .env("HOME", folder.root()),
        );
        assert!(run.stdout.contains("evaluations"), "{host}: {run}");
    }
}

#[test]
fn a_plugin_that_ngspice_could_not_load_is_refused() {
    let folder = Folder::new();
    folder
        .write("$odd/libnghom.so", b"\x7fELF")
        .write("notes.so", "text");
    folder.assert_refused(
        &["install", "--plugin", "$odd/libnghom.so"],
        "would misread the path",
    );
    folder.assert_refused(&["install", "--plugin", "notes.so"], "not a shared library");
    folder.assert_refused(&["install", "--plugin", "absent.so"], "No such file");
    assert_eq!(folder.read(".spiceinit"), "");
}

#[test]
fn doctor_reports_each_host_and_the_hook() {
    let folder = Folder::new();
    let plugin = support::plugin();
    let doctor = |ngspice: &str| {
        folder.nghom(&[
            "doctor",
            "--json",
            "--ngspice",
            ngspice,
            "--plugin",
            plugin.to_str().unwrap(),
        ])
    };
    for host in hosts() {
        let checks = &doctor(host.executable.to_str().unwrap())
            .expect_code(0)
            .json()["checks"];
        assert!(
            checks["ngspice"]["detail"]
                .as_str()
                .unwrap()
                .contains(&format!("version {}", host.version))
        );
        assert_eq!(
            ["ngspice", "libngspice", "hook"].map(|check| &checks[check]["state"]),
            ["ok", "ok", "absent"]
        );
    }
    install(&folder).expect_code(0);
    assert_eq!(
        doctor("ngspice").expect_code(0).json()["checks"]["hook"]["state"],
        "ok"
    );
    assert_eq!(
        doctor("true").expect_code(1).json()["checks"]["ngspice"]["state"],
        "failed"
    );
    folder.write(".spiceinit", "codemodel /moved/libnghom.so\n");
    assert_eq!(
        doctor("ngspice").expect_code(1).json()["checks"]["hook"]["state"],
        "failed"
    );
}
