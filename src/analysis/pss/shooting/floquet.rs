//! Whether a periodic solution attracts its neighbours.
//!
//! It does if the eigenvalues of the monodromy matrix, Floquet's multipliers, lie within the unit
//! circle. Long steps damp even a mode that grows, so the linearised circuit `C·dx/dt + G·x = 0` is
//! first searched for those, at a few times in the period, and the steps shortened to follow them.

use super::differences;
use super::differences::Behaviour;
use super::fast_modes::{RESOLVED_ANGLE, Unresolved, hidden_growth, size};
use super::krylov::{LOSSLESS, ScaledSweep};
use super::newton::Shooting;
use super::orbit::Orbit;
use crate::analysis::pss::integrate::{Instructions, Monodromy, Trajectory, integrate};
use crate::analysis::pss::unsolved::Unsolved;
use crate::linalg::eigenvalues;
use crate::path::Halt;
use nalgebra::Complex;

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
pub fn assess(shooting: &mut Shooting, orbit: &Orbit) -> Result<Floquet, Unsolved> {
    let (mut suspects, mut is_resolved) = (Vec::new(), true);
    // A large circuit is searched half as often, since each search costs more.
    let stride = if orbit.trajectory.states.len() < 100 {
        1
    } else {
        2
    };
    for (state, step) in orbit.trajectory.snapshots.iter().step_by(stride) {
        shooting.problem.may_go_on()?;
        match hidden_growth(shooting.problem, state, *step) {
            Ok(rate) => suspects.extend(rate),
            Err(Unresolved) => is_resolved = false,
        }
    }
    let period = shooting.problem.drive.period;
    // A mode far quicker than the drive, and growing throughout the period, needs no integration.
    let is_plain = |rate: &Complex<f64>| rate.re * period > 3.0 && size(*rate) * period > 100.0;
    let is_lasting = suspects.len() == orbit.trajectory.snapshots.len().div_ceil(stride)
        && suspects.iter().all(is_plain);
    let Some(rate) = suspects
        .into_iter()
        .max_by(|a, b| size(*a).total_cmp(&size(*b)))
    else {
        return Ok(match judge(shooting, &orbit.trajectory, "")? {
            Floquet::Stable(_) if !is_resolved => Floquet::Stable(None),
            verdict => verdict,
        });
    };
    let hertz = rate.im.abs() / std::f64::consts::TAU;
    let pitch = if hertz > 0.0 {
        format!(", at about {hertz:.1e} Hz")
    } else {
        String::new()
    };
    let step = RESOLVED_ANGLE / size(rate);
    // What grows by e³⁰ in a sixteenth of the period has risen from any rounding error.
    if is_lasting || rate.re * period > 500.0 || period / step > MOST_RESOLVING_STEPS {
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
    let instructions = Instructions {
        wants_monodromy: true,
        ..Instructions::default()
    };
    let trajectory = integrate(
        shooting.problem,
        &shooting.accuracy,
        &orbit.trajectory.end,
        instructions,
    )?;
    judge(shooting, &trajectory, &pitch)
}

fn largest_multiplier(
    shooting: &mut Shooting,
    trajectory: &Trajectory,
) -> Result<Option<Complex<f64>>, Halt> {
    match &trajectory.monodromy {
        Monodromy::Matrix(matrix) if matrix.is_empty() => Ok(Some(Complex::default())),
        Monodromy::Matrix(matrix) => {
            let values = eigenvalues(matrix.clone()).into_iter().flatten();
            Ok(values.max_by(|a, b| size(*a).total_cmp(&size(*b))))
        }
        Monodromy::Sweep(sweep) => {
            let (states, scale) = (&trajectory.states, &shooting.accuracy.scale);
            ScaledSweep {
                sweep,
                states,
                scale,
            }
            .largest_multiplier(shooting.problem)
        }
    }
}

/// By the multipliers of one trajectory.
fn judge(
    shooting: &mut Shooting,
    trajectory: &Trajectory,
    pitch: &str,
) -> Result<Floquet, Unsolved> {
    let Some(own) = largest_multiplier(shooting, trajectory)? else {
        return Ok(Floquet::Stable(None));
    };
    let grows = |multiplier| size(multiplier) > 1.0 + LOSSLESS;
    let stable = Floquet::Stable((!grows(own)).then(|| size(own).min(1.0)));
    if !shooting.probes && !grows(own) && trajectory.waveform.steps().all(|step| step.len() > 2) {
        return Ok(stable);
    }
    // The devices' Jacobians may be inexact, and know nothing of when a jump comes. Differences
    // are noisy. Where either is in doubt, the circuit itself is asked.
    let mut next = None;
    if shooting.probes {
        let instructions = Instructions {
            wants_monodromy: true,
            ..Instructions::repeating(trajectory)
        };
        next = Some(integrate(
            shooting.problem,
            &shooting.accuracy,
            &trajectory.end,
            instructions,
        )?);
    }
    let (by_jacobians, found) = match &next {
        Some(next) => (next, largest_multiplier(shooting, next)?.unwrap_or(own)),
        None => (trajectory, own),
    };
    if !grows(found) && differences::confirms(shooting.problem, &shooting.accuracy, by_jacobians)? {
        return Ok(Floquet::Stable(Some(size(found).min(1.0))));
    }
    match (
        differences::watch(shooting.problem, &shooting.accuracy, trajectory)?,
        grows(found),
    ) {
        (Behaviour::Returns, _) | (Behaviour::Lingers, false) => return Ok(stable),
        (Behaviour::RunsOff, false) => {
            return Ok(Floquet::Unstable(format!(
                "a disturbance grows, so it responds at a fraction of the frequency or {OSCILLATES}; {ADVICE}"
            )));
        }
        (_, true) => {}
    }
    let growth = size(found);
    let behaviour = match found {
        value if value.im != 0.0 || !pitch.is_empty() => format!("{OSCILLATES}{pitch}; {ADVICE}"),
        value if value.re < 0.0 => {
            "it responds at a fraction of the frequency; try half".to_owned()
        }
        _ => format!("it drifts away, or {OSCILLATES}; {ADVICE}"),
    };
    Ok(Floquet::Unstable(format!(
        "a disturbance grows {growth:.4} times each period, so {behaviour}"
    )))
}
