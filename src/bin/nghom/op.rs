//! `nghom op`: one verified operating point.

use std::path::PathBuf;

use nghom::analysis::Outcome;
use nghom::plugin;

use crate::error::{Result, Status};
use crate::flags::Common;
use crate::output::path_chart::path_chart;
use crate::output::solution::{Document, stability_word};
use crate::output::{self, nodeset, number, printable};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Write the solution as .nodeset cards, for an ngspice without the plugin
    #[arg(long, value_name = "FILE")]
    nodeset: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<Status> {
    let (mut deck, settings) = args.common.open()?;
    deck.check_outputs([&args.common.plot, &args.nodeset])?;
    let outcome = plugin::operating_point(&mut deck.library, &settings)?;
    let document = Document::new(&outcome);
    if let Some(path) = &args.common.plot {
        deck.write_output(path, &path_chart(&deck.title, &outcome).to_svg())?;
    }
    if let (Some(path), Some(solution)) = (&args.nodeset, document.solutions.first()) {
        deck.write_output(
            path,
            &nodeset::render(&deck.title, &outcome.unknowns, &solution.values),
        )?;
    }
    if args.common.json {
        output::print_json(&document)?;
    } else {
        output::print(text(&outcome, &document))?;
    }
    Ok(Status::success_if(outcome.solution().is_some()))
}

fn text(outcome: &Outcome, document: &Document) -> String {
    let mut lines = Vec::new();
    if let Some(solution) = document.solutions.first() {
        lines.push(solution.table(&outcome.unknowns).to_string());
    }
    lines.push(outcome.summary());
    lines.extend(document.solutions.iter().map(|solution| {
        format!(
            "residual {}; stability: {}",
            number::significant(solution.residual, 2),
            stability_word(solution.stable)
        )
    }));
    let is_new = |remark: &&String| !outcome.summary().contains(*remark);
    lines.extend(
        document
            .head
            .remarks()
            .filter(is_new)
            .map(|remark| printable(remark)),
    );
    lines.join("\n")
}
