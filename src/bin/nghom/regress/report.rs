//! Judging a run against its baseline.

use serde::Serialize;

use super::baseline::{Baseline, Change};
use super::results::{CaseResult, CaseVerdict, Results};
use super::states;
use crate::output::table::Table;
use crate::output::{number, printable};

/// Enough to recognise a dead state by, on a terminal.
const MOST_NODES_PRINTED: usize = 6;

/// A run with its judgement. This is also the JSON document.
#[derive(Serialize)]
pub struct RunReport<'a> {
    status: &'static str,
    pub nghom: &'a str,
    pub ngspice: &'a str,
    pub cases: Vec<JudgedCase>,
    /// In the baseline, but not in this run.
    pub missing: Vec<&'a String>,
}

#[derive(Serialize)]
pub struct JudgedCase {
    #[serde(flatten)]
    pub case: CaseResult,
    /// Against the baseline, if there is one.
    pub change: Option<&'static str>,
    pub fails: bool,
    #[serde(skip)]
    pub plot: Option<String>,
}

impl<'a> RunReport<'a> {
    pub fn new(results: &'a Results, baseline: Option<&'a Baseline>) -> Self {
        let mut report = Self {
            status: "passed",
            nghom: &results.nghom,
            ngspice: &results.ngspice,
            cases: results
                .cases
                .iter()
                .map(|case| JudgedCase::new(case.clone(), baseline))
                .collect(),
            missing: baseline
                .into_iter()
                .flat_map(|baseline| baseline.missing_from(results))
                .collect(),
        };
        if report.failures() > 0 {
            report.status = "failed";
        }
        report
    }

    pub fn failures(&self) -> usize {
        self.cases.iter().filter(|row| row.fails).count() + self.missing.len()
    }

    /// Counts what the verdict is about.
    pub fn heading(&self) -> String {
        let cases = self.cases.len() + self.missing.len();
        let noun = if cases == 1 { "case" } else { "cases" };
        match self.failures() {
            0 => format!("Passed: {cases} of {cases} {noun}"),
            failures => format!("Failed: {failures} of {cases} {noun}"),
        }
    }

    pub fn summary(&self) -> String {
        let solved = self
            .cases
            .iter()
            .filter(|row| row.case.verdict == CaseVerdict::Solved)
            .count();
        let mut summary = format!("{solved} of {} solved", self.cases.len());
        if !self.missing.is_empty() || self.cases.iter().any(|row| row.change.is_some()) {
            summary += &format!(", {} worse than the baseline", self.failures());
        }
        summary
    }

    pub fn text(&self) -> String {
        let mut table = Table::new(["case", "verdict", "method", "evaluations", "time"]);
        let mut remarks = String::new();
        for row in &self.cases {
            let case = &row.case;
            let [method, evaluations, time] = row.effort();
            table.push([case.name.clone(), row.verdict(), method, evaluations, time]);
            if !case.message.is_empty() {
                let message = case.message.trim_start_matches(&format!("{}: ", case.name));
                let lines: Vec<String> = message.lines().map(printable).collect();
                remarks += &format!("{}: {}\n", printable(&case.name), lines.join("\n    "));
                remarks.extend(
                    row.states_table()
                        .lines()
                        .map(|line| format!("    {line}\n")),
                );
            }
        }
        for name in &self.missing {
            remarks += &format!("{}: {MISSING}\n", printable(name));
        }
        format!("{table}\n{remarks}{}", self.summary())
    }
}

pub const MISSING: &str = "in the baseline, but not in this run";

impl JudgedCase {
    fn new(mut case: CaseResult, baseline: Option<&Baseline>) -> Self {
        let is_unsolved = case.verdict != CaseVerdict::Solved;
        let (change, fails) = match baseline.map(|baseline| baseline.change(&case)) {
            None => (None, is_unsolved),
            Some(Change::New) => (Some("new"), is_unsolved),
            Some(Change::Same) => (Some("same"), false),
            Some(Change::Improved) => (Some("improved"), false),
            Some(Change::Regressed(how)) => {
                case.message = format!("{how}\n{}", case.message).trim_end().to_owned();
                (Some("regressed"), true)
            }
        };
        Self {
            plot: case.plot.take(),
            case,
            change,
            fails,
        }
    }

    pub fn verdict(&self) -> String {
        match self.change {
            None | Some("same") => self.case.verdict.word().to_owned(),
            Some(change) => format!("{} ({change})", self.case.verdict.word()),
        }
    }

    /// Empty unless there are several states.
    pub fn states_table(&self) -> String {
        if self.case.states.len() < 2 {
            return String::new();
        }
        let rows = states::side_by_side(&self.case, MOST_NODES_PRINTED);
        let mut table = Table::new(&rows[0]);
        rows[1..].iter().for_each(|row| table.push(row));
        table.to_string()
    }

    /// Method, evaluations and time, as table cells.
    pub fn effort(&self) -> [String; 3] {
        [
            self.case.method.clone().unwrap_or_default(),
            self.case
                .evaluations
                .map(|count| count.to_string())
                .unwrap_or_default(),
            number::duration(self.case.seconds),
        ]
    }
}
