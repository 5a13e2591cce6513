//! The periodic steady state of a driven circuit: `d/dt q(x) + f(x, t) = 0` with `x(T) = x(0)`.
//!
//! The backward difference turns it into one large operating point (`unrolled`), which the
//! homotopies solve from any start. From there, collocation of order five closes the period on
//! finer and finer meshes (`refine`), until two agree.

mod anchors;
mod blocks;
mod collocation;
mod control;
mod drive;
mod floquet;
mod folded;
mod integrate;
mod options;
mod orbit;
mod outcome;
mod peaks;
mod probe;
mod refine;
mod samples;
mod sampling;
mod shooting;
mod spectrum;
mod start;
mod state;
mod step;
mod system;
mod unrolled;
mod waveform;

pub use options::{Options, Scheme};
pub use outcome::{Outcome, SteadyState, Stop};
pub use spectrum::Spectrum;

use super::{Settings, Work};
use crate::circuit::dynamics::Dynamics;
use start::Guess;
use system::{MOST_STATES, System};
use waveform::Waveform;

/// The share of the tolerance that straight lines between the samples may add.
const SAMPLING_SHARE: f64 = 0.25;
const MOST_REPORTED_VALUES: usize = 10_000_000;

pub fn steady_state(
    dynamics: &mut dyn Dynamics,
    options: &Options,
    settings: &Settings,
) -> Outcome {
    let started = std::time::Instant::now();
    let unknowns = dynamics.circuit().netlist().unknowns.clone();
    let (mut frequency, mut work, mut notes) = (options.frequency, Work::default(), Vec::new());
    let verdict = System::new(dynamics, options, settings.timeout).and_then(|mut system| {
        if system.drive.period != 1.0 / frequency {
            frequency = 1.0 / system.drive.period;
        }
        notes = [
            system.drive.notes.clone(),
            system.anchors.notes(&system.netlist),
        ]
        .concat();
        let verdict = solve(&mut system, options, settings, &mut notes);
        work = system.work;
        verdict
    });
    work.seconds = started.elapsed().as_secs_f64();
    Outcome {
        verdict,
        frequency,
        scheme: options.scheme,
        work,
        unknowns,
        notes,
    }
}

fn solve(
    system: &mut System,
    options: &Options,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<SteadyState, Stop> {
    check_size(system, options)?;
    let rest = Guess::at_rest(system, settings)?;
    let period = system.drive.period;
    if options.scheme == Scheme::Backward {
        notes.push("the backward difference damps resonances and blunts edges; neither its error nor the solution's stability is known".to_owned());
        return solve_backward(system, options, settings, &rest);
    }
    let refined = refine::solve(system, options, settings, &rest)?;
    notes.extend(refined.remarks(system, options.tolerance));
    let (waveform, scale) = (&refined.orbit.pass.waveform, &refined.orbit.scale);
    system.anchors.check_pins(&system.netlist, waveform)?;
    let time = options.samples.map_or_else(
        || {
            let share = SAMPLING_SHARE * options.tolerance;
            let allowed: Vec<_> = scale.iter().map(|scale| share * scale).collect();
            samples::faithful(waveform, &allowed)
        },
        |count| samples::even(period, count),
    );
    if time.len() * system.size() > MOST_REPORTED_VALUES {
        return Err(Stop::failed(format!(
            "the result needs {} samples, too many to keep; ask for fewer (option samples)",
            time.len()
        )));
    }
    Ok(SteadyState {
        error: Some(refined.error),
        multiplier: refined.multiplier,
        method: refined.method,
        ..report(system, waveform, time, options.harmonics)
    })
}

fn solve_backward(
    system: &mut System,
    options: &Options,
    settings: &Settings,
    rest: &Guess,
) -> Result<SteadyState, Stop> {
    let guess = rest.unroll(system, settings, options.points, u64::MAX)?;
    let waveform = guess.waveform.expect("unrolling gives a waveform");
    system.anchors.check_pins(&system.netlist, &waveform)?;
    let time = samples::even(
        system.drive.period,
        options.samples.unwrap_or(options.points),
    );
    let state = report(
        system,
        &waveform,
        time,
        options.harmonics.min((options.points - 1) / 2),
    );
    let swings = control::swings(&system.netlist, &waveform.ranges(0..options.points));
    for &unknown in &system.anchors.centred {
        // The anchor takes up a net charge by letting the mean go.
        let drift = state.spectra[unknown].mean;
        if drift.abs() > options.tolerance * swings[unknown] {
            return Err(Stop::failed(anchors::describe_drift(
                &system.netlist,
                unknown,
                drift,
            )));
        }
    }
    Ok(SteadyState {
        method: guess.method,
        ..state
    })
}

fn check_size(system: &System, options: &Options) -> Result<(), Stop> {
    let most_samples = MOST_REPORTED_VALUES / system.size() - 1;
    let cause = if system.state_count > MOST_STATES {
        let count = system.state_count;
        format!(
            "{count} unknowns have a capacitance or inductance, and pss takes at most {MOST_STATES}"
        )
    } else if options.samples.is_some_and(|count| count > most_samples) {
        format!("for a circuit of this size, samples takes at most {most_samples}")
    } else {
        return Ok(());
    };
    Err(Stop::Refused(vec![cause]))
}

fn report(system: &System, waveform: &Waveform, time: Vec<f64>, harmonics: usize) -> SteadyState {
    let at = |time: f64| {
        let mut x = vec![0.0; waveform.size()];
        waveform.evaluate(time, &mut x);
        x
    };
    let period = waveform.period();
    let wrapped = || {
        time.iter()
            .map(|&time| if time > 0.0 { time } else { period })
    };
    let approach = |time: f64| {
        let back = waveform.differencing_step(time);
        (back, at(time - back))
    };
    SteadyState {
        rows: wrapped().map(at).collect(),
        approaches: wrapped().map(approach).collect(),
        origin: system.drive.origin,
        time,
        spectra: Spectrum::all(waveform, harmonics),
        steps: waveform.step_count(),
        error: None,
        multiplier: None,
        method: None,
    }
}
