//! `nghom regress` and `nghom merge`: many decks, judged against expected values and a baseline.

mod args;
mod baseline;
mod html;
mod junit;
mod manifest;
mod plan;
mod publish;
mod report;
mod results;
mod runner;
mod states;
mod stored;

use std::collections::BTreeSet;
use std::path::PathBuf;

use nghom::ngspice::library::Library;

use crate::deck::load_osdi;
use crate::error::{Error, Result, Status};
pub use args::{Args, MergeArgs};
use results::Results;
use runner::Runner;

pub fn run(args: Args) -> Result<Status> {
    let cases = plan::cases(&args)?;
    let models: BTreeSet<PathBuf> = cases.iter().flat_map(|case| case.osdi.clone()).collect();
    let inputs: Vec<PathBuf> = cases
        .iter()
        .map(|case| case.deck.clone())
        .chain(args.sources.clone())
        .chain(models.clone())
        .collect();
    let baseline = args.report.prepare(&inputs)?;
    // A missing library or model is one fault of the set-up, not a failure of every deck.
    let mut library = Library::open(args.circuit.libngspice.as_deref())?;
    load_osdi(&mut library, &Vec::from_iter(models))?;
    let ngspice = library.version().to_owned();
    let ours: Vec<_> = cases
        .iter()
        .enumerate()
        .filter(|(index, _)| args.shard.is_none_or(|shard| shard.holds(*index)))
        .map(|(_, case)| case)
        .collect();
    let runner = Runner {
        jobs: args
            .jobs
            .or(std::thread::available_parallelism().ok())
            .map_or(1, usize::from),
        libngspice: args.circuit.libngspice.as_deref(),
        wants_plots: args.report.wants_plots(),
    };
    let results = Results {
        nghom: env!("CARGO_PKG_VERSION").to_owned(),
        ngspice,
        plan: cases
            .iter()
            .map(|case| (case.name.clone(), case.flags()))
            .collect(),
        cases: runner.run(&ours)?,
    };
    args.report.publish(&results, baseline)
}

pub fn merge(args: MergeArgs) -> Result<Status> {
    let baseline = args.report.prepare(&args.shards)?;
    let shards = args
        .shards
        .iter()
        .map(|path| stored::read(path))
        .collect::<Result<Vec<Results>>>()?;
    args.report
        .publish(&Results::merge(shards).map_err(Error::Input)?, baseline)
}
