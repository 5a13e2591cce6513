//! The monodromy matrix by differences between trajectories.
//!
//! The devices' Jacobians do not tell how the time of a jump depends on the state, and in a
//! regulated converter that is the whole feedback.

use crate::analysis::pss::integrate::{Accuracy, Instructions, Trajectory, integrate};
use crate::analysis::pss::problem::Problem;
use crate::analysis::pss::unsolved::Unsolved;
use crate::analysis::pss::waveform::ROUNDING_MARGIN;
use nalgebra::{DMatrix, DVector};

/// Beyond this many states, a period for each takes too long.
pub const MOST_PROBED_STATES: usize = 60;
/// A matrix must foretell a probe to this share of it: well above the noise of a difference.
const FORECAST_ERROR: f64 = 0.05;
/// A perturbed circuit is watched for five spans of this many periods, each longer than the cycle
/// of a usual subharmonic.
const SPAN: usize = 10;

/// How far to probe each unknown: too little to turn a junction on, and far more than the placing
/// of a jump moves it.
fn sizes(scale: &[f64], x: &[f64]) -> Vec<f64> {
    let pairs = scale.iter().zip(x);
    pairs
        .map(|(scale, x)| 2e-3 * scale + 1e-4 * x.abs())
        .collect()
}

/// A small move of every unknown, in a direction that no symmetry of a circuit has.
pub fn perturbation(scale: &[f64], x: &[f64]) -> Vec<f64> {
    let pairs = sizes(scale, x).into_iter().zip(1..);
    pairs.map(|(size, k)| size * f64::from(k).sin()).collect()
}

pub fn monodromy(
    problem: &mut Problem,
    accuracy: &Accuracy,
    trajectory: &Trajectory,
) -> Result<DMatrix<f64>, Unsolved> {
    let mut monodromy = DMatrix::zeros(trajectory.states.len(), trajectory.states.len());
    let sizes = sizes(&accuracy.scale, &trajectory.end.state.x);
    for (column, &state) in trajectory.states.iter().enumerate() {
        let mut change = vec![0.0; problem.size()];
        change[state] = sizes[state];
        let response = response(problem, accuracy, change, trajectory)?;
        monodromy.set_column(column, &(response / sizes[state]));
    }
    Ok(monodromy)
}

/// Whether the monodromy of `trajectory` foretells what a perturbation of its start does.
pub fn confirms(
    problem: &mut Problem,
    accuracy: &Accuracy,
    trajectory: &Trajectory,
) -> Result<bool, Unsolved> {
    let perturbation = perturbation(&accuracy.scale, &trajectory.end.state.x);
    let foretold = trajectory
        .monodromy
        .apply(problem, &trajectory.states, &perturbation)?;
    let misses = response(problem, accuracy, perturbation, trajectory)? - foretold;
    let sizes = sizes(&accuracy.scale, &trajectory.end.state.x);
    let mut pairs = misses.iter().zip(&trajectory.states);
    Ok(pairs.all(|(miss, &state)| miss.abs() <= FORECAST_ERROR * sizes[state]))
}

/// What a perturbed circuit does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Behaviour {
    Returns,
    /// It strays ever faster, or keeps moving.
    RunsOff,
    Lingers,
}

/// Perturbs the circuit at the end of `trajectory`, and lets it run.
pub fn watch(
    problem: &mut Problem,
    accuracy: &Accuracy,
    trajectory: &Trajectory,
) -> Result<Behaviour, Unsolved> {
    let home = &trajectory.end.state.x;
    let (sizes, perturbation) = (
        sizes(&accuracy.scale, home),
        perturbation(&accuracy.scale, home),
    );
    let rounding = trajectory.waveform.mean_rounding();
    let apart = |a: &[f64], b: &[f64]| {
        let shares = trajectory
            .states
            .iter()
            .map(|&i| ((a[i] - b[i]).abs() - ROUNDING_MARGIN * rounding[i]) / sizes[i]);
        shares.fold(0.0, f64::max)
    };
    // Per span, the furthest from home and the largest move in a period.
    let (mut initial, mut spans) = (trajectory.end.clone(), [(0.0_f64, 0.0_f64); 5]);
    for period in 0..spans.len() * SPAN {
        let instructions = Instructions {
            shift: (period == 0).then_some(&perturbation),
            ..Instructions::repeating(trajectory)
        };
        let end = integrate(problem, accuracy, &initial, instructions)?.end;
        let (away, movement) = &mut spans[period / SPAN];
        *away = away.max(apart(&end.state.x, home));
        *movement = movement.max(apart(&end.state.x, &initial.state.x));
        if apart(&end.state.x, home) < FORECAST_ERROR {
            return Ok(Behaviour::Returns);
        }
        initial = end;
    }
    let [first, .., last] = spans;
    Ok(
        if last.1 > (0.7 * first.1).max(5.0) || (last.1 > 2.0 * first.1 && last.0 > 3.0 * first.0) {
            Behaviour::RunsOff
        } else if last.0 < 0.1 * first.0 {
            Behaviour::Returns
        } else {
            Behaviour::Lingers
        },
    )
}

/// How much the states end up beyond those of `trajectory`, on its mesh, if they start so much beyond.
fn response(
    problem: &mut Problem,
    accuracy: &Accuracy,
    mut change: Vec<f64>,
    trajectory: &Trajectory,
) -> Result<DVector<f64>, Unsolved> {
    let (initial, shift) = &trajectory.origin;
    let pairs = change.iter_mut().zip(shift.iter().flatten());
    pairs.for_each(|(change, shift)| *change += shift);
    let instructions = Instructions {
        shift: Some(&change),
        ..Instructions::repeating(trajectory)
    };
    let moved = integrate(problem, accuracy, initial, instructions)?;
    let change = |&state: &usize| moved.end.state.x[state] - trajectory.end.state.x[state];
    Ok(DVector::from_iterator(
        trajectory.states.len(),
        trajectory.states.iter().map(change),
    ))
}
