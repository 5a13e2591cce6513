//! Stability along a branch of a large circuit, where modes cost ten times as much as a step.
//!
//! Some of the points are judged. Between two that agree the others take their verdict, and between
//! two that do not the change is found by bisection.

use super::swept::Swept;
use super::tracer::VerifiedPoint;
use crate::circuit::stability::assess;
use crate::circuit::verify;
use crate::path::{Halt, Newton};

/// Below this many unknowns, every point is judged.
const LARGE: usize = 200;
/// Above, the stride grows by one with so many unknowns, which keeps the modes about as costly as
/// the steps, …
const UNKNOWNS_PER_POINT: usize = 50;
/// … up to this: a tenth of the source's range at most.
const LONGEST_STRIDE: usize = 10;

/// How many points apart the judged ones are.
pub fn stride(unknowns: usize) -> usize {
    match unknowns {
        ..LARGE => 1,
        _ => (unknowns / UNKNOWNS_PER_POINT).min(LONGEST_STRIDE),
    }
}

/// Turning points stay undecided.
pub fn judge_branch(
    swept: &mut Swept,
    newton: &mut Newton,
    branch: &mut [VerifiedPoint],
) -> Result<(), Halt> {
    let stride = stride(swept.equations.netlist.size());
    for stretch in branch.split_mut(|point| point.is_turn) {
        let Some(first) = stretch.first_mut() else {
            continue;
        };
        judge(swept, newton, first)?;
        let last = stretch.len() - 1;
        for from in (0..last).step_by(stride) {
            let to = last.min(from + stride);
            judge(swept, newton, &mut stretch[to])?;
            fill(swept, newton, &mut stretch[from..=to])?;
        }
    }
    Ok(())
}

/// The first and the last of `points` have been judged.
fn fill(swept: &mut Swept, newton: &mut Newton, points: &mut [VerifiedPoint]) -> Result<(), Halt> {
    let middle = points.len() / 2;
    match points {
        [first, inner @ .., last] if first.stability == last.stability => {
            (inner.iter_mut()).for_each(|point| point.stability = first.stability);
        }
        [_, _, _, ..] => {
            judge(swept, newton, &mut points[middle])?;
            fill(swept, newton, &mut points[..=middle])?;
            fill(swept, newton, &mut points[middle..])?;
        }
        _ => {}
    }
    Ok(())
}

fn judge(swept: &mut Swept, newton: &mut Newton, point: &mut VerifiedPoint) -> Result<(), Halt> {
    swept.set(point.at.p);
    swept.equations.resume(&point.at.x, &point.switches)?;
    let check = verify(swept.equations, newton, &point.at.x)?;
    point.stability = assess(swept.equations, &point.at.x, &check)?;
    Ok(())
}
