//! The growing roots of `det(G + s·C)`, from all the eigenvalues of a dense matrix.
//!
//! A circuit's roots span twenty decades, which no one eigenvalue problem resolves. The Cayley
//! transform `I − 2σ·(G + σ·C)⁻¹·C` has the eigenvalues `(s + σ)/(s − σ)`, and resolves the roots
//! within a few decades of `σ` (Garratt, Moore and Spence, 1993). So `σ` moves band by band.

use super::pencil::{Entry, Factors};
use super::roots::{
    DOUBTFUL_DAMPING, Eigenvalue, GrowingRoots, LEAST_DAMPING, MODEL_HORIZON, REACH, SLOWEST,
    damping, is_same, size_of,
};
use crate::linalg::eigenvalues;
use nalgebra::DMatrix;

/// Keeps a shift off the round numbers, where a deck may have a root exactly.
const ODD: f64 = 1.37;
/// In radians a second: the middle of the range in which circuits work.
const FIRST_SHIFT: f64 = ODD * 1e5;

/// Searches up to `fastest`, with `roots_near` as [`roots`].
pub fn search(
    roots_near: &mut dyn FnMut(f64) -> Option<Vec<Eigenvalue>>,
    fastest: f64,
    found: &mut GrowingRoots,
) {
    let mut shifts = vec![FIRST_SHIFT];
    while let Some(shift) = shifts.pop() {
        let (low, high) = (shift / REACH, shift * REACH);
        let Some(mut roots) = roots_near(shift) else {
            found.doubt(if shift > FIRST_SHIFT { low } else { 0.0 });
            continue;
        };
        if shift <= FIRST_SHIFT && roots.iter().any(|root| size_of(root) < low) {
            match low > SLOWEST {
                true => shifts.push(low / REACH),
                false => found.doubt(0.0),
            }
        }
        if shift >= FIRST_SHIFT && high < fastest && roots.iter().any(|root| size_of(root) > high) {
            shifts.push(high * REACH);
        }
        // The bands overlap, so that no root slips between two.
        roots.retain(|root| {
            (0.5 * low..2.0 * high).contains(&size_of(root)) && damping(root) < DOUBTFUL_DAMPING
        });
        while let Some(size) = roots.first().map(size_of) {
            let is_near = |root: &Eigenvalue| (0.1..10.0).contains(&(size_of(root) / size));
            let Some(again) = roots_near(ODD * size) else {
                found.doubt(0.1 * size);
                roots.retain(|root| !is_near(root));
                continue;
            };
            let suspects = again.into_iter().filter(is_near);
            for root in suspects.filter(|root| damping(root) <= LEAST_DAMPING) {
                // Rounding scatters the infinite roots into finite ones, elsewhere for each shift.
                let is_among =
                    |others: &[Eigenvalue]| others.iter().any(|other| is_same(other, &root));
                let size = size_of(&root);
                if is_among(&roots) {
                    found.add(root);
                } else if size <= MODEL_HORIZON
                    || roots_near(ODD * ODD * size).is_none_or(|third| is_among(&third))
                {
                    found.doubt(size);
                }
            }
            roots.retain(|root| !is_near(root));
        }
    }
}

/// All roots, of which those near `shift` are accurate. Only the columns of `C` that are not empty
/// take part: the others' roots are infinite.
pub fn roots(
    factors: &mut Factors,
    size: usize,
    states: &[Vec<Entry>],
    shift: f64,
) -> Option<Vec<Eigenvalue>> {
    let lu = factors.shifted(shift)?;
    let mut cayley = DMatrix::zeros(states.len(), states.len());
    let mut response = vec![0.0; size];
    for (j, state) in states.iter().enumerate() {
        response.fill(0.0);
        for entry in state {
            response[entry.row] = -2.0 * shift * entry.storage;
        }
        lu.solve(&mut response);
        for (i, other) in states.iter().enumerate() {
            cayley[(i, j)] = response[other[0].column];
        }
    }
    cayley.set_diagonal(&cayley.diagonal().add_scalar(1.0));
    let root = |image: Eigenvalue| match image - 1.0 {
        gap if size_of(&gap) < 1e-100 => Eigenvalue::from(f64::NEG_INFINITY),
        gap => (image + 1.0) / gap * shift,
    };
    Some(eigenvalues(cayley)?.into_iter().map(root).collect())
}
