//! Writing a run's report in the forms asked for.

use std::path::{Path, PathBuf};

use super::baseline::Baseline;
use super::report::RunReport;
use super::results::Results;
use super::{html, junit, stored};
use crate::error::{Error, Result, Status};
use crate::output::{self, file};

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct ReportFlags {
    /// Fail only on what is worse than in this file
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Accept this run: write it to the --baseline file
    #[arg(long, requires = "baseline")]
    update_baseline: bool,
    /// Store the results, for nghom merge
    #[arg(long, value_name = "FILE")]
    results: Option<PathBuf>,
    /// Write JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write one self-contained page, with the homotopy paths
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

impl ReportFlags {
    pub fn wants_plots(&self) -> bool {
        self.html.is_some() || self.results.is_some()
    }

    /// Finds what would spoil the reports before the run is spent, and reads the baseline.
    pub fn prepare(&self, inputs: &[PathBuf]) -> Result<Option<Baseline>> {
        file::check_outputs(
            [&self.baseline, &self.results, &self.junit, &self.html],
            inputs,
        )?;
        match &self.baseline {
            // Read even if it is to be replaced, so that only a baseline ever is.
            Some(path) if path.exists() => stored::read(path).map(Some),
            Some(path) if !self.update_baseline => Err(Error::Input(format!(
                "there is no baseline {}: add --update-baseline to start one",
                path.display()
            ))),
            _ => Ok(None),
        }
    }

    pub fn publish(&self, results: &Results, baseline: Option<Baseline>) -> Result<Status> {
        let report = RunReport::new(results, baseline.as_ref());
        // One file that cannot be written must not cost the others.
        let write = |path: Option<&Path>, render: fn(&RunReport) -> String| {
            path.map(|path| file::write(path, render(&report)))
        };
        let updated = self.baseline.as_deref().filter(|_| self.update_baseline);
        let outcomes = [
            self.results
                .as_deref()
                .map(|path| stored::write(path, results)),
            updated.map(|path| stored::write(path, &Baseline::of(results))),
            write(self.junit.as_deref(), junit::render),
            write(self.html.as_deref(), html::render),
            (!self.json).then(|| output::print(report.text())),
        ];
        outcomes.into_iter().flatten().collect::<Result<()>>()?;
        if self.json {
            output::print_json(&report)?;
        }
        if let Some(path) = updated {
            output::note(format!("accepted this run as {}", path.display()));
        }
        Ok(Status::success_if(
            updated.is_some() || report.failures() == 0,
        ))
    }
}
