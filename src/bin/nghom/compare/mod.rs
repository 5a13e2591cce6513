//! `nghom compare`: ngspice's own aids beside our methods.

pub mod attempt;

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use indicatif::ProgressBar;
use serde::Serialize;
use serde_json::json;

use crate::child::{self, Reply};
use crate::deck::CRASHED;
use crate::error::{Error, Result, Status};
use crate::flags::{CircuitFlags, SettingFlags};
use crate::output::solution::{Values, stability_word};
use crate::output::table::Table;
use crate::output::{self, number, printable};
use attempt::{Attempt, Ending};

/// Well above ngspice's `reltol`, to which its own answers are good.
const SAME_RELATIVE: f64 = 1e-2;
const SAME_VOLTS: f64 = 1e-3;
const MAX_NODES_SHOWN: usize = 6;

#[derive(clap::Args)]
pub struct Args {
    /// The netlists
    #[arg(required = true, value_name = "DECK")]
    decks: Vec<PathBuf>,
    /// Try only these, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = PossibleValuesParser::new(attempt::method_names()))]
    methods: Vec<String>,
    /// Seconds after which one method's process is killed
    #[arg(long, value_name = "SECONDS", value_parser = child::parse_time_limit, default_value = child::DEFAULT_TIME_LIMIT)]
    time_limit: Duration,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    circuit: CircuitFlags,
    #[command(flatten)]
    settings: SettingFlags,
}

#[derive(Serialize)]
struct Comparison {
    deck: String,
    attempts: Vec<Row>,
    /// In the order first found. Rows count them from 1.
    solutions: Vec<Found>,
}

#[derive(Serialize)]
struct Row {
    method: String,
    result: Ending,
    solution: Option<usize>,
    stable: Option<bool>,
    evaluations: Option<u64>,
    seconds: Option<f64>,
}

#[derive(Serialize)]
struct Found {
    values: Values,
}

pub fn run(args: Args) -> Result<Status> {
    let chosen_method = args.settings.resolve()?.method.name();
    let mut methods: Vec<&str> = args.methods.iter().map(String::as_str).collect();
    if methods.is_empty() {
        methods = attempt::method_names();
        // `--method` picks ours, and leaves ngspice's to compare it with.
        methods.retain(|name| {
            args.settings.get("method").is_none()
                || name.starts_with("ngspice-")
                || *name == chosen_method
        });
    }
    for deck in &args.decks {
        deck.metadata().map_err(Error::at(deck))?;
    }
    let progress = ProgressBar::new((methods.len() * args.decks.len()) as u64);
    let compared: Result<Vec<_>> = args
        .decks
        .iter()
        .map(|deck| compare(deck, &methods, &args, &progress))
        .collect();
    progress.finish_and_clear();
    let compared = compared?;
    let all_solved = compared
        .iter()
        .all(|comparison| !comparison.solutions.is_empty());
    if args.json {
        output::print_json(
            &json!({"status": if all_solved { "solved" } else { "failed" }, "decks": compared}),
        )?;
    } else if args.csv {
        output::print(csv(&compared))?;
    } else {
        output::print(
            compared
                .iter()
                .map(Comparison::text)
                .collect::<Vec<_>>()
                .join("\n"),
        )?;
    }
    Ok(Status::success_if(all_solved))
}

/// One method at a time, so that the times can be compared.
fn compare(
    deck: &Path,
    methods: &[&str],
    args: &Args,
    progress: &ProgressBar,
) -> Result<Comparison> {
    let mut comparison = Comparison {
        deck: deck.display().to_string(),
        attempts: Vec::new(),
        solutions: Vec::new(),
    };
    for method in methods {
        let head = vec!["attempt".to_owned(), (*method).to_owned()];
        let arguments = [
            head,
            args.circuit.to_arguments(),
            args.settings.to_arguments(),
        ]
        .concat();
        let attempt = match child::ask_nghom(
            &arguments,
            deck,
            args.circuit.libngspice.as_deref(),
            args.time_limit,
        )? {
            Reply::Document(attempt) => attempt,
            Reply::Refused(why) if why.contains(CRASHED) => Attempt::ended(Ending::Crashed),
            Reply::Refused(why) => return Err(Error::Input(why)),
            Reply::Crashed(_) => Attempt::ended(Ending::Crashed),
            Reply::TimedOut => Attempt::ended(Ending::Timeout),
        };
        comparison.add(method, attempt);
        progress.inc(1);
    }
    Ok(comparison)
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > SAME_RELATIVE * a.abs().max(b.abs()) + SAME_VOLTS
}

impl Comparison {
    fn add(&mut self, method: &str, attempt: Attempt) {
        let Attempt {
            result,
            stable,
            evaluations,
            seconds,
            values,
        } = attempt;
        let solution = (result == Ending::Verified).then(|| self.number_of(values));
        self.attempts.push(Row {
            method: method.to_owned(),
            result,
            solution,
            stable,
            evaluations,
            seconds,
        });
    }

    fn number_of(&mut self, values: Values) -> usize {
        let is_same = |found: &Found| {
            !values
                .iter()
                .any(|(name, a)| found.values.get(name).is_some_and(|b| differ(*a, *b)))
        };
        1 + self.solutions.iter().position(is_same).unwrap_or_else(|| {
            self.solutions.push(Found { values });
            self.solutions.len() - 1
        })
    }

    fn text(&self) -> String {
        let mut table = Table::new([
            "method",
            "result",
            "solution",
            "stability",
            "evaluations",
            "time",
        ]);
        self.attempts
            .iter()
            .for_each(|row| table.push(row.cells(number::duration)));
        let key = self.telling_nodes().map(|key| format!("\n{key}"));
        format!(
            "{}\n{table}{}",
            printable(&self.deck),
            key.unwrap_or_default()
        )
    }

    /// Where there are several solutions, the nodes that tell them apart.
    fn telling_nodes(&self) -> Option<Table> {
        let (first, others) = self
            .solutions
            .split_first()
            .filter(|(_, others)| !others.is_empty())?;
        let tells = |name: &&String| {
            others.iter().any(|other| {
                other
                    .values
                    .get(*name)
                    .is_some_and(|value| differ(*value, first.values[*name]))
            })
        };
        let mut nodes: Vec<&String> = first.values.keys().filter(tells).collect();
        nodes.truncate(MAX_NODES_SHOWN);
        let mut table =
            Table::new(std::iter::once("solution").chain(nodes.iter().map(|name| name.as_str())));
        for (index, found) in self.solutions.iter().enumerate() {
            let volts = nodes.iter().map(|name| {
                found
                    .values
                    .get(*name)
                    .map_or(String::new(), |volts| number::significant(*volts, 4))
            });
            table.push(std::iter::once((index + 1).to_string()).chain(volts));
        }
        Some(table)
    }
}

impl Row {
    fn cells(&self, show_time: fn(f64) -> String) -> [String; 6] {
        [
            self.method.clone(),
            self.result.word().to_owned(),
            self.solution
                .map(|number| number.to_string())
                .unwrap_or_default(),
            self.solution
                .map_or("", |_| stability_word(self.stable))
                .to_owned(),
            self.evaluations
                .map(|count| count.to_string())
                .unwrap_or_default(),
            self.seconds.map(show_time).unwrap_or_default(),
        ]
    }
}

fn csv(compared: &[Comparison]) -> String {
    let mut table = Table::new([
        "deck",
        "method",
        "result",
        "solution",
        "stability",
        "evaluations",
        "seconds",
    ]);
    for comparison in compared {
        for row in &comparison.attempts {
            table.push(
                std::iter::once(comparison.deck.clone())
                    .chain(row.cells(|seconds| seconds.to_string())),
            );
        }
    }
    table.to_csv()
}
