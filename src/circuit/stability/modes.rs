//! Whether any root `s` of `det(G + s·C)` lies in the right half plane.
//!
//! A circuit's roots span twenty decades, which no one eigenvalue problem resolves. The Cayley
//! transform `I − 2σ·(G + σ·C)⁻¹·C` has the eigenvalues `(s + σ)/(s − σ)`, and resolves the roots
//! within a few decades of `σ` (Garratt, Moore and Spence, 1993). So `σ` moves band by band.

use super::pencil::{Entry, Factors, Pencil};
use crate::linalg::eigenvalues;
use nalgebra::{Complex, DMatrix};

/// In radians a second. It is not round, so that no deck has a root exactly here.
const FIRST_SHIFT: f64 = 1.37e5;
/// The roots within this factor of a shift are read from it.
const REACH: f64 = 1e4;
/// Nothing slower is looked for, nor anything faster unless the entries suggest it.
const SLOWEST: f64 = 1e-15;
const FASTEST: f64 = 1e16;
/// A root with less damping than this is computed again, from a shift of its own size.
const DOUBTFUL_DAMPING: f64 = 1e-5;
/// With less than this, it cannot be told from one on the axis.
const LEAST_DAMPING: f64 = 1e-10;
/// Dense work grows with the cube of the number of unknowns that store something.
const MOST_DENSE_STATES: usize = 500;
/// Beyond this many entries, a determinant per decade takes too long.
const MOST_SCANNED_ENTRIES: usize = 30_000;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Growth {
    Decays,
    Unknown,
    /// A complex pair grows.
    Oscillates,
    /// A real root grows.
    Latches,
}

/// Roots above `horizon`, in radians a second, do not count. Gives up when `may_go_on` says no.
pub fn growth(block: &Pencil, horizon: f64, may_go_on: &mut dyn FnMut() -> bool) -> Growth {
    let states = block.storage_columns();
    if states.is_empty() {
        return Growth::Decays;
    }
    if let [only] = block.entries[..] {
        return match only.conductance / only.storage {
            rate if rate > 0.0 || -rate > horizon => Growth::Decays,
            rate if rate < 0.0 => Growth::Latches,
            _ => Growth::Unknown,
        };
    }
    let mut factors = Factors::new(block);
    if states.len() <= MOST_DENSE_STATES {
        let mut roots_near = |shift| {
            let mut roots =
                may_go_on().then(|| roots(&mut factors, block.size, &states, shift))??;
            roots.retain(|root| size_of(root) <= horizon || size_of(root) > shift * REACH * 2.0);
            Some(roots)
        };
        search_bands(&mut roots_near, fastest_rate(block).min(horizon)).unwrap_or(Growth::Unknown)
    } else if is_dominant(block, &mut factors) {
        Growth::Decays
    } else if block.entries.len() <= MOST_SCANNED_ENTRIES
        && determinant_changes_sign(&mut factors, horizon, may_go_on)
    {
        Growth::Latches
    } else {
        Growth::Unknown
    }
}

type Root = Complex<f64>;

pub fn size_of(root: &Root) -> f64 {
    root.re.hypot(root.im)
}

fn damping(root: &Root) -> f64 {
    -root.re / size_of(root)
}

fn fastest_rate(block: &Pencil) -> f64 {
    let stored = block.entries.iter().filter(|entry| entry.storage != 0.0);
    stored
        .map(|entry| 100.0 * (entry.conductance / entry.storage).abs())
        .fold(FASTEST, f64::max)
        .min(1e30)
}

fn search_bands(
    roots_near: &mut dyn FnMut(f64) -> Option<Vec<Root>>,
    fastest: f64,
) -> Option<Growth> {
    let mut worst = Growth::Decays;
    let mut shifts = vec![FIRST_SHIFT];
    while let Some(shift) = shifts.pop().filter(|_| worst < Growth::Latches) {
        let (low, high) = (shift / REACH, shift * REACH);
        let mut roots = roots_near(shift)?;
        if shift <= FIRST_SHIFT && roots.iter().any(|root| size_of(root) < low) {
            match low > SLOWEST {
                true => shifts.push(low / REACH),
                false => worst = worst.max(Growth::Unknown),
            }
        }
        if shift >= FIRST_SHIFT && high < fastest && roots.iter().any(|root| size_of(root) > high) {
            shifts.push(high * REACH);
        }
        // The bands overlap, so that no root slips between two.
        roots.retain(|root| {
            (0.5 * low..2.0 * high).contains(&size_of(root)) && damping(root) < DOUBTFUL_DAMPING
        });
        while let Some(suspect) = roots.first().filter(|_| worst < Growth::Latches) {
            let size = size_of(suspect);
            let is_near = |root: &Root| (0.1..10.0).contains(&(size_of(root) / size));
            for root in roots_near(1.37 * size)?.into_iter().filter(is_near) {
                worst = worst.max(judge(root, &roots));
            }
            roots.retain(|root| !is_near(root));
        }
    }
    Some(worst)
}

/// Rounding scatters the infinite roots into finite ones, but to other places for each shift.
fn judge(root: Root, seen_before: &[Root]) -> Growth {
    let is_same = |other: &Root| size_of(&(other - root)) < 0.05 * size_of(&root);
    match damping(&root) {
        damping if damping > LEAST_DAMPING => Growth::Decays,
        damping if damping > -LEAST_DAMPING || !seen_before.iter().any(is_same) => Growth::Unknown,
        damping if damping < -0.999_999 => Growth::Latches,
        _ => Growth::Oscillates,
    }
}

/// All roots, of which those near `shift` are accurate. Only the columns of `C` that are not empty
/// take part: the others' roots are infinite.
pub fn roots(
    factors: &mut Factors,
    size: usize,
    states: &[Vec<Entry>],
    shift: f64,
) -> Option<Vec<Root>> {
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
    let root = |image: Root| match image - 1.0 {
        gap if size_of(&gap) < 1e-100 => Root::from(f64::NEG_INFINITY),
        gap => (image + 1.0) / gap * shift,
    };
    Some(eigenvalues(cayley)?.into_iter().map(root).collect())
}

/// Whether some scaling of the unknowns makes `G` diagonally dominant, with `C` of a kind that
/// cannot then destabilise it: diagonal, or reciprocal and dominant if `G` is reciprocal too.
fn is_dominant(block: &Pencil, factors: &mut Factors) -> bool {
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
        let mirror = block
            .entries
            .binary_search_by_key(&(entry.row, entry.column), |e| (e.column, e.row));
        let agree = |a: f64, b: f64| (a - b).abs() <= 1e-12 * a.abs();
        reciprocal &= mirror.map(|at| block.entries[at]).is_ok_and(|mirror| {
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

/// Between two values of `σ` where `det(G + σ·C)` differs in sign lies a real root.
fn determinant_changes_sign(
    factors: &mut Factors,
    horizon: f64,
    may_go_on: &mut dyn FnMut() -> bool,
) -> bool {
    let shifts = std::iter::once(0.0).chain((-5..10).map(|k| FIRST_SHIFT * 10f64.powi(k)));
    let mut signs = shifts
        .take_while(|shift| *shift < horizon && may_go_on())
        .filter_map(|shift| Some(factors.shifted(shift)?.determinant_sign()));
    let first = signs.next();
    signs.any(|sign| Some(sign) != first)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn growth_of(
        size: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64, f64)>,
    ) -> Growth {
        let entry = |(row, column, conductance, storage)| Entry {
            row,
            column,
            conductance,
            storage,
        };
        let pencil = Pencil::new(size, entries.into_iter().map(entry));
        growth(&pencil, f64::INFINITY, &mut || true)
    }

    /// Stages of one pole and this gain each. The roots are `(gain·ⁿ√1 − 1)/RC`.
    fn ring(stages: usize, gain: f64, capacitance: f64) -> Growth {
        let stage = |k| [(k, k, 1.0, capacitance), ((k + 1) % stages, k, -gain, 0.0)];
        growth_of(stages, (0..stages).flat_map(stage))
    }

    #[test]
    fn a_ring_of_three_inverters_needs_a_gain_of_two() {
        for capacitance in [1e-15, 1e-6, 1e9] {
            assert_eq!(ring(3, -1.999, capacitance), Growth::Decays);
            assert_eq!(ring(3, -2.001, capacitance), Growth::Oscillates);
            assert_eq!(ring(3, -2.0, capacitance), Growth::Unknown);
            assert_eq!(ring(4, -1.001, capacitance), Growth::Latches);
        }
    }

    #[test]
    fn a_block_too_large_for_dense_work_is_decided_only_where_that_is_certain() {
        let stages = 2 * MOST_DENSE_STATES + 1;
        assert_eq!(ring(stages, -0.99, 1e-9), Growth::Decays);
        assert_eq!(ring(stages, 1.01, 1e-9), Growth::Latches);
        assert_eq!(ring(stages, -1.01, 1e-9), Growth::Unknown);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        /// Routh and Hurwitz, on `(1 + s·τ₁)(1 + s·τ₂)(1 + s·τ₃) + gain`.
        #[test]
        fn three_poles_decades_apart_oscillate_above_the_critical_gain(
            decades in prop::array::uniform3(-12.0..2.0f64),
            excess in prop_oneof![0.1..0.9, 1.1..10.0],
        ) {
            let [a, b, c] = decades.map(|decade| 10f64.powf(decade));
            let gain = excess * ((a + b + c) * (1.0 / a + 1.0 / b + 1.0 / c) - 1.0);
            let poles = [(0, 0, 1.0, a), (1, 1, 1.0, b), (2, 2, 1.0, c)];
            let couplings = [(1, 0, -1.0, 0.0), (2, 1, -1.0, 0.0), (0, 2, gain, 0.0)];
            let expected = if excess > 1.0 { Growth::Oscillates } else { Growth::Decays };
            prop_assert_eq!(growth_of(3, poles.into_iter().chain(couplings)), expected);
        }
    }
}
