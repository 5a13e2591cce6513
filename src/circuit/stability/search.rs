//! The roots `s` of `det(G + s·C)` in the right half plane, by the method that suits a block's size.

use super::dominance::is_dominant;
use super::pencil::{Factors, Pencil};
use super::roots::{FASTEST, GrowingRoots, Growth, REACH, size_of};
use super::{dense, sparse};

/// Up to this many unknowns that store something, the dense search is the quicker.
const FEW_STATES: usize = 60;
/// Its work grows with their cube, and passes a second here.
const MOST_DENSE_STATES: usize = 500;

/// Gives up, in doubt, when `may_go_on` says no.
pub fn growing_roots(block: &Pencil, may_go_on: &mut dyn FnMut() -> bool) -> GrowingRoots {
    let mut found = GrowingRoots::NONE;
    let states = block.storage_columns();
    if states.is_empty() {
        return found;
    }
    if let [only] = block.entries[..] {
        found.add((-only.conductance / only.storage).into());
        return found;
    }
    let (mut factors, fastest) = (Factors::new(block), fastest_rate(block));
    if states.len() > FEW_STATES {
        if is_dominant(block, &mut factors) {
            return found;
        }
        sparse::search(block, &mut factors, fastest, &mut found, may_go_on);
        // Refining a false Ritz value can run off towards an infinite root, which rounding makes finite.
        found.roots.retain(|root| size_of(root) <= REACH * fastest);
        if found.growth() != Growth::Unknown || states.len() > MOST_DENSE_STATES {
            return found;
        }
        log::debug!(
            "stability: {} states in doubt from {:e} rad/s",
            states.len(),
            found.certain_below
        );
        found = GrowingRoots::NONE;
    }
    let mut roots_near =
        |shift| may_go_on().then(|| dense::roots(&mut factors, block.size, &states, shift))?;
    dense::search(&mut roots_near, fastest, &mut found);
    found
}

fn fastest_rate(block: &Pencil) -> f64 {
    let stored = block.entries.iter().filter(|entry| entry.storage != 0.0);
    // The margin is for gain, which makes a loop faster than its nodes.
    stored
        .map(|entry| 100.0 * (entry.conductance / entry.storage).abs())
        .fold(FASTEST, f64::max)
        .min(1e30)
}

#[cfg(test)]
mod tests {
    use super::super::pencil::Entry;
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    type Entries = Vec<(usize, usize, f64, f64)>;

    fn roots_of(size: usize, entries: Entries) -> GrowingRoots {
        let entry = |(row, column, conductance, storage)| Entry {
            row,
            column,
            conductance,
            storage,
        };
        let pencil = Pencil::new(size, entries.into_iter().map(entry));
        growing_roots(&pencil, &mut || true)
    }

    /// Stages of one pole and this gain each. The roots are `(gain·ⁿ√1 − 1)/RC`.
    fn ring(stages: usize, gain: f64, capacitance: f64) -> Growth {
        let stage = |k| [(k, k, 1.0, capacitance), ((k + 1) % stages, k, -gain, 0.0)];
        roots_of(stages, (0..stages).flat_map(stage).collect()).growth()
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
    fn a_block_too_large_for_dense_work_is_decided() {
        let stages = 2 * MOST_DENSE_STATES + 1;
        assert_eq!(ring(stages, -0.99, 1e-9), Growth::Decays);
        assert_eq!(ring(stages, 1.01, 1e-9), Growth::Latches);
        assert_eq!(ring(stages, -1.01, 1e-9), Growth::Oscillates);
    }

    /// Poles spread evenly over fifteen decades, each weakly tied to the next.
    fn background(size: usize) -> Entries {
        let pole = |k: usize| {
            let (next, capacitance) = ((k + 1) % size, 10f64.powf(-15.0 * k as f64 / size as f64));
            [
                (k, k, 1.0, capacitance),
                (k, next, 1e-9, 0.0),
                (next, k, 1e-9, 0.0),
            ]
        };
        (0..size).flat_map(pole).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 24, ..Default::default() })]

        /// A tank with the roots `ω·(−ζ ± i)`, in a block that only the sparse search can take.
        #[test]
        fn one_resonance_is_judged_among_many_poles(
            decade in -2.0..14.0f64,
            damping_decade in -7.0..0.0f64,
            sign in prop_oneof![Just(1.0), Just(-1.0)],
        ) {
            let (omega, zeta) = (10f64.powf(decade), sign * 10f64.powf(damping_decade));
            let [a, b] = [MOST_DENSE_STATES, MOST_DENSE_STATES + 1];
            let mut entries = background(a);
            entries.extend([(a, a, zeta, 1.0 / omega), (b, b, zeta, 1.0 / omega)]);
            entries.extend([(a, b, 1.0, 0.0), (b, a, -1.0, 0.0), (0, a, 1e-9, 0.0), (a, 0, 1e-9, 0.0)]);
            let found = roots_of(b + 1, entries);
            if zeta > 0.0 {
                prop_assert_eq!(found.growth(), Growth::Decays);
            } else {
                let root = found.by_rate()[0];
                prop_assert!((root.re / (-zeta * omega) - 1.0).abs() < 1e-4);
                prop_assert!((root.im.abs() / omega - 1.0).abs() < 1e-6);
            }
        }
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
            prop_assert_eq!(roots_of(3, [poles, couplings].concat()).growth(), expected);
        }
    }
}
