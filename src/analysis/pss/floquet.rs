//! Whether a periodic solution attracts its neighbours.
//!
//! It does if the eigenvalues of the monodromy matrix, Floquet's multipliers, lie within the unit
//! circle. Long steps damp even a mode that grows, so the linearised circuit `C·dx/dt + G·x = 0` is
//! first searched for those, at a few times in the period, and the steps shortened to follow them.

use super::Stop;
use super::march::{Orders, Pass, march};
use super::shooting::{MOST_PROBED_STATES, Orbit, Shooting};
use super::state::State;
use super::system::System;
use crate::linalg::Lu;
use nalgebra::{Complex, DMatrix, Schur};

/// Rounding leaves a lossless mode within this of the unit circle.
pub const LOSSLESS: f64 = 1e-7;
/// Trial marches are only good for a multiplier to about this.
const PROBING_ERROR: f64 = 0.02;
/// In radians a second. Charge models have meaningless poles beyond it.
const FASTEST_MODE: f64 = 1e12;

/// Steps of this many radians damp a mode by less than a millionth.
const RESOLVED_ANGLE: f64 = 0.3;
/// A mode that needs more steps than this in a period is judged by its rate alone.
const MOST_RESOLVING_STEPS: f64 = 2e4;
const OSCILLATES: &str = "it oscillates by itself";
const ADVICE: &str = "pss takes no autonomous oscillator, so run a transient";

pub enum Floquet {
    /// With the size of the largest multiplier, if it could be found.
    Stable(Option<f64>),
    /// With what the circuit does instead.
    Unstable(String),
}

/// Leaves the accuracy's steps as short as the verdict needed them.
pub fn assess(shooting: &mut Shooting, orbit: &Orbit) -> Result<Floquet, Stop> {
    let mut suspects = Vec::new();
    for (state, step) in &orbit.pass.snapshots {
        shooting.system.may_go_on()?;
        suspects.extend(hidden_growth(shooting.system, state, *step, &orbit.scale));
    }
    let Some(rate) = suspects
        .into_iter()
        .max_by(|a, b| size(*a).total_cmp(&size(*b)))
    else {
        return judge(shooting, &orbit.pass, "");
    };
    let hertz = rate.im.abs() / std::f64::consts::TAU;
    let pitch = if hertz > 0.0 {
        format!(", at about {hertz:.1e} Hz")
    } else {
        String::new()
    };
    let (step, period) = (RESOLVED_ANGLE / size(rate), shooting.system.drive.period);
    // What grows by e³⁰ in a sixteenth of the period has risen from any rounding error.
    if rate.re * period > 500.0 || period / step > MOST_RESOLVING_STEPS {
        return Ok(match rate.re * period > 1.0 {
            true if hertz > 0.0 => Floquet::Unstable(format!("{OSCILLATES}{pitch}; {ADVICE}")),
            true => Floquet::Unstable(format!(
                "it runs away from it within {:.1e} s, to latch or because {OSCILLATES}; {ADVICE}",
                1.0 / rate.re
            )),
            false => Floquet::Stable(None),
        });
    }
    shooting.accuracy.longest = shooting.accuracy.longest.min(step);
    let orders = Orders {
        wants_monodromy: true,
        ..Orders::default()
    };
    let pass = march(shooting.system, &shooting.accuracy, &orbit.pass.end, orders)?;
    judge(shooting, &pass, &pitch)
}

/// By the multipliers of one march.
fn judge(shooting: &mut Shooting, pass: &Pass, pitch: &str) -> Result<Floquet, Stop> {
    let scale = shooting.accuracy.scale.clone();
    let largest = |monodromy: &DMatrix<f64>| {
        let values = eigenvalues(monodromy, &pass.states, &scale)?.into_iter();
        Some(
            values
                .max_by(|a, b| size(*a).total_cmp(&size(*b)))
                .unwrap_or_default(),
        )
    };
    let Some(mut multiplier) = largest(&pass.monodromy) else {
        return Ok(Floquet::Stable(None));
    };
    let mut limit = 1.0
        + if shooting.probes {
            PROBING_ERROR
        } else {
            LOSSLESS
        };
    // The devices' Jacobians may be inexact, and know nothing of when a jump comes.
    let is_suspect = size(multiplier) > limit;
    let has_jumps = pass.waveform.steps().any(|step| step.len() == 2);
    if (is_suspect || has_jumps) && pass.states.len() <= MOST_PROBED_STATES {
        let orders = Orders {
            guide: Some(&pass.waveform),
            ..Orders::default()
        };
        let next = march(shooting.system, &shooting.accuracy, &pass.end, orders)?;
        if next.states == pass.states
            && let Some(probed) = largest(&shooting.probe(&pass.end, None, &next)?)
            && (size(probed) - size(multiplier)).abs()
                > if is_suspect { 0.0 } else { PROBING_ERROR }
        {
            limit = if is_suspect {
                limit
            } else {
                1.0 + PROBING_ERROR
            };
            multiplier = probed;
        }
    }
    let growth = size(multiplier);
    if growth <= limit {
        return Ok(Floquet::Stable(Some(growth.min(1.0))));
    }
    let conduct = match multiplier {
        value if value.im != 0.0 || !pitch.is_empty() => format!("{OSCILLATES}{pitch}; {ADVICE}"),
        value if value.re < 0.0 => {
            "it responds at a fraction of the frequency; try half".to_owned()
        }
        _ => format!("it drifts away, or {OSCILLATES}; {ADVICE}"),
    };
    Ok(Floquet::Unstable(format!(
        "a disturbance grows {growth:.4} times each period, so {conduct}"
    )))
}

fn size(value: Complex<f64>) -> f64 {
    value.re.hypot(value.im)
}

/// Of a matrix on `states`, which `scale` balances.
fn eigenvalues(
    matrix: &DMatrix<f64>,
    states: &[usize],
    scale: &[f64],
) -> Option<Vec<Complex<f64>>> {
    if states.is_empty() {
        return Some(Vec::new());
    }
    // The shift keeps nalgebra's iteration from stalling on a cluster of zeros.
    const SHIFT: f64 = 2.0;
    let balanced = matrix.map_with_location(|row, column, value| {
        value * scale[states[column]] / scale[states[row]] + SHIFT * f64::from(row == column)
    });
    balanced
        .iter()
        .all(|value| value.is_finite())
        .then_some(())?;
    let schur = Schur::try_new(balanced, 4.0 * f64::EPSILON, 100 * states.len())?;
    let values = schur.complex_eigenvalues();
    Some(values.iter().map(|value| value - SHIFT).collect())
}

/// The rate of a mode that grows, and that a step of this length would damp.
fn hidden_growth(system: &System, state: &State, step: f64, scale: &[f64]) -> Option<Complex<f64>> {
    let grows = |rate: &Complex<f64>| rate.re > 1e-6 * size(*rate);
    let is_hidden = |rate: &Complex<f64>| {
        // Up to its pole, a step overrates plain growth.
        let angle = if rate.im == 0.0 { 3.0 } else { RESOLVED_ANGLE };
        (angle / step..FASTEST_MODE).contains(&size(*rate))
    };
    let suspects = rates(system, state, step, scale).into_iter().filter(grows);
    let mut suspects = suspects.filter(is_hidden);
    // Rounding makes up rates far from 1/step, but not the same ones again from close by.
    suspects.by_ref().take(4).find(|suspect| {
        let again = rates(system, state, 0.5 / size(*suspect), scale);
        let is_same = |rate: &Complex<f64>| size(rate - suspect) < 0.05 * size(*suspect);
        again.iter().filter(|rate| grows(rate)).any(is_same)
    })
}

/// The eigenvalues of `(C + h·G)⁻¹·C` are `1/(1 − h·λ)`, for the rates `λ` of the modes.
fn rates(system: &System, state: &State, step: f64, scale: &[f64]) -> Vec<Complex<f64>> {
    let (pattern, states) = (&system.netlist.pattern, system.states(&state.storage));
    let parts = state.storage.iter().zip(&state.conductance);
    let matrix: Vec<_> = parts.map(|(c, g)| c + step * g).collect();
    let mut lu = Lu::new(pattern.clone());
    if lu.factor(&matrix).is_err() {
        return Vec::new();
    }
    let mut response = DMatrix::zeros(states.len(), states.len());
    for (column, &own) in states.iter().enumerate() {
        let mut x = vec![0.0; system.size()];
        for entry in pattern.column(own) {
            x[pattern.row_of(entry)] = state.storage[entry];
        }
        lu.solve(&mut x);
        for (row, &other) in states.iter().enumerate() {
            response[(row, column)] = x[other];
        }
    }
    let values = eigenvalues(&response, &states, scale).unwrap_or_default();
    let finite = values.into_iter().filter(|value| size(*value) > 1e-9);
    finite.map(|value| (1.0 - value.inv()) / step).collect()
}
