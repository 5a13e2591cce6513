//! One method on one deck. It gets a process to itself, because device models remember a failed
//! attempt, and because ngspice's aids can hang or crash.

use std::time::Instant;

use nghom::analysis::{Method, Settings, When};
use nghom::circuit::Circuit;
use nghom::ngspice::library::Library;
use nghom::plugin;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, Status};
use crate::flags::Common;
use crate::output;
use crate::output::solution::{Document, Kind, Values, kinds, unknown_name};

/// ngspice's own ways to an operating point, with the arguments of `optran` that isolate each.
const AIDS: [(&str, &str); 5] = [
    ("ngspice-newton", "1 0 0 0 0 0"),
    ("ngspice-gmin", "0 1 0 0 0 0"),
    ("ngspice-source", "0 0 1 0 0 0"),
    ("ngspice-transient", "0 0 0 100n 10u 0"),
    ("ngspice-default", ""),
];

pub fn method_names() -> Vec<&'static str> {
    AIDS.iter()
        .map(|(name, _)| *name)
        .chain(Method::ALL.iter().map(|method| method.name()))
        .collect()
}

#[derive(clap::Args)]
pub struct Args {
    name: String,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ending {
    Verified,
    /// Success was reported at a point that is no solution.
    Wrong,
    /// Success was reported, and the check came to no verdict.
    Unchecked,
    Failed,
    Crashed,
    Timeout,
}

#[derive(Serialize, Deserialize)]
pub struct Attempt {
    pub result: Ending,
    pub stable: Option<bool>,
    pub evaluations: Option<u64>,
    pub seconds: Option<f64>,
    /// The voltages of the deck's nodes.
    pub values: Values,
}

impl Ending {
    pub fn word(self) -> &'static str {
        match self {
            Self::Verified => "verified",
            Self::Wrong => "wrong",
            Self::Unchecked => "unchecked",
            Self::Failed => "failed",
            Self::Crashed => "crashed",
            Self::Timeout => "timeout",
        }
    }
}

impl Attempt {
    pub fn ended(result: Ending) -> Self {
        Self {
            result,
            stable: None,
            evaluations: None,
            seconds: None,
            values: Values::new(),
        }
    }
}

pub fn run(args: Args) -> Result<Status> {
    let (mut deck, mut settings) = args.common.open()?;
    let mut attempt = match AIDS.iter().find(|(name, _)| *name == args.name) {
        Some((_, optran)) => by_ngspice(&mut deck.library, optran, settings)?,
        None => {
            settings
                .set("method", &args.name)
                .map_err(|error| Error::Input(error.to_string()))?;
            by_homotopy(&mut deck.library, &settings)?
        }
    };
    // The user's own nodes, those of the top level first.
    let kinds = plugin::with_circuit(&mut deck.library, |circuit| {
        kinds(&circuit.netlist().unknowns)
    })?;
    let is_node = |name: &String| kinds.get(name).is_some_and(|kind| *kind < Kind::Current);
    attempt
        .values
        .retain(|name, value| is_node(name) && value.is_finite());
    attempt
        .values
        .sort_by_cached_key(|name, _| (kinds[name], name.clone()));
    output::print_json(&attempt)?;
    Ok(Status::Success)
}

fn by_homotopy(library: &mut Library, settings: &Settings) -> Result<Attempt> {
    plugin::attach(library)?;
    let start = Instant::now();
    let mut document = Document::new(&plugin::operating_point(library, settings)?);
    let mut attempt = Attempt::ended(Ending::Failed);
    attempt.seconds = Some(start.elapsed().as_secs_f64());
    attempt.evaluations = Some(document.head.evaluations);
    if let Some(solution) = document.solutions.pop() {
        (attempt.result, attempt.stable, attempt.values) =
            (Ending::Verified, solution.stable, solution.values);
    }
    Ok(attempt)
}

fn by_ngspice(library: &mut Library, optran: &str, settings: Settings) -> Result<Attempt> {
    // Attached, we only note the point that ngspice ends on.
    plugin::configure(
        library,
        &Settings {
            when: When::Never,
            ..settings
        },
    )?;
    if !optran.is_empty() {
        library.command(&format!("optran {optran}"))?;
    }
    let mut attempt = Attempt::ended(Ending::Failed);
    let start = Instant::now();
    let transcript = library.command("op");
    attempt.seconds = Some(start.elapsed().as_secs_f64());
    let Ok(transcript) = transcript else {
        return Ok(attempt);
    };
    let usage = library.command("rusage totiter")?;
    attempt.evaluations = usage
        .stdout()
        .find_map(|line| line.rsplit_once('=')?.1.trim().parse().ok());
    if transcript.contains("simulation(s) aborted") {
        return Ok(attempt);
    }
    for name in library.vector_names()? {
        if let Ok(&[value]) = library.vector(&name).as_deref() {
            attempt.values.insert(unknown_name(&name), value);
        }
    }
    let check = library.command("homotopy check")?;
    let verdict = check
        .stdout()
        .find_map(|line| line.split_once("operating point is "))
        .map_or("", |(_, verdict)| verdict);
    (attempt.result, attempt.stable) = match verdict {
        _ if verdict.starts_with("a solution, stable") => (Ending::Verified, Some(true)),
        _ if verdict.starts_with("a solution, unstable") => (Ending::Verified, Some(false)),
        _ if verdict.starts_with("a solution") => (Ending::Verified, None),
        _ if verdict.starts_with("not a solution") => (Ending::Wrong, None),
        _ => (Ending::Unchecked, None),
    };
    Ok(attempt)
}
