//! The monodromy matrix by differences between marches.
//!
//! The devices' Jacobians do not tell how the time of a jump depends on the state, and in a
//! regulated converter that is the whole feedback.

use super::Stop;
use super::integrate::{Launch, Orders, Pass, march};
use super::shooting::Shooting;
use super::waveform::ROUNDING_MARGIN;
use nalgebra::{DMatrix, DVector};

/// Beyond this many states, a march for each takes too long.
pub const MOST_PROBED_STATES: usize = 60;
/// A matrix must foretell a probe to this share of it.
const FORECAST_ERROR: f64 = 0.05;
/// A nudged circuit is watched for five spans of this many periods.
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
pub fn nudge(scale: &[f64], x: &[f64]) -> Vec<f64> {
    let pairs = sizes(scale, x).into_iter().zip(1..);
    pairs.map(|(size, k)| size * f64::from(k).sin()).collect()
}

/// `pass` is the march from `launch` with `shift`.
pub fn monodromy(
    shooting: &mut Shooting,
    launch: &Launch,
    shift: Option<&[f64]>,
    pass: &Pass,
) -> Result<DMatrix<f64>, Stop> {
    let mut monodromy = DMatrix::zeros(pass.states.len(), pass.states.len());
    let sizes = sizes(&shooting.accuracy.scale, &pass.end.state.x);
    for (column, &state) in pass.states.iter().enumerate() {
        let mut shifted = shift.map_or(vec![0.0; shooting.system.size()], <[f64]>::to_vec);
        let size = sizes[state];
        shifted[state] += size;
        monodromy.set_column(
            column,
            &(response(shooting, launch, &shifted, pass)? / size),
        );
    }
    Ok(monodromy)
}

/// Whether the matrix of `pass` foretells what a nudge at its `launch` does.
pub fn confirms(shooting: &mut Shooting, launch: &Launch, pass: &Pass) -> Result<bool, Stop> {
    let nudge = nudge(&shooting.accuracy.scale, &pass.end.state.x);
    let on_states = pass.states.iter().map(|&state| nudge[state]);
    let foretold = &pass.monodromy * DVector::from_iterator(pass.states.len(), on_states);
    let misses = response(shooting, launch, &nudge, pass)? - foretold;
    let sizes = sizes(&shooting.accuracy.scale, &pass.end.state.x);
    let mut pairs = misses.iter().zip(&pass.states);
    Ok(pairs.all(|(miss, &state)| miss.abs() <= FORECAST_ERROR * sizes[state]))
}

/// What a nudged circuit does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conduct {
    Returns,
    /// It strays ever faster, or keeps moving.
    RunsOff,
    Lingers,
}

/// Nudges the circuit at the end of `pass`, and lets it run.
pub fn watch(shooting: &mut Shooting, pass: &Pass) -> Result<Conduct, Stop> {
    let home = &pass.end.state.x;
    let (sizes, nudge) = (
        sizes(&shooting.accuracy.scale, home),
        nudge(&shooting.accuracy.scale, home),
    );
    let rounding = pass.waveform.mean_rounding();
    let apart = |a: &[f64], b: &[f64]| {
        let shares = pass
            .states
            .iter()
            .map(|&i| ((a[i] - b[i]).abs() - ROUNDING_MARGIN * rounding[i]) / sizes[i]);
        shares.fold(0.0, f64::max)
    };
    // Per span, the furthest from home and the largest move in a period.
    let (mut launch, mut spans) = (pass.end.clone(), [(0.0_f64, 0.0_f64); 5]);
    for period in 0..spans.len() * SPAN {
        let orders = Orders {
            shift: (period == 0).then_some(&nudge),
            guide: Some(&pass.waveform),
            wants_monodromy: false,
        };
        let end = march(shooting.system, &shooting.accuracy, &launch, orders)?.end;
        let (away, pace) = &mut spans[period / SPAN];
        *away = away.max(apart(&end.state.x, home));
        *pace = pace.max(apart(&end.state.x, &launch.state.x));
        if apart(&end.state.x, home) < FORECAST_ERROR {
            return Ok(Conduct::Returns);
        }
        launch = end;
    }
    let [first, .., last] = spans;
    Ok(
        if last.1 > (0.7 * first.1).max(5.0) || (last.1 > 2.0 * first.1 && last.0 > 3.0 * first.0) {
            Conduct::RunsOff
        } else if last.0 < 0.1 * first.0 {
            Conduct::Returns
        } else {
            Conduct::Lingers
        },
    )
}

/// How much the states end up beyond those of `pass`, on its mesh.
fn response(
    shooting: &mut Shooting,
    launch: &Launch,
    shift: &[f64],
    pass: &Pass,
) -> Result<DVector<f64>, Stop> {
    let orders = Orders {
        shift: Some(shift),
        guide: Some(&pass.waveform),
        wants_monodromy: false,
    };
    let moved = march(shooting.system, &shooting.accuracy, launch, orders)?;
    let change = |&state: &usize| moved.end.state.x[state] - pass.end.state.x[state];
    Ok(DVector::from_iterator(
        pass.states.len(),
        pass.states.iter().map(change),
    ))
}
