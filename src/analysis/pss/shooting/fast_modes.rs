//! Modes that grow, but so fast that the steps damp them.
//!
//! They are roots `s` of `det(G + s·C)` for the circuit linearised at one time. A small circuit has
//! all its roots computed. In a large one, Arnoldi's process on `(G + σ·C)⁻¹·C`, whose eigenvalues
//! are `1/(σ − s)`, looks for them round a few shifts `σ`. The parasitics' roots are real and
//! negative, so that a growing one stands out after a few products.

use crate::analysis::pss::integrate::TimePoint;
use crate::analysis::pss::problem::{Formulation, MOST_FULL_STATES, Problem};
use crate::circuit::stability::roots_near;
use crate::linalg::{Arnoldi, Lu};
use nalgebra::Complex;

/// Steps of this many radians damp a mode by less than a millionth.
pub const RESOLVED_ANGLE: f64 = 0.3;
/// In radians a second. Charge models have meaningless poles beyond it.
const FASTEST_MODE: f64 = 1e12;
/// A growing root within this factor of a shift gains on the real ones by 1.8 with each product, …
const REACH: f64 = 5.5;
/// … and so by 10⁵ in the first of these dimensions. The others are for circuits that ring.
const DIMENSIONS: [usize; 3] = [20, 50, 120];
/// A Ritz value that has not converged is no cause for doubt if it is damped more than this.
const SAFE_DAMPING: f64 = 0.3;
/// It has converged if its residual is within this share of it.
const CONVERGED: f64 = 1e-7;

type Rate = Complex<f64>;

/// The search has met more lightly damped modes than it can tell apart.
pub struct Unresolved;

pub fn size(value: Rate) -> f64 {
    value.re.hypot(value.im)
}

/// The rate of a mode that grows, and that a step of this length would damp.
pub fn hidden_growth(
    problem: &Problem,
    state: &TimePoint,
    step: f64,
) -> Result<Option<Rate>, Unresolved> {
    let pattern = &problem.supernodes.pattern;
    if problem.formulation == Formulation::Condensed {
        let mut lu = Lu::new(pattern.clone());
        let found = confirmed_growth(step, |shift| outlying_roots(problem, state, &mut lu, shift));
        if matches!(found, Ok(None)) || problem.state_count > MOST_FULL_STATES {
            return found;
        }
    }
    let (netlist, conductance) = (&problem.netlist, &state.conductance);
    confirmed_growth(step, |shift| {
        Ok(roots_near(
            netlist,
            pattern,
            conductance,
            &state.storage,
            shift,
        ))
    })
}

fn confirmed_growth(
    step: f64,
    mut rates: impl FnMut(f64) -> Result<Vec<Rate>, Unresolved>,
) -> Result<Option<Rate>, Unresolved> {
    let grows = |rate: &Rate| rate.re > 1e-6 * size(*rate);
    let is_hidden = |rate: &Rate| {
        // Up to its pole, a step overrates plain growth.
        let angle = if rate.im == 0.0 { 3.0 } else { RESOLVED_ANGLE };
        (angle / step..FASTEST_MODE).contains(&size(*rate))
    };
    let suspects = rates(1.0 / step)?.into_iter().filter(grows);
    for suspect in suspects.filter(is_hidden).take(4) {
        // Rounding makes up rates far from 1/step, but not the same ones again from close by.
        let is_same = |rate: Rate| size(rate - suspect) < 0.05 * size(suspect);
        if rates(2.0 * size(suspect))?
            .into_iter()
            .filter(grows)
            .any(is_same)
        {
            return Ok(Some(suspect));
        }
    }
    Ok(None)
}

/// The roots that are not well damped, from about `slowest` up.
fn outlying_roots(
    problem: &Problem,
    state: &TimePoint,
    lu: &mut Lu,
    slowest: f64,
) -> Result<Vec<Rate>, Unresolved> {
    let (mut roots, mut shift) = (Vec::new(), slowest);
    while shift / REACH < FASTEST_MODE {
        roots.extend(roots_in_band(problem, state, lu, shift).ok_or(Unresolved)?);
        shift *= REACH * REACH;
    }
    Ok(roots)
}

fn roots_in_band(
    problem: &Problem,
    state: &TimePoint,
    lu: &mut Lu,
    shift: f64,
) -> Option<Vec<Rate>> {
    let entries = state.conductance.iter().zip(&state.storage);
    let shifted: Vec<_> = entries.map(|(g, c)| g + shift * c).collect();
    lu.factor(&shifted).ok()?;
    let pattern = &problem.supernodes.pattern;
    // One product rids the start of the unknowns that store nothing.
    let arbitrary: Vec<_> = (1..=problem.size()).map(|k| (k as f64).sin()).collect();
    let mut start = vec![0.0; problem.size()];
    pattern.multiply_add(&state.storage, &arbitrary, shift, &mut start);
    lu.solve(&mut start);
    let mut apply = |x: &[f64], product: &mut [f64]| {
        pattern.multiply_add(&state.storage, x, shift, product);
        lu.solve_unchecked(product);
    };
    let (mut arnoldi, rate) = (Arnoldi::new(&start), |value: Rate| shift - shift / value);
    // The bands overlap, so that no root slips between two.
    let band = shift / (1.5 * REACH)..shift * 1.5 * REACH;
    for dimension in DIMENSIONS {
        while arnoldi.dimension() < dimension && arnoldi.extend(&mut apply) {}
        let mut values = arnoldi.ritz_values()?;
        values.retain(|&value| {
            let rate = rate(value);
            band.contains(&size(rate)) && -rate.re < SAFE_DAMPING * size(rate)
        });
        let has_converged =
            |&value: &Rate| arnoldi.ritz_pair(value).residual <= CONVERGED * size(value);
        if values.iter().all(has_converged) {
            return Some(values.into_iter().map(rate).collect());
        }
    }
    None
}
