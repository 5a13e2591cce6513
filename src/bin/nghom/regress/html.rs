//! A run as one web page that loads nothing and runs no script.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::report::{JudgedCase, MISSING, RunReport};
use super::results::CaseVerdict;
use super::states::side_by_side;
use crate::output::solution::{Kind, stability_word};
use crate::output::{markup_text, number};

const MAX_VALUES_SHOWN: usize = 40;

pub fn render(report: &RunReport) -> String {
    let missing = report.missing.iter().map(|name| {
        let cells = [name, "missing", "", "", "", ""];
        entry("fails", &cells, &format!("<pre>{MISSING}</pre>"))
    });
    let (failing, passing): (Vec<&JudgedCase>, Vec<&JudgedCase>) =
        report.cases.iter().partition(|row| row.fails);
    let entries: String = missing
        .chain(failing.into_iter().chain(passing).map(case_entry))
        .collect();
    let class = if report.failures() == 0 {
        "passes"
    } else {
        "fails"
    };
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
         <title>nghom regress. {heading}</title>\n<style>\n{style}</style>\n\
         <h1 class=\"{class}\">{heading}</h1>\n\
         <p>{summary}, by nghom {nghom} on ngspice {ngspice}. Failures come first. Open a row for its voltages.</p>\n\
         <div class=\"row head\">{head}</div>\n{entries}</html>\n",
        heading = report.heading(),
        summary = report.summary(),
        style = include_str!("report.css"),
        nghom = markup_text(report.nghom),
        ngspice = markup_text(report.ngspice),
        head = spans(&[
            "Case",
            "Verdict",
            "Stability",
            "Method",
            "Evaluations",
            "Time"
        ]),
    )
}

fn case_entry(row: &JudgedCase) -> String {
    let case = &row.case;
    let class = match case.verdict {
        _ if row.fails => "fails",
        CaseVerdict::Solved => "passes",
        _ => "accepted",
    };
    let stability = match case.stable_states {
        Some(count) => format!("{count} stable"),
        None if case.values.is_empty() => String::new(),
        None => stability_word(case.stable).to_owned(),
    };
    let [method, evaluations, time] = row.effort();
    let mut body = String::new();
    if !case.message.is_empty() {
        body += &format!("<pre>{}</pre>", markup_text(&case.message));
    }
    // As an image, SVG from a results file can neither run scripts nor restyle the page.
    if let Some(svg) = &row.plot {
        body += &format!(
            "<img alt=\"Homotopy path\" src=\"data:image/svg+xml;base64,{}\">",
            BASE64_STANDARD.encode(svg)
        );
    }
    body += &match case.states.len() {
        0 | 1 => voltages(row),
        _ => states(row),
    };
    entry(
        class,
        &[
            &case.name,
            &row.verdict(),
            &stability,
            &method,
            &evaluations,
            &time,
        ],
        &body,
    )
}

fn states(row: &JudgedCase) -> String {
    let line = |tag: &str, cells: &[String]| {
        let cell = |text: &String| format!("<{tag}>{}</{tag}>", markup_text(text));
        format!("<tr>{}</tr>", cells.iter().map(cell).collect::<String>())
    };
    let rows = side_by_side(&row.case, MAX_VALUES_SHOWN);
    let body: String = rows[1..].iter().map(|cells| line("td", cells)).collect();
    let modes = row.case.states.iter().filter_map(|state| {
        let sentence = format!(
            "In state {}, {}.",
            state.number,
            state.growing_mode.as_ref()?
        );
        Some(format!("<p>{}</p>", markup_text(&sentence)))
    });
    let modes: String = modes.collect();
    format!("<table>{}{body}</table>{modes}", line("th", &rows[0]))
}

fn voltages(row: &JudgedCase) -> String {
    let mut nodes: Vec<_> = row
        .case
        .values
        .iter()
        .filter(|(name, _)| row.case.kind(name) <= Kind::SubcircuitNode)
        .collect();
    // The top level's nodes before those inside subcircuits.
    nodes.sort_by_key(|(name, _)| row.case.kind(name));
    let item = |(name, volts): &(&String, &f64)| {
        format!(
            "<li><b>{}</b> {} V</li>",
            markup_text(name),
            number::value(**volts)
        )
    };
    let mut items: String = nodes.iter().take(MAX_VALUES_SHOWN).map(item).collect();
    if nodes.len() > MAX_VALUES_SHOWN {
        items += &format!("<li>and {} more</li>", nodes.len() - MAX_VALUES_SHOWN);
    }
    format!("<ul>{items}</ul>")
}

fn entry(class: &str, cells: &[&str], body: &str) -> String {
    let open = if class == "fails" { " open" } else { "" };
    format!(
        "<details class=\"{class}\"{open}><summary class=\"row\">{}</summary>{body}</details>\n",
        spans(cells)
    )
}

fn spans(cells: &[&str]) -> String {
    cells
        .iter()
        .map(|cell| format!("<span>{}</span>", markup_text(cell)))
        .collect()
}
