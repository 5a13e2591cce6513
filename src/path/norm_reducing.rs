//! Norm-reducing Newton steps (Bank and Rose, 1981): `x − t·J⁻¹·H`, with `t ≤ 1` such that `‖H‖`
//! falls. They converge from anywhere if `H` is uniformly monotone, as a circuit of diodes,
//! resistors and leaks is.
//!
//! A device that limits its voltages gives no true `H`. So the full step is followed up by a few
//! more while the limiters catch up, and all are taken back if the norm has not fallen by then:
//! the watchdog technique (Chamberlain et al., 1982).

use super::{Correction, Curve, Fidelity, Goal, Halt, Newton, Point};

/// A junction's limiter takes about ten loads from zero to amperes.
const LIMITED_STEPS: usize = 15;
/// Armijo's usual share of the fall that the linear model promises.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Steps overshoot an exponential by far, so they are cut harder than by half, …
const CUT: f64 = 0.25;
/// … down to 1e-6 of their length.
const CUTS: i32 = 10;

/// Moves `point.x` to a solution at `point.p`. After a failure it is the last iterate.
pub fn solve_reducing_norm(
    curve: &mut dyn Curve,
    newton: &mut Newton,
    point: &mut Point,
    goal: Goal,
) -> Result<Correction, Halt> {
    let Some(mut norm) = follow_limiters(curve, newton, point)? else {
        return Ok(Correction::Failed);
    };
    let mut base = point.clone();
    for iterations in 1..=goal.iterations {
        let step = newton.full_step().to_vec();
        base.assign(point);
        curve.save();
        let place = |point: &mut Point, share: f64| {
            for ((x, base), step) in point.x.iter_mut().zip(&base.x).zip(&step) {
                *x = base + share * step;
            }
        };
        place(point, 1.0);
        let length = newton.distance_along(&base.x, &step);
        log::trace!("norm-reducing step {iterations}: {length:.2e} from a norm of {norm:.2e}");
        if length <= goal.tolerance {
            return Ok(Correction::Converged { iterations });
        }
        let is_lower =
            |trial: &f64, share: f64| *trial <= (1.0 - SUFFICIENT_DECREASE * share) * norm;
        let mut lower = follow_limiters(curve, newton, point)?.filter(|trial| is_lower(trial, 1.0));
        for share in (1..=CUTS).map(|cuts| CUT.powi(cuts)) {
            if lower.is_some() {
                break;
            }
            curve.restore();
            place(point, share);
            if newton.linearize(curve, point)? == Fidelity::Exact {
                lower = Some(residual_norm(newton)).filter(|trial| is_lower(trial, share));
            }
        }
        let Some(lower) = lower else { break };
        norm = lower;
    }
    Ok(Correction::Failed)
}

/// Takes full steps until an evaluation is exact, and returns `‖H‖` there.
fn follow_limiters(
    curve: &mut dyn Curve,
    newton: &mut Newton,
    point: &mut Point,
) -> Result<Option<f64>, Halt> {
    for _ in 0..LIMITED_STEPS {
        match newton.linearize(curve, point)? {
            Fidelity::Exact => return Ok(Some(residual_norm(newton))),
            Fidelity::Undefined => break,
            Fidelity::Limited => {
                let step = newton.full_step();
                point.x.iter_mut().zip(step).for_each(|(x, dx)| *x += dx);
            }
        }
    }
    Ok(None)
}

fn residual_norm(newton: &Newton) -> f64 {
    let squares = newton.last.residual.iter().map(|r| r * r);
    squares.sum::<f64>().sqrt()
}
