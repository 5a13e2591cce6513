//! A fatal error in a device's load ends the same way whoever asked for the load.

use crate::support::{self, Run, hosts, root};
use std::process::Command;

/// Each ends some versions of ngspice in its first load.
const DECKS: [&str; 3] = [
    "a1 %v([a]) m\n.model m filesource(file=\"missing\" amploffset=[0] amplscale=[1])\nr1 a 0 1k",
    "v1 b 0 1\na1 b b %id(a 0) m\n.model m table2d(file=\"missing\")\nr1 a 0 1k",
    "v1 b 0 1\nr1 b a 1k\nr2 b c 1k\np1 a c 0 d e 0 m\nr3 d 0 1k\nr4 e 0 1k\n\
     .model m cpl length=1 r=1 0 1 l=1u 0 1u g=0 0 0 c=1n 0 1n",
];

/// What the caller learns, apart from ngspice's printing.
fn endings(run: &Run) -> Vec<&str> {
    let lines = run.stdout.lines();
    lines
        .filter(|line| line.starts_with("ended with") || line.ends_with(" returned 1"))
        .map(|line| line.rsplit(" returned").next().unwrap())
        .collect()
}

#[test]
fn a_librarys_caller_survives_in_either_thread() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("fatal");
    let source = root().join("ngspice-tests/host/fatal.c");
    support::run(Command::new("cc").arg(source).arg("-o").arg(&program)).expect_code(0);
    std::os::unix::fs::symlink(support::plugin(), folder.path().join("libnghom.so")).unwrap();
    let mut fatal = 0;
    for (host, deck) in hosts().iter().flat_map(|h| DECKS.map(|deck| (h, deck))) {
        std::fs::write(folder.path().join("deck"), format!("fatal\n{deck}\n.end\n")).unwrap();
        let run = |commands: &[&str]| {
            let mut command = host.command(&program);
            command.current_dir(folder.path()).arg(&host.library);
            support::run(command.args(["set num_threads=1"]).args(commands))
        };
        for thread in ["", "bg_"] {
            let stock = run(&["source deck", &format!("{thread}op")]);
            if !stock.status.success() || endings(&stock).is_empty() {
                continue;
            }
            fatal += 1;
            for command in ["op", "homotopy all"] {
                let ours = run(&[
                    "codemodel ./libnghom.so",
                    "homotopy set when=always",
                    "source deck",
                    &format!("{thread}{command}"),
                    // This frees the vectors that a search swaps for its own.
                    "remcirc",
                ]);
                assert!(
                    ours.status.success() && !ours.mentions("homotopy:"),
                    "{host}: {ours}"
                );
                assert_eq!(endings(&ours), endings(&stock), "{host}: {ours}");
            }
        }
    }
    assert!(fatal > 0, "no deck was fatal");
}

#[test]
fn the_executable_ends_as_it_would_alone() {
    for (host, deck) in hosts().iter().flat_map(|h| DECKS.map(|deck| (h, deck))) {
        let deck = format!("fatal\n{deck}");
        let stock = host.run_stock(&deck, &["op"]);
        if stock.mentions("fatal error in ngspice") {
            let ours = host.run(&deck, &["homotopy set when=always", "op"]);
            assert_eq!(
                (ours.status, &ours.stderr),
                (stock.status, &stock.stderr),
                "{host}"
            );
        }
    }
}
