//! The periodic steady state of a driven circuit: `d/dt q(x) + f(x, t) = 0` with `x(T) = x(0)`.
//!
//! A first solution comes from `start`, or from rough meshes if the circuit is large (`attempts`).
//! From there `shooting` closes the period, which `integrate` follows by collocation of order five,
//! on finer and finer meshes until two agree (`refine`).

mod algebra;
mod attempts;
mod integrate;
mod options;
mod outcome;
mod problem;
mod refine;
mod shooting;
mod start;
mod unsolved;
mod waveform;

pub use options::{Options, Scheme};
pub use outcome::{Outcome, SteadyState};
pub use unsolved::Unsolved;
#[doc(hidden)]
pub use unsolved::Unsolved as Stop;
pub use waveform::Spectrum;

use super::{Settings, Work};
use crate::circuit::dynamics::Dynamics;
use problem::Problem;
use start::Guess;
use waveform::{Waveform, samples};

/// The share of the tolerance that straight lines between the samples may add.
const SAMPLING_SHARE: f64 = 0.25;
/// Samples times unknowns: 80 MB, and as much again for their slopes.
const MOST_REPORTED_VALUES: usize = 10_000_000;

pub fn steady_state(
    dynamics: &mut dyn Dynamics,
    options: &Options,
    settings: &Settings,
) -> Outcome {
    let started = std::time::Instant::now();
    let unknowns = dynamics.circuit().netlist().unknowns.clone();
    let (mut frequency, mut work, mut notes) = (options.frequency, Work::default(), Vec::new());
    let verdict = Problem::new(dynamics, options, settings.timeout).and_then(|mut problem| {
        if problem.drive.period != 1.0 / frequency {
            frequency = 1.0 / problem.drive.period;
        }
        notes = [
            problem.drive.notes.clone(),
            problem.anchors.notes(&problem.netlist),
        ]
        .concat();
        let verdict = solve(&mut problem, options, settings, &mut notes);
        work = problem.work();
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
    problem: &mut Problem,
    options: &Options,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<SteadyState, Unsolved> {
    check_size(problem, options)?;
    let rest = Guess::at_rest(problem, settings)?;
    let period = problem.drive.period;
    if options.scheme == Scheme::Backward {
        notes.push("the backward difference damps resonances and blunts edges; neither its error nor the solution's stability is known".to_owned());
        return solve_backward(problem, options, settings, &rest);
    }
    let refined = attempts::solve(problem, options, settings, &rest)?;
    notes.extend(refined.remarks(problem, options.tolerance));
    let (waveform, scale) = (&refined.orbit.trajectory.waveform, &refined.orbit.scale);
    problem.anchors.check_pins(&problem.netlist, waveform)?;
    let time = options.samples.map_or_else(
        || {
            let share = SAMPLING_SHARE * options.tolerance;
            let allowed: Vec<_> = scale.iter().map(|scale| share * scale).collect();
            samples::faithful(waveform, &allowed)
        },
        |count| samples::even(period, count),
    );
    if time.len() * problem.size() > MOST_REPORTED_VALUES {
        return Err(Unsolved::failed(format!(
            "the result needs {} samples, too many to keep; ask for fewer (option samples)",
            time.len()
        )));
    }
    Ok(SteadyState {
        error: Some(refined.error),
        multiplier: refined.multiplier,
        method: refined.method,
        ..report(problem, waveform, time, options.harmonics)
    })
}

fn solve_backward(
    problem: &mut Problem,
    options: &Options,
    settings: &Settings,
    rest: &Guess,
) -> Result<SteadyState, Unsolved> {
    let guess = rest.unroll(problem, settings, options.points, u64::MAX)?;
    let waveform = guess.waveform.expect("unrolling gives a waveform");
    problem.anchors.check_pins(&problem.netlist, &waveform)?;
    let time = samples::even(
        problem.drive.period,
        options.samples.unwrap_or(options.points),
    );
    let state = report(
        problem,
        &waveform,
        time,
        options.harmonics.min((options.points - 1) / 2),
    );
    let swings = waveform::swings(&problem.netlist, &waveform.ranges(0..options.points));
    for &unknown in &problem.anchors.centred {
        // The anchor takes up a net charge by letting the mean go.
        let drift = state.spectra[unknown].mean;
        if drift.abs() > options.tolerance * swings[unknown] {
            return Err(Unsolved::failed(problem::describe_drift(
                &problem.netlist,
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

fn check_size(problem: &Problem, options: &Options) -> Result<(), Unsolved> {
    let most_samples = MOST_REPORTED_VALUES / problem.size() - 1;
    if options.samples.is_some_and(|count| count > most_samples) {
        let cause = format!("for a circuit of this size, samples takes at most {most_samples}");
        return Err(Unsolved::Refused(vec![cause]));
    }
    Ok(())
}

fn report(problem: &Problem, waveform: &Waveform, time: Vec<f64>, harmonics: usize) -> SteadyState {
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
        origin: problem.drive.origin,
        time,
        spectra: Spectrum::all(waveform, harmonics),
        steps: waveform.step_count(),
        error: None,
        multiplier: None,
        method: None,
    }
}
