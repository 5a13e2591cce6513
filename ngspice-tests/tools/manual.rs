//! Runs the examples in `README.md` and `docs/*.md`.
//!
//! Each page runs top to bottom in a scratch folder of its own. A fenced block's first line says
//! what happens to it:
//!
//! | Fence | Meaning |
//! |---|---|
//! | `console` | Run. Each line `$ COMMAND` goes to bash; a trailing `\` continues it |
//! | `LANGUAGE file=NAME` | Saved as NAME for later commands, as in `spice file=latch.cir` |
//! | anything else, such as `sh` | Not run: for installing, benchmarks and other machines |
//!
//! A command must exit 0; to show a failure, end it with `; echo $?`. The lines under a command
//! must each match a line of its output (stdout and stderr), in order. Other lines may come
//! between, any run of spaces equals one, and `…` matches any text. Use `…` for times, counts of
//! evaluations and last digits.
//!
//! `nghom` and the installed `ngspice` are on `PATH`. The folder is also `HOME`, and holds
//! `ngspice-tests/decks`, `include`, and the plugin as `libnghom.so` and
//! `target/release/libnghom.so`. Its `.spiceinit` starts empty.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{self, root};

#[derive(Debug, PartialEq)]
enum Step {
    Save {
        name: String,
        text: String,
    },
    Run {
        command: String,
        expected: Vec<String>,
    },
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        let Some((indent, fence)) = line
            .split_once("```")
            .filter(|(indent, _)| indent.trim().is_empty())
        else {
            continue;
        };
        let block: Vec<&str> = lines
            .by_ref()
            .take_while(|line| line.trim() != "```")
            .map(|line| line.strip_prefix(indent).unwrap_or(line))
            .collect();
        if let Some((_, name)) = fence.split_once(" file=") {
            let (name, text) = (name.trim().to_owned(), block.join("\n") + "\n");
            steps.push(Step::Save { name, text });
        } else if fence.trim() == "console" {
            assert!(
                block[0].starts_with("$ "),
                "a console block opens with a command: {block:?}"
            );
            block
                .iter()
                .for_each(|line| add_console_line(&mut steps, line));
        }
    }
    steps
}

fn add_console_line(steps: &mut Vec<Step>, line: &str) {
    match (line.strip_prefix("$ "), steps.last_mut()) {
        (Some(command), _) => steps.push(Step::Run {
            command: command.to_owned(),
            expected: Vec::new(),
        }),
        (None, Some(Step::Run { command, .. })) if command.ends_with('\\') => {
            *command += &format!("\n{line}")
        }
        (None, Some(Step::Run { expected, .. })) if !line.trim().is_empty() => {
            expected.push(line.to_owned())
        }
        _ => {}
    }
}

fn matches(pattern: &str, line: &str) -> bool {
    let squeeze = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let (pattern, line) = (squeeze(pattern), squeeze(line));
    let mut parts: Vec<&str> = pattern.split('…').collect();
    let Some(mut rest) = line.strip_prefix(parts.remove(0)) else {
        return false;
    };
    let Some(last) = parts.pop() else {
        return rest.is_empty();
    };
    for part in parts {
        match rest.split_once(part) {
            Some((_, after)) => rest = after,
            None => return false,
        }
    }
    rest.ends_with(last)
}

fn furnish(folder: &Path) {
    for subfolder in ["target/release", "ngspice-tests", ".bin"] {
        fs::create_dir_all(folder.join(subfolder)).unwrap();
    }
    for shared in ["ngspice-tests/decks", "include"] {
        symlink(root().join(shared), folder.join(shared)).unwrap();
    }
    for place in ["libnghom.so", "target/release/libnghom.so"] {
        symlink(support::plugin(), folder.join(place)).unwrap();
    }
    symlink(env!("CARGO_BIN_EXE_nghom"), folder.join(".bin/nghom")).unwrap();
    fs::write(folder.join(".spiceinit"), "").unwrap();
}

/// Gives the number of commands that ran, or the first that went wrong.
fn run_page(page: &str) -> Result<usize, String> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    furnish(folder);
    let path = format!(
        "{}/.bin:{}",
        folder.display(),
        std::env::var("PATH").unwrap()
    );
    let mut commands = 0;
    for step in steps(page) {
        match step {
            Step::Save { name, text } => {
                let file = folder.join(name);
                fs::create_dir_all(file.parent().unwrap()).unwrap();
                fs::write(file, text).unwrap();
            }
            Step::Run { command, expected } => {
                let run = support::run(
                    Command::new("bash")
                        .args(["-c", &format!("exec 2>&1\n{command}")])
                        .current_dir(folder)
                        .env("PATH", &path)
                        .env("HOME", folder)
                        .env_remove("XDG_DATA_HOME")
                        .env_remove("SPICE_USERINIT_DIR"),
                );
                if !run.status.success() {
                    return Err(run.to_string());
                }
                let mut output = run.stdout.lines();
                let mut missing = expected
                    .iter()
                    .filter(|pattern| !output.any(|line| matches(pattern, line)));
                if let Some(pattern) = missing.next() {
                    return Err(format!("no line like `{pattern}` from {run}"));
                }
                commands += 1;
            }
        }
    }
    Ok(commands)
}

/// `NGHOM_PAGE=cli.md` narrows the run to one page.
#[test]
fn every_example_in_the_manual_works() {
    let only = std::env::var("NGHOM_PAGE").unwrap_or_default();
    let docs = fs::read_dir(root().join("docs")).into_iter().flatten();
    let pages: Vec<PathBuf> = docs
        .map(|entry| entry.unwrap().path())
        .chain([root().join("README.md")])
        .filter(|page| page.exists() && page.extension().is_some_and(|extension| extension == "md"))
        .filter(|page| page.to_string_lossy().ends_with(&only))
        .collect();
    let mut commands = 0;
    let mut failures = Vec::new();
    for page in pages {
        match run_page(&fs::read_to_string(&page).unwrap()) {
            Ok(count) => commands += count,
            Err(failure) => failures.push(format!("{}: {failure}", page.display())),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(commands > 0, "the manual has no examples");
}

#[test]
fn a_wrong_example_is_caught() {
    let page = |expected: &str| {
        format!("```text file=a\none  two\nthree\n```\n```console\n$ cat \\\n a\n{expected}\n```")
    };
    assert_eq!(run_page(&page("one …o\nthree")), Ok(1));
    assert!(run_page(&page("three\none two")).is_err());
    assert!(run_page(&page("one")).is_err());
    assert!(run_page("```console\n$ false\n```").is_err());
}
