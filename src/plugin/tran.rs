//! A guarded transient of a library's circuit, for `nghom tran`.

use crate::analysis::tran::Outcome;
use crate::analysis::{Settings, Tran};
use crate::ngspice::library::{Library, LibraryError, Transcript};
use crate::ngspice::transient;

/// Runs the analyses of the loaded deck, with every point of its transient guarded and recorded.
/// Returns what ngspice printed, and no outcome if no transient got past its operating point.
pub fn transient(
    library: &mut Library,
    settings: &Settings,
) -> Result<(Option<Outcome>, Transcript), LibraryError> {
    let settings = Settings {
        tran: Tran::Always,
        ..settings.clone()
    };
    super::configure(library, &settings)?;
    let (transcript, outcome) = transient::record(|| library.command("run"));
    Ok((outcome, transcript?))
}

/// The share of the running transient that is done. Any thread may ask.
pub fn transient_progress() -> f64 {
    transient::progress()
}
