//! The plugin: its exported symbols, the `homotopy` command, and what it remembers between them.

mod all;
mod command;
#[allow(unsafe_code)]
mod exports;
mod policy;
mod pss;
mod session;
mod trace;
mod tran;
mod words;

pub use tran::{transient, transient_progress};

use crate::analysis::{self, Outcome, Request, Settings, When};
use crate::circuit::Equations;
use crate::ngspice::library::{Library, LibraryError};
use crate::ngspice::{self, HostCircuit, Job};
use session::SESSION;

/// Attaches nghom to a library, as loading the plugin would.
pub fn attach(library: &mut Library) -> Result<(), LibraryError> {
    if library.host().is_err() {
        // A plugin that `.spiceinit` has loaded must not act as well.
        library.command("homotopy set when=never")?;
        let attached = ngspice::attach(library.address() as usize, &SESSION, true);
        attached.map_err(|reason| LibraryError::Failed(reason.to_string()))?;
    }
    Ok(())
}

/// Lends the library's circuit, set up as for `op`, to `work`.
pub fn with_circuit<T>(
    library: &mut Library,
    work: impl FnOnce(&mut HostCircuit) -> T,
) -> Result<T, LibraryError> {
    attach(library)?;
    let mut result = None;
    let transcript = library.run_job(Job::work(|circuit| {
        result = Some(work(circuit));
        Ok(())
    }))?;
    result.ok_or_else(|| LibraryError::Failed(transcript.reason()))
}

/// Solves the library's circuit as `when=always strict=yes` would, and keeps the path. ngspice
/// neither iterates nor orders its matrix, unless it has digital states to settle.
pub fn operating_point(
    library: &mut Library,
    settings: &Settings,
) -> Result<Outcome, LibraryError> {
    use crate::circuit::Circuit;
    let settings = Settings {
        when: When::Always,
        strict: true,
        ..settings.clone()
    };
    let outcome = with_circuit(library, |circuit| {
        let request = Request {
            keeps_path: true,
            ..Request::new(&settings)
        };
        let analogue = !circuit.netlist().has_events;
        analogue.then(|| {
            analysis::operating_point(&mut Equations::new(circuit, settings.timeout), &request)
        })
    })?;
    if let Some(outcome) = outcome {
        return Ok(outcome);
    }
    SESSION.state().outcome = None;
    let transcript = library.run_job(Job::solve(settings))?;
    SESSION
        .state()
        .outcome
        .clone()
        .ok_or_else(|| LibraryError::Failed(transcript.reason()))
}

/// Sets what the library's own analyses do from now on, as `homotopy set` would.
pub fn configure(library: &mut Library, settings: &Settings) -> Result<(), LibraryError> {
    attach(library)?;
    SESSION.state().settings = settings.clone();
    Ok(())
}
