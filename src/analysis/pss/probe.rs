//! The monodromy matrix by differences between marches.
//!
//! The devices' Jacobians do not tell how the time of a jump depends on the state, and in a
//! regulated converter that is the whole feedback.

use super::Stop;
use super::march::{Launch, Orders, Pass, march};
use super::shooting::Shooting;
use nalgebra::{DMatrix, DVector};

/// Beyond this many states, a march for each takes too long.
pub const MOST_PROBED_STATES: usize = 60;
/// Differences are only good for a multiplier to about this.
pub const PROBING_ERROR: f64 = 0.02;
/// A probe moves a state by this share of its swing: far more than the placing of a jump does.
const PROBE: f64 = 0.02;

/// A small move of every unknown, in a direction that no symmetry of a circuit has.
pub fn nudge(scale: &[f64]) -> Vec<f64> {
    let pairs = scale.iter().zip(1..);
    pairs
        .map(|(scale, k)| PROBE * scale * f64::from(k).sin())
        .collect()
}

/// `pass` is the march from `launch` with `shift`.
pub fn monodromy(
    shooting: &mut Shooting,
    launch: &Launch,
    shift: Option<&[f64]>,
    pass: &Pass,
) -> Result<DMatrix<f64>, Stop> {
    let mut monodromy = DMatrix::zeros(pass.states.len(), pass.states.len());
    for (column, &state) in pass.states.iter().enumerate() {
        let mut shifted = shift.map_or(vec![0.0; shooting.system.size()], <[f64]>::to_vec);
        let size = PROBE * shooting.accuracy.scale[state];
        shifted[state] += size;
        monodromy.set_column(
            column,
            &(response(shooting, launch, &shifted, pass)? / size),
        );
    }
    Ok(monodromy)
}

/// Whether the matrix of `pass` foretells what a nudge does to `next`, the march that follows it.
pub fn confirms(shooting: &mut Shooting, pass: &Pass, next: &Pass) -> Result<bool, Stop> {
    let nudge = nudge(&shooting.accuracy.scale);
    let on_states = pass.states.iter().map(|&state| nudge[state]);
    let foretold = &pass.monodromy * DVector::from_iterator(pass.states.len(), on_states);
    let misses = response(shooting, &pass.end, &nudge, next)? - foretold;
    let allowed = |state: usize| PROBING_ERROR * PROBE * shooting.accuracy.scale[state];
    let mut pairs = misses.iter().zip(&pass.states);
    Ok(pairs.all(|(miss, &state)| miss.abs() <= allowed(state)))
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
