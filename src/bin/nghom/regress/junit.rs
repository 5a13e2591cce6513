//! A run as JUnit XML, which CI servers display.

use super::report::{MISSING, RunReport};
use super::results::CaseVerdict;
use crate::output::markup_text;

pub fn render(report: &RunReport) -> String {
    let mut cases = String::new();
    let [mut failures, mut errors, mut skipped] = [report.missing.len(), 0, 0];
    for row in &report.cases {
        let (element, count) = match row.case.verdict {
            CaseVerdict::Solved if !row.fails => (None, &mut 0),
            // A failure that the baseline accepts.
            _ if !row.fails => (Some("skipped"), &mut skipped),
            CaseVerdict::Error | CaseVerdict::Crashed | CaseVerdict::Timeout => {
                (Some("error"), &mut errors)
            }
            _ => (Some("failure"), &mut failures),
        };
        *count += 1;
        let message = format!("{}\n{}", row.case.message, row.states_table());
        let remark = element.map(|element| remark(element, &row.verdict(), message.trim_end()));
        cases += &test_case(
            &row.case.name,
            row.case.seconds,
            &remark.unwrap_or_default(),
        );
    }
    for name in &report.missing {
        cases += &test_case(name, 0.0, &remark("failure", "missing", MISSING));
    }
    let tests = report.cases.len() + report.missing.len();
    let seconds: f64 = report.cases.iter().map(|row| row.case.seconds).sum();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n\
         <testsuite name=\"nghom\" tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" \
         skipped=\"{skipped}\" time=\"{:.3}\">\n{cases}</testsuite>\n</testsuites>\n",
        seconds.abs()
    )
}

fn test_case(name: &str, seconds: f64, remark: &str) -> String {
    format!(
        "  <testcase classname=\"nghom\" name=\"{}\" time=\"{seconds:.3}\">{remark}</testcase>\n",
        markup_text(name)
    )
}

fn remark(element: &str, verdict: &str, message: &str) -> String {
    format!(
        "<{element} message=\"{verdict}\">{}</{element}>",
        markup_text(message)
    )
}
