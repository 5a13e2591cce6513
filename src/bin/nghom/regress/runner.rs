//! Running cases side by side, each as `nghom op` or `nghom all` in a process of its own.

use std::convert::identity;
use std::ffi::OsString;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};
use serde::de::DeserializeOwned;

use super::manifest::Tolerance;
use super::plan::Case;
use super::results::{CaseResult, CaseVerdict};
use super::states::AllReply;
use crate::child::{self, Reply};
use crate::deck::{CRASHED, annotations, read_lines};
use crate::error::Result;
use crate::flags::parse_assignment;
use crate::output::path_chart::NO_PATH;
use crate::output::solution::{Document, Kind, Values, unknown_name};
use crate::output::{number, printable};

/// A value written with three digits must pass.
const EXPECTED_VOLTS: Tolerance = Tolerance {
    relative: 5e-3,
    absolute: 5e-3,
};
const EXPECTED_AMPERES: Tolerance = Tolerance {
    relative: 5e-3,
    absolute: 1e-9,
};

/// A verdict, and the message that goes with it.
type Judgement = (CaseVerdict, String);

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
        let mut result = CaseResult {
            name: case.name.clone(),
            verdict: CaseVerdict::Unsolved,
            message: String::new(),
            method: None,
            evaluations: None,
            seconds: 0.0,
            stable: None,
            values: Values::new(),
            kinds: None,
            stable_states: None,
            states: Vec::new(),
            plot: None,
        };
        let start = Instant::now();
        (result.verdict, result.message) = match case.stable_states {
            None => self.find_one(case, &mut result)?,
            Some(wanted) => self.find_all(case, wanted, &mut result)?,
        };
        result.seconds = start.elapsed().as_secs_f64();
        Ok(result)
    }

    fn find_one(&self, case: &Case, result: &mut CaseResult) -> Result<Judgement> {
        let scratch = child::scratch_folder()?;
        let plot = scratch.path().join("path.svg");
        let mut command: Vec<OsString> = vec!["op".into()];
        if self.wants_plots {
            command.extend(["--plot".into(), plot.clone().into()]);
        }
        let reply = self.ask::<Document>(command, case)?;
        result.plot = std::fs::read_to_string(plot)
            .ok()
            .filter(|svg| !svg.contains(NO_PATH));
        Ok(reply.map_or_else(identity, |document| {
            record(&document, result).unwrap_or_else(|| judge(case, result))
        }))
    }

    fn find_all(&self, case: &Case, wanted: usize, result: &mut CaseResult) -> Result<Judgement> {
        let listing = match self.ask::<AllReply>(vec!["all".into()], case)? {
            Ok(listing) => listing,
            Err(judgement) => return Ok(judgement),
        };
        if let Some(unsolved) = record(&listing.document, result) {
            return Ok(unsolved);
        }
        let on_count = listing.judge(wanted, result);
        // The state that stands for the case is a stable one with the expected values, if any has.
        let states = result.states.iter().filter(|state| state.counts());
        let states: Vec<_> = states.cloned().collect();
        let mut on_values = judge(case, result);
        for state in states {
            (result.stable, result.values) = (state.stable, state.values);
            on_values = judge(case, result);
            if on_values.0 == CaseVerdict::Solved {
                break;
            }
        }
        Ok(match on_count {
            Some((verdict, why)) if on_values.1.is_empty() => (verdict, why),
            Some((verdict, why)) => (verdict, format!("{why}; {}", on_values.1)),
            None => on_values,
        })
    }

    /// The subcommand's document, or else what to say of the case.
    fn ask<T: DeserializeOwned>(
        &self,
        mut arguments: Vec<OsString>,
        case: &Case,
    ) -> Result<std::result::Result<T, Judgement>> {
        arguments.extend(case.arguments.iter().map(OsString::from));
        for file in &case.osdi {
            arguments.extend(["--osdi".into(), file.into()]);
        }
        let limit = case.time_limit;
        Ok(
            match child::ask_nghom(&arguments, &case.deck, self.libngspice, limit)? {
                Reply::Document(document) => Ok(document),
                Reply::Refused(why) if why.contains(CRASHED) => Err((CaseVerdict::Crashed, why)),
                Reply::Refused(why) => Err((CaseVerdict::Error, why)),
                Reply::Crashed(how) => Err((CaseVerdict::Crashed, how)),
                Reply::TimedOut => Err((CaseVerdict::Timeout, format!("killed after {limit:?}"))),
            },
        )
    }
}

/// Stores the work and the first solution, or says why there is none.
fn record(document: &Document, result: &mut CaseResult) -> Option<Judgement> {
    result.method = Some(document.method.clone());
    result.evaluations = Some(document.head.evaluations);
    let Some(solution) = document.solutions.first() else {
        return Some((CaseVerdict::Unsolved, document.head.causes.join("\n")));
    };
    (result.stable, result.values) = (solution.stable, solution.values.clone());
    let kinds = result.kinds.insert(document.kinds.clone());
    kinds.retain(|_, kind| *kind != Kind::Node);
    None
}

fn judge(case: &Case, result: &CaseResult) -> Judgement {
    let expected = match case
        .expect
        .clone()
        .map_or_else(|| expected_by_deck(&case.deck), Ok)
    {
        Ok(expected) => expected,
        Err(why) => return (CaseVerdict::Error, why),
    };
    let complaint = |(name, expected): &(String, f64)| {
        let name = unknown_name(name);
        let tolerance = case
            .tolerance
            .unwrap_or(if result.kind(&name) == Kind::Current {
                EXPECTED_AMPERES
            } else {
                EXPECTED_VOLTS
            });
        match result.values.get(&name) {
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
            CaseVerdict::Solved
        } else {
            CaseVerdict::Unexpected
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
