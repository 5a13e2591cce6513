//! Whether a periodic solution attracts its neighbours.
//!
//! It does if the eigenvalues of the monodromy matrix, Floquet's multipliers, lie within the unit
//! circle. Long steps damp even a mode that grows, so the linearised circuit `C·dx/dt + G·x = 0` is
//! also searched for those, at a few times in the period.

use super::Stop;
use super::march::{Orders, march};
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

pub enum Floquet {
    /// With the size of the largest multiplier, if it could be found.
    Stable(Option<f64>),
    /// With what the circuit does instead.
    Unstable(String),
}

pub fn assess(shooting: &mut Shooting, orbit: &Orbit) -> Result<Floquet, Stop> {
    let pass = &orbit.pass;
    for (state, step) in &pass.snapshots {
        shooting.system.may_go_on()?;
        if let Some(rate) = hidden_growth(shooting.system, state, *step, &orbit.scale) {
            let hertz = rate.im.abs() / std::f64::consts::TAU;
            return Ok(Floquet::Unstable(match hertz > 0.0 {
                true => format!("it oscillates by itself, at about {hertz:.1e} Hz"),
                false => format!("it runs away from it within {:.1e} s", 1.0 / rate.re),
            }));
        }
    }
    let largest = |monodromy: &DMatrix<f64>| {
        let values = eigenvalues(monodromy, &pass.states, &orbit.scale)?;
        let largest = values
            .into_iter()
            .max_by(|a, b| size(*a).total_cmp(&size(*b)));
        Some(largest.unwrap_or_default())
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
    let has_jumps = pass.waveform.steps().any(|step| step.len() == 2);
    let is_doubtful = has_jumps || size(multiplier) > limit;
    if is_doubtful && !shooting.probes && pass.states.len() <= MOST_PROBED_STATES {
        let orders = Orders {
            guide: Some(&pass.waveform),
            ..Orders::default()
        };
        let next = march(shooting.system, &shooting.accuracy, &pass.end, orders)?;
        if next.states == pass.states
            && let Some(probed) = largest(&shooting.probe(&pass.end, None, &next)?)
            && (size(multiplier) > limit || (size(probed) - size(multiplier)).abs() > PROBING_ERROR)
        {
            limit += if size(multiplier) > limit {
                0.0
            } else {
                PROBING_ERROR
            };
            multiplier = probed;
        }
    }
    let growth = size(multiplier);
    if growth <= limit {
        return Ok(Floquet::Stable(Some(growth.min(1.0))));
    }
    let conduct = match multiplier {
        value if value.im != 0.0 => "it oscillates by itself",
        value if value.re < 0.0 => "it responds at half the frequency; try that",
        _ => "it drifts away from it, or oscillates by itself",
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

/// The rate of a mode that grows within the period, and that a step of this length cannot follow.
fn hidden_growth(system: &System, state: &State, step: f64, scale: &[f64]) -> Option<Complex<f64>> {
    let grows =
        |rate: &Complex<f64>| rate.re * system.drive.period > 1.0 && rate.re > 1e-5 * size(*rate);
    let suspects = rates(system, state, step, scale).into_iter().filter(grows);
    let mut suspects = suspects.filter(|rate| (4.0 / step..FASTEST_MODE).contains(&size(*rate)));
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
