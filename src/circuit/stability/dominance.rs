//! A proof of stability that needs no roots. If `G` with its other entries made negative is an
//! M-matrix, a scaling makes it diagonally dominant, and Gershgorin's discs hold every root in the
//! left half plane (Berman and Plemmons, chapter 6).

use super::pencil::{Entry, Factors, Pencil};

/// Whether some scaling of the unknowns makes `G` diagonally dominant, with `C` of a kind that
/// cannot then destabilise it: diagonal, or reciprocal and dominant if `G` is reciprocal too.
pub fn is_dominant(block: &Pencil, factors: &mut Factors) -> bool {
    let mut spare_storage = vec![0.0; block.size];
    let (mut coupled, mut reciprocal) = (false, true);
    for entry in &block.entries {
        if entry.row == entry.column {
            if entry.conductance <= 0.0 {
                return false;
            }
            spare_storage[entry.row] += entry.storage * (1.0 + 1e-9);
            continue;
        }
        spare_storage[entry.row] -= entry.storage.abs();
        coupled |= entry.storage != 0.0;
        let mirror = block.get(entry.column, entry.row);
        let agree = |a: f64, b: f64| (a - b).abs() <= 1e-12 * a.abs();
        reciprocal &= mirror.is_some_and(|mirror| {
            agree(entry.conductance, mirror.conductance) && agree(entry.storage, mirror.storage)
        });
    }
    if (coupled && !reciprocal) || spare_storage.iter().any(|spare| *spare < 0.0) {
        return false;
    }
    let comparison = |entry: &Entry| match entry.row == entry.column {
        true => entry.conductance,
        false => -entry.conductance.abs(),
    };
    factors.of(comparison).is_some_and(|lu| {
        let mut scaling = vec![1.0; block.size];
        lu.solve(&mut scaling);
        scaling.iter().all(|scale| *scale > 0.0)
    })
}
