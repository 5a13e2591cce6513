//! The benchmark scripts count only what is verified. Their times are not looked at.

use std::process::Command;

use crate::folder::{DIVIDER, Folder};
use crate::support::{self, Run, assert_close, root};

fn script(name: &str, folder: &Folder, arguments: &[&str]) -> Run {
    let mut command = Command::new(root().join("scripts").join(name));
    command
        .current_dir(folder.root())
        .args(arguments)
        .args(["--repeat", "1", "--plugin"])
        .arg(support::plugin());
    support::run(&mut command).expect_code(0)
}

fn cells<'a>(run: &'a Run, first: &str) -> Vec<&'a str> {
    let row = run
        .stdout
        .lines()
        .find(|line| line.starts_with(&format!("| {first} |")));
    row.unwrap_or_else(|| panic!("{run}"))
        .split('|')
        .skip(1)
        .map(str::trim)
        .collect()
}

#[test]
fn the_benchmark_tells_solved_from_claimed() {
    let folder = Folder::new();
    folder
        .write(
            "decks/easy.cir",
            DIVIDER.replace(".op", ".include part.inc"),
        )
        .write("decks/part.inc", "r3 in 0 1meg\n")
        .write("decks/hard.cir", support::deck("rescue/demo.cir"))
        .write(
            "decks/none.cir",
            support::deck("ill-posed/current_into_capacitor.cir"),
        );
    let run = script("benchmark", &folder, &["decks"]);
    let verdicts = |deck| [1, 2, 6].map(|column| cells(&run, deck)[column]);
    assert_eq!(verdicts("easy"), ["converges", "solved", "solved"]);
    assert_eq!(verdicts("hard"), ["fails", "not solved", "solved"]);
    assert_eq!(verdicts("none"), ["fails", "not solved", "not solved"]);
    assert!(
        cells(&run, "hard")[8..10]
            .iter()
            .all(|count| count.parse::<u64>().unwrap() > 0)
    );
    assert!(
        run.stdout
            .contains("Where Newton fails: plugin solves 1 of 2, peer 0"),
        "{run}"
    );

    let judged = script(
        "benchmark",
        &folder,
        &["decks/easy.cir", "--judge", "false"],
    );
    assert_eq!(cells(&judged, "easy")[6], "not solved");
}

#[test]
fn generated_circuits_have_a_solution_and_the_size_asked_for() {
    let folder = Folder::new();
    script("scaling", &folder, &["--sizes", "400", "--write", "."]);
    for family in ["inverters", "latches", "amplifiers"] {
        let deck = format!("{family}_400.cir");
        let stock = folder
            .nghom(&["compare", &deck, "--methods", "ngspice-default", "--json"])
            .expect_code(0)
            .json();
        let nodes = stock["decks"][0]["solutions"][0]["values"]
            .as_object()
            .unwrap();
        assert_close(nodes.len() as f64, 400.0, 20.0);
    }
}

#[test]
fn the_scaling_report_credits_only_the_plugins_own_answers() {
    let folder = Folder::new();
    let latches = ["--families", "latches", "--sizes", "200"];
    assert_eq!(
        cells(&script("scaling", &folder, &latches), "latches")[2],
        "yes"
    );
    let hurried = script(
        "scaling",
        &folder,
        &[&latches[..], &["--set", "timeout=1n"]].concat(),
    );
    assert_eq!(cells(&hurried, "latches")[2], "no");
}
