//! Running cases side by side, each as `nghom op` in a process of its own.

use std::ffi::OsString;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::manifest::Tolerance;
use super::plan::Case;
use super::results::{CaseResult, Verdict};
use crate::child::{self, Reply};
use crate::deck::{CRASHED, annotations, read_lines};
use crate::error::Result;
use crate::flags::parse_assignment;
use crate::output::path_chart::NO_PATH;
use crate::output::solution::{Document, Values, is_current, unknown_name};
use crate::output::{number, printable};

const EXPECTED_VOLTS: Tolerance = Tolerance {
    relative: 5e-3,
    absolute: 5e-3,
};
const EXPECTED_AMPERES: Tolerance = Tolerance {
    relative: 5e-3,
    absolute: 1e-9,
};

pub struct Runner<'a> {
    pub jobs: usize,
    pub libngspice: Option<&'a Path>,
    pub wants_plots: bool,
}

impl Runner<'_> {
    /// The results, in the order of the cases.
    pub fn run(&self, cases: &[&Case]) -> Result<Vec<CaseResult>> {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}")
            .expect("the template is valid");
        let progress = ProgressBar::new(cases.len() as u64).with_style(style);
        let next = AtomicUsize::new(0);
        let work = || {
            let mut finished = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(case) = cases.get(index) else {
                    return finished;
                };
                progress.set_message(printable(&case.name));
                finished.push((index, self.run_case(case)));
                progress.inc(1);
            }
        };
        let mut finished: Vec<_> = std::thread::scope(|scope| {
            let workers: Vec<_> = (0..self.jobs.min(cases.len()))
                .map(|_| scope.spawn(work))
                .collect();
            workers
                .into_iter()
                .flat_map(|worker| worker.join().expect("workers do not panic"))
                .collect()
        });
        progress.finish_and_clear();
        finished.sort_by_key(|(index, _)| *index);
        finished.into_iter().map(|(_, result)| result).collect()
    }

    fn run_case(&self, case: &Case) -> Result<CaseResult> {
        let scratch = child::scratch_folder()?;
        let plot = scratch.path().join("path.svg");
        let mut arguments: Vec<OsString> = vec!["op".into()];
        arguments.extend(case.arguments.iter().map(OsString::from));
        for file in &case.osdi {
            arguments.extend(["--osdi".into(), file.into()]);
        }
        if self.wants_plots {
            arguments.extend(["--plot".into(), plot.clone().into()]);
        }
        let start = Instant::now();
        let reply =
            child::ask_nghom::<Document>(&arguments, &case.deck, self.libngspice, case.time_limit)?;
        let mut result = CaseResult {
            name: case.name.clone(),
            verdict: Verdict::Unsolved,
            message: String::new(),
            method: None,
            evaluations: None,
            seconds: start.elapsed().as_secs_f64(),
            stable: None,
            values: Values::new(),
            plot: std::fs::read_to_string(plot)
                .ok()
                .filter(|svg| !svg.contains(NO_PATH)),
        };
        (result.verdict, result.message) = match reply {
            Reply::Refused(why) if why.contains(CRASHED) => (Verdict::Crashed, why),
            Reply::Refused(why) => (Verdict::Error, why),
            Reply::Crashed(how) => (Verdict::Crashed, how),
            Reply::TimedOut => (
                Verdict::Timeout,
                format!("killed after {:?}", case.time_limit),
            ),
            Reply::Document(mut document) => {
                result.method = Some(document.method);
                result.evaluations = Some(document.head.evaluations);
                match document.solutions.pop() {
                    Some(solution) => {
                        (result.stable, result.values) = (solution.stable, solution.values);
                        judge(case, &result.values)
                    }
                    None => (Verdict::Unsolved, document.head.causes.join("\n")),
                }
            }
        };
        Ok(result)
    }
}

fn judge(case: &Case, values: &Values) -> (Verdict, String) {
    let expected = match case
        .expect
        .clone()
        .map_or_else(|| expected_by_deck(&case.deck), Ok)
    {
        Ok(expected) => expected,
        Err(why) => return (Verdict::Error, why),
    };
    let complaint = |(name, expected): &(String, f64)| {
        let name = unknown_name(name);
        let tolerance = case.tolerance.unwrap_or(if is_current(&name) {
            EXPECTED_AMPERES
        } else {
            EXPECTED_VOLTS
        });
        match values.get(&name) {
            Some(value) if tolerance.accepts(*value, *expected) => None,
            Some(value) => Some(format!(
                "{name} is {}, expected {}",
                number::value(*value),
                number::value(*expected)
            )),
            None => Some(format!("the circuit has no {name}")),
        }
    };
    let complaints: Vec<String> = expected.iter().filter_map(complaint).collect();
    (
        if complaints.is_empty() {
            Verdict::Solved
        } else {
            Verdict::Unexpected
        },
        complaints.join("; "),
    )
}

/// A comment with other words, such as `* expect ringing here`, is only a comment.
fn expected_by_deck(deck: &Path) -> std::result::Result<Vec<(String, f64)>, String> {
    let lines = read_lines(deck).map_err(|error| error.to_string())?;
    annotations(&lines, "expect ")
        .filter(|text| {
            text.split_once('=')
                .is_some_and(|(name, _)| !name.trim().contains(' '))
        })
        .map(|text| parse_assignment(text).map_err(|why| format!("* expect {text}: {why}")))
        .collect()
}
