//! `homotopy pss FREQUENCY [KEY=VALUE …]`

use super::session::SESSION;
use super::words::{Reply, assignments};
use crate::analysis::pss::{Options, Outcome, SteadyState, steady_state};
use crate::ngspice::{Host, HostDynamics, Job};

/// The table of harmonics shows no more nodes than this.
const MOST_LISTED: usize = 12;

pub fn run(host: &'static Host, arguments: &[String]) -> Reply {
    let (frequency, rest) = arguments
        .split_first()
        .ok_or("use: pss FREQUENCY [KEY=VALUE ...]")?;
    let mut options = Options::at(frequency)?;
    for (key, value) in assignments(rest)? {
        options.set(&key, &value)?;
    }
    let settings = SESSION.state().settings.clone();
    Ok(Some(Job::work(move |circuit| {
        let mut dynamics = HostDynamics::new(circuit);
        let outcome = steady_state(&mut dynamics, &options, &settings);
        let state = match &outcome.verdict {
            Ok(state) => state,
            Err(stop) => return Err(stop.causes().join("; ")),
        };
        dynamics.plot(state)?;
        for line in [outcome.summary()].iter().chain(&outcome.notes) {
            host.print(&format!("homotopy: {line}"));
        }
        harmonics(&outcome, state).for_each(|line| host.print(&line));
        Ok(())
    })))
}

/// The mean and the peak amplitudes of the user's nodes that move.
fn harmonics<'a>(
    outcome: &'a Outcome,
    state: &'a SteadyState,
) -> impl Iterator<Item = String> + 'a {
    let listed: Vec<_> = outcome.moving_nodes(state).take(MOST_LISTED).collect();
    let names = listed.iter().map(|&node| outcome.unknowns[node].name.len());
    let width = names.max().unwrap_or(0).max(4);
    let count = state.spectra[0].amplitudes.len();
    let titles: String = (1..=count)
        .map(|k| format!("{:>12}", format!("h{k}")))
        .collect();
    let rows = listed.into_iter().map(move |node| {
        let (name, spectrum) = (&outcome.unknowns[node].name, &state.spectra[node]);
        let values = [&spectrum.mean].into_iter().chain(&spectrum.amplitudes);
        let cells: String = values.map(|value| format!("{value:>12.4e}")).collect();
        format!("{name:width$}{cells}")
    });
    std::iter::once(format!("{:width$}{:>12}{titles}", "node", "mean")).chain(rows)
}
