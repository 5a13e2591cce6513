//! Whether a periodic solution attracts its neighbours.
//!
//! It does if the eigenvalues of the monodromy matrix, Floquet's multipliers, lie within the unit
//! circle. Long steps damp even a mode that grows, so the linearised circuit `C·dx/dt + G·x = 0` is
//! first searched for those, at a few times in the period, and the steps shortened to follow them.

use super::differences;
use super::differences::Behaviour;
use super::newton::Shooting;
use super::orbit::Orbit;
use crate::analysis::pss::integrate::{Instructions, TimePoint, Trajectory, integrate};
use crate::analysis::pss::problem::Problem;
use crate::analysis::pss::unsolved::Unsolved;
use crate::circuit::stability::roots_near;
use crate::linalg::eigenvalues;
use nalgebra::{Complex, DMatrix};

/// Rounding leaves a lossless mode within this of the unit circle.
pub const LOSSLESS: f64 = 1e-7;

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
pub fn assess(shooting: &mut Shooting, orbit: &Orbit) -> Result<Floquet, Unsolved> {
    let mut suspects = Vec::new();
    // Each costs the cube of the number of states.
    let stride = 1 + orbit.trajectory.states.len() / 100;
    for (state, step) in orbit.trajectory.snapshots.iter().step_by(stride) {
        shooting.problem.may_go_on()?;
        suspects.extend(hidden_growth(shooting.problem, state, *step));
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
        return judge(shooting, &orbit.trajectory, "");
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

/// By the multipliers of one trajectory.
fn judge(
    shooting: &mut Shooting,
    trajectory: &Trajectory,
    pitch: &str,
) -> Result<Floquet, Unsolved> {
    let largest = |monodromy: &DMatrix<f64>| {
        if monodromy.is_empty() {
            return Some(Complex::default());
        }
        let values = eigenvalues(monodromy.clone())?.into_iter();
        Some(
            values
                .max_by(|a, b| size(*a).total_cmp(&size(*b)))
                .unwrap_or_default(),
        )
    };
    let Some(own) = largest(&trajectory.monodromy) else {
        return Ok(Floquet::Stable(None));
    };
    let grows = |multiplier| size(multiplier) > 1.0 + LOSSLESS;
    let stable = Floquet::Stable((!grows(own)).then(|| size(own).min(1.0)));
    if !shooting.probes && !grows(own) && trajectory.waveform.steps().all(|step| step.len() > 2) {
        return Ok(stable);
    }
    // The devices' Jacobians may be inexact, and know nothing of when a jump comes. Differences
    // are noisy. Where either is in doubt, the circuit itself is asked.
    let instructions = Instructions {
        guide: Some(&trajectory.waveform),
        wants_monodromy: true,
        shift: None,
    };
    let next = integrate(
        shooting.problem,
        &shooting.accuracy,
        &trajectory.end,
        instructions,
    )?;
    let found = largest(&next.monodromy).unwrap_or(own);
    if !grows(found)
        && differences::confirms(shooting.problem, &shooting.accuracy, &trajectory.end, &next)?
    {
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

fn size(value: Complex<f64>) -> f64 {
    value.re.hypot(value.im)
}

/// The rate of a mode that grows, and that a step of this length would damp.
fn hidden_growth(problem: &Problem, state: &TimePoint, step: f64) -> Option<Complex<f64>> {
    let rates = |shift| {
        roots_near(
            &problem.netlist,
            &problem.supernodes.pattern,
            &state.conductance,
            &state.storage,
            shift,
        )
    };
    let grows = |rate: &Complex<f64>| rate.re > 1e-6 * size(*rate);
    let is_hidden = |rate: &Complex<f64>| {
        // Up to its pole, a step overrates plain growth.
        let angle = if rate.im == 0.0 { 3.0 } else { RESOLVED_ANGLE };
        (angle / step..FASTEST_MODE).contains(&size(*rate))
    };
    let suspects = rates(1.0 / step).into_iter().filter(grows);
    let mut suspects = suspects.filter(is_hidden);
    // Rounding makes up rates far from 1/step, but not the same ones again from close by.
    suspects.by_ref().take(4).find(|suspect| {
        let again = rates(2.0 * size(*suspect));
        let is_same = |rate: &Complex<f64>| size(rate - suspect) < 0.05 * size(*suspect);
        again.iter().filter(|rate| grows(rate)).any(is_same)
    })
}
