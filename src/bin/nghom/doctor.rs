//! `nghom doctor`: which ngspice there is, and whether nghom works in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use indexmap::IndexMap;
use nghom::analysis::Settings;
use nghom::ngspice::library::{Library, LibraryError};
use nghom::ngspice::os;
use nghom::plugin;
use serde::Serialize;
use serde_json::json;

use crate::child::{self, Ending};
use crate::error::{Error, Result, Status};
use crate::install::{find_plugin, load_command};
use crate::output::{self, table::Table};

const CIRCUIT: [&str; 5] = [
    "doctor",
    "v1 in 0 5",
    "r1 in out 1k",
    "d1 out 0 diode",
    ".model diode d",
];
const SOLVED: &str = "homotopy: operating point found";
/// The circuit takes milliseconds, so this only ends a hang.
const TIME_LIMIT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Args {
    /// The ngspice executable to try
    #[arg(long, value_name = "PROGRAM", default_value = os::NGSPICE_PROGRAM)]
    ngspice: PathBuf,
    /// The plugin [default: the one that came with this command]
    #[arg(long, value_name = "PATH")]
    plugin: Option<PathBuf>,
    /// The ngspice library to try, in place of the system's
    #[arg(long, value_name = "PATH", env = "NGHOM_LIBNGSPICE")]
    libngspice: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
#[serde(tag = "state", content = "detail", rename_all = "lowercase")]
enum Finding {
    Ok(String),
    /// Not there, which is no fault: each part is of use without the others.
    Absent(String),
    Failed(String),
}

pub fn run(args: Args) -> Result<Status> {
    let mut checks = IndexMap::new();
    let (plugin, finding) = match find_plugin(args.plugin.as_deref()) {
        Ok(path) => (Some(path.clone()), Finding::Ok(path.display().to_string())),
        Err(error) if args.plugin.is_some() => return Err(error),
        Err(error) => (None, Finding::Absent(error.to_string())),
    };
    checks.insert("plugin", finding);
    match locate(&args.ngspice) {
        Some(ngspice) => {
            checks.insert("ngspice", check_executable(&ngspice, plugin.as_deref())?);
            checks.insert("hook", check_hook(&ngspice)?);
        }
        None => {
            let detail = format!(
                "there is no {}: install ngspice, or name it with --ngspice",
                args.ngspice.display()
            );
            checks.insert("ngspice", Finding::Absent(detail));
        }
    }
    match Library::open(args.libngspice.as_deref()) {
        Ok(mut library) => {
            if !checks.contains_key("hook") {
                checks.insert("hook", check_hook_in_library(&mut library));
            }
            checks.insert("libngspice", check_library(&mut library));
            checks.extend(check_features(&library));
        }
        Err(error @ LibraryError::NotFound(_)) if args.libngspice.is_none() => {
            checks.insert("libngspice", Finding::Absent(error.to_string()));
        }
        Err(error) => {
            checks.insert("libngspice", Finding::Failed(error.to_string()));
        }
    }

    let works = ["ngspice", "libngspice"]
        .iter()
        .any(|host| matches!(checks[host], Finding::Ok(_)));
    let healthy = works
        && !checks
            .values()
            .any(|finding| matches!(finding, Finding::Failed(_)));
    if args.json {
        output::print_json(
            &json!({"status": if healthy { "passed" } else { "failed" }, "checks": checks}),
        )?;
    } else {
        let mut table = Table::new(["check", "state", "detail"]);
        for (name, finding) in &checks {
            table.push(match finding {
                Finding::Ok(detail) => [*name, "ok", detail],
                Finding::Absent(detail) => [*name, "absent", detail],
                Finding::Failed(detail) => [*name, "failed", detail],
            });
        }
        output::print(table)?;
    }
    Ok(Status::success_if(healthy))
}

fn locate(program: &Path) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let places = match program.components().count() {
        1 => std::env::split_paths(&path)
            .map(|folder| folder.join(program))
            .collect(),
        _ => vec![program.to_owned()],
    };
    places
        .into_iter()
        .find(|place| place.is_file())
        .and_then(|place| std::path::absolute(place).ok())
}

fn check_executable(ngspice: &Path, plugin: Option<&Path>) -> Result<Finding> {
    let banner = output_of(Command::new(ngspice).arg("--version"));
    let Some(version) = banner
        .split_whitespace()
        .find_map(|word| word.strip_prefix("ngspice-"))
    else {
        return Ok(Finding::Failed(format!(
            "{} does not answer as ngspice does",
            ngspice.display()
        )));
    };
    let found = format!("{}, version {version}", ngspice.display());
    let Some(plugin) = plugin else {
        return Ok(Finding::Absent(format!("{found}: no plugin to try in it")));
    };
    let printed = solve_in(ngspice, Some(&load_command(plugin)?))?;
    Ok(match printed.contains(SOLVED) {
        true => Finding::Ok(format!("{found}: the plugin attaches and solves")),
        false => Finding::Failed(format!(
            "{found}: the plugin does not attach: {}",
            complaint(&printed)
        )),
    })
}

/// With the start-up file that ngspice itself picks, when started here.
fn check_hook(ngspice: &Path) -> Result<Finding> {
    let printed = solve_in(ngspice, None)?;
    Ok(hook_finding(printed.contains(SOLVED), &printed))
}

/// For programs such as KiCad, which come without the executable. Must precede our own attaching.
fn check_hook_in_library(library: &mut Library) -> Finding {
    let settings = library.command("homotopy set");
    let is_loaded = settings.is_ok_and(|printed| printed.contains("when="));
    hook_finding(is_loaded, &library.startup().to_string())
}

fn hook_finding(is_loaded: bool, printed: &str) -> Finding {
    if is_loaded {
        Finding::Ok("ngspice loads the plugin by itself".to_owned())
    } else if printed.contains(os::PLUGIN_FILE) {
        Finding::Failed(format!("run nghom install again: {}", complaint(printed)))
    } else if Path::new(".spiceinit").exists() {
        Finding::Absent(
            "this folder's .spiceinit is the one read: run nghom install --spiceinit .spiceinit"
                .to_owned(),
        )
    } else {
        Finding::Absent("run nghom install to load the plugin for every deck".to_owned())
    }
}

/// What ngspice prints for `homotopy op`, under this start-up line or else the user's file.
fn solve_in(ngspice: &Path, startup: Option<&str>) -> Result<String> {
    let scratch = child::scratch_folder()?;
    let write = |name: &str, text: String| {
        let path = scratch.path().join(name);
        fs::write(&path, text)
            .map_err(Error::at(&path))
            .map(|()| path.clone())
    };
    let deck = write(
        "doctor.cir",
        CIRCUIT.join("\n") + "\n.control\nhomotopy op\nquit\n.endc\n.end\n",
    )?;
    let mut command = Command::new(ngspice);
    if let Some(line) = startup {
        write(".spiceinit", format!("{line}\n"))?;
        command
            .current_dir(&scratch)
            .env_remove("SPICE_USERINIT_DIR");
    }
    Ok(output_of(command.arg("-b").arg(deck)))
}

fn output_of(command: &mut Command) -> String {
    match child::run(command, TIME_LIMIT) {
        Ok(Ending::Exited { stdout, stderr, .. }) => stderr + &stdout,
        Ok(Ending::Crashed(cause)) => format!("error: ngspice was ended by {cause}"),
        Ok(Ending::TimedOut) => "error: ngspice did not finish".to_owned(),
        Err(error) => format!("error: {error}"),
    }
}

fn complaint(printed: &str) -> &str {
    let is_complaint = |line: &&str| {
        ["error", "homotopy", "no such"]
            .iter()
            .any(|word| line.to_lowercase().contains(word))
    };
    printed
        .lines()
        .find(is_complaint)
        .unwrap_or("ngspice gave no reason")
        .trim()
}

/// What decks may ask of the library, and older builds lack.
fn check_features(library: &Library) -> [(&'static str, Finding); 2] {
    let finding = |has: bool, what: &str| match has {
        true => Finding::Ok(format!("libngspice has {what}")),
        false => Finding::Absent(format!(
            "libngspice lacks {what}: for decks that need it, name another with --libngspice"
        )),
    };
    [
        (
            "osdi",
            finding(library.has_osdi(), "OSDI, which loads Verilog-A models"),
        ),
        (
            "klu",
            finding(library.has_klu(), "KLU, the solver of `.option klu`"),
        ),
    ]
}

fn check_library(library: &mut Library) -> Finding {
    let found = format!(
        "{}, version {}",
        library.path().display(),
        library.version()
    );
    match library
        .load(CIRCUIT)
        .and_then(|_| plugin::operating_point(library, &Settings::default()))
    {
        Ok(outcome) if outcome.solution().is_some() => {
            Finding::Ok(format!("{found}: nghom attaches and solves"))
        }
        Ok(outcome) => Finding::Failed(format!("{found}: {}", outcome.summary())),
        Err(error) => Finding::Failed(format!("{found}: {error}")),
    }
}
