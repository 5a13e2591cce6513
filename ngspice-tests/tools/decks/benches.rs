//! Benches run as their authors left them: Verilog-A models, options, and cards that ngspice
//! forgives or dies of.

use crate::folder::{DIVIDER, Folder};
use crate::support::{self, Run, assert_close, deck, deck_path, hosts, hosts_since, verilog_a};

fn value(run: Run, node: &str) -> f64 {
    let document = run.expect_code(0).json();
    document["solutions"][0]["values"][node].as_f64().unwrap()
}

#[test]
fn a_model_is_loaded_on_the_flags_word_and_not_on_the_decks() {
    let folder = Folder::new();
    let Some(model) = verilog_a::compile("pdk/probe.va", folder.root()) else {
        return;
    };
    let bench = folder.path("bench.cir");
    let odd_name = "my $models; `x`/probe.osdi";
    folder
        .write("bench.cir", deck("pdk/osdi_flag.cir"))
        .write(odd_name, std::fs::read(&model).unwrap());
    for host in hosts_since(46) {
        let run = host.nghom("op", &bench, &[]).expect_code(2);
        assert!(run.stderr.contains("add --osdi probe.osdi"), "{run}");
        for model in [&model, &folder.path(odd_name)] {
            let run = host.nghom("op", &bench, &["--json", "--osdi", model.to_str().unwrap()]);
            assert!(!run.mentions("not run"), "{run}");
            assert_close(value(run, "a"), 0.5, 1e-9);
        }
        let run = host.nghom("op", &bench, &["--osdi", bench.to_str().unwrap()]);
        assert!(run.expect_code(2).mentions("ngspice cannot load this"));
        let run = host.nghom("op", deck_path("pdk/flow_unknown.cir"), &[]);
        assert!(run.expect_code(2).mentions("--osdi FILE"));
    }
}

#[test]
fn a_manifest_names_models_from_its_own_folder() {
    let folder = Folder::new();
    let manifest = "version = 1\n[defaults]\nosdi = ['probe.osdi']\n\
                    [[deck]]\npath = 'bench.cir'\nexpect = { a = 0.5 }\n";
    folder
        .write("suite/bench.cir", deck("pdk/osdi_flag.cir"))
        .write("suite/all.toml", manifest);
    folder.assert_refused(&["regress", "suite/all.toml"], "osdi file probe.osdi");
    if verilog_a::compile("pdk/probe.va", &folder.path("suite")).is_none() {
        return;
    }
    // `regress` starts nghom again, which only works with a library that needs no launcher.
    let mut runs = hosts_since(46).into_iter().map(|host| {
        let library = host.library.to_str().unwrap();
        folder.nghom(&["regress", "suite/all.toml", "--libngspice", library])
    });
    match runs.find(|run| !run.mentions("cannot load libngspice")) {
        Some(run) => assert!(run.expect_code(0).mentions("1 of 1 solved")),
        None => support::skip("no libngspice with OSDI loads on this system's C library"),
    }
}

#[test]
fn a_library_without_osdi_or_klu_is_pointed_out() {
    let folder = Folder::new();
    folder.write("klu.cir", DIVIDER.replace(".op", ".options gmin=1p KLU"));
    for host in hosts() {
        let is_old = host.version < 42;
        let run = host.nghom("op", folder.path("klu.cir"), &["--json"]);
        assert_eq!(run.mentions("lacks KLU"), is_old, "{run}");
        assert_close(value(run, "out"), 1.0, 1e-9);
        for flags in [&[][..], &["--osdi", "absent.osdi"]] {
            let run = host.nghom("op", deck_path("pdk/osdi_flag.cir"), flags);
            let says_so = run.mentions("lacks OSDI") && run.mentions("--libngspice");
            assert_eq!(says_so, is_old, "{run}");
            run.expect_code(2);
        }
    }
}

#[test]
fn what_ngspice_forgives_gives_ngspices_answer() {
    let folder = Folder::new();
    let load = "r3 out 0 4k";
    folder
        .write("opens.inc", ".control\nop\n")
        .write("part.inc", "r4 in 0 1e15\n");
    let with = |cards: &str| DIVIDER.replace(".op", cards);
    for (deck, note) in [
        (with(&format!(".control\nop\n{load}")), "has no .endc"),
        (with(&format!(".include opens.inc\n{load}")), "has no .endc"),
        (with(&format!(".inc opens.inc\n{load}\n.endc")), ""),
        (with(".endc"), ""),
        (with(".include part.inc\n+"), ""),
        (with(".biaschk node=out max=2\n.libsave"), ""),
        (DIVIDER.replace("divider", ".5 mA divider"), ""),
        (DIVIDER.replace("divider", ".temp 50"), "is the title"),
    ] {
        folder.write("deck.cir", &deck);
        let run = folder.nghom(&["op", "deck.cir", "--json"]);
        assert!(run.stderr.contains(note), "{deck}: {run}");
        assert_close(value(run, "out"), 1.0, 1e-9);
    }
}

#[cfg(unix)]
#[test]
fn a_crash_inside_ngspice_exits_2_and_leaves_no_files() {
    let folder = Folder::new();
    let scratch = tempfile::tempdir().unwrap();
    folder.write("part.inc", "r4 in 0 1k\n");
    for (cards, activity) in [
        (".func f(x) {f(x)}\nr3 out 0 {f(1)}", "reading"),
        ("k1 r1 r2 1", "running"),
    ] {
        let cards = format!(".include part.inc\n{cards}");
        folder.write("deck.cir", DIVIDER.replace(".op", &cards));
        let mut command = support::nghom_command();
        command.env("TMPDIR", scratch.path());
        let run = support::run(command.args(["op", "--json"]).arg(folder.path("deck.cir")));
        let run = run.expect_code(2);
        let message = run.json()["message"].as_str().unwrap().to_owned();
        assert_eq!(run.json()["status"], "error");
        assert!(run.stderr.contains(&message), "{run}");
        assert!(message.contains(&format!("while {activity}")), "{run}");
        assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
        let run = folder.nghom(&["regress", "deck.cir", "--json"]);
        assert_eq!(run.expect_code(1).json()["cases"][0]["verdict"], "crashed");
    }
}
