//! LU factors of a Radau step's matrix, with the linear networks condensed.
//!
//! The linear pivots depend on the step's length alone, so they are eliminated once a step, in the
//! eigenbasis. That leaves the Schur complement `A_NN − A_NL·A_LL⁻¹·A_LN` on the other unknowns. Each
//! iteration adds the nonlinear devices to it, and factors only that. Nothing is approximated.

use super::elements::{Diagonal, EIGENBASIS, Element, Full, Triple, subtract};
use super::ordering::{Ordering, Pivot};
use super::terms::Terms;
use std::rc::Rc;

/// A pivot that has sunk to this share of both its row and its column costs half the digits.
const STALE: f64 = 1e-8;
/// Short and long steps may need different pivots, and so may the phases of a clock.
const MOST_ORDERINGS: usize = 4;

/// One nonlinear entry at the three stages.
#[derive(Clone, Copy)]
pub struct StageValues {
    pub conductance: Triple,
    pub storage: Triple,
}

#[derive(Clone)]
pub struct StageFactors {
    pub ordering: Rc<Ordering>,
    /// By slots. Pivots are inverted, and their rows divided by them.
    linear: Vec<Diagonal>,
    rest: Vec<Full>,
    pub determinant_sign: f64,
}

/// Makes factors, and keeps what one step's iterations share.
#[derive(Default)]
pub struct Condenser {
    /// The latest.
    pub factors: Option<StageFactors>,
    /// The step's length and the linear pivots' sign, if `complement` is valid.
    condensed: Option<(f64, f64)>,
    complement: Vec<Full>,
}

impl Condenser {
    /// Uses the first of `orderings` whose pivots still hold, or adds one. False if singular.
    pub fn factor(
        &mut self,
        orderings: &mut Vec<Rc<Ordering>>,
        terms: &Terms,
        length: f64,
        values: &[StageValues],
    ) -> bool {
        orderings.retain(|ordering| ordering.nonlinear.len() == values.len());
        let holds = |ordering: &Rc<Ordering>| self.refactor(ordering, length, values, STALE);
        if let Some(used) = orderings.iter().position(holds) {
            orderings[..=used].rotate_right(1);
            return true;
        }
        let typical = |v: &StageValues| EIGENBASIS.typical(v.conductance[1], v.storage[1] / length);
        let typical: Vec<_> = values.iter().map(typical).collect();
        let Some(fresh) = Ordering::new(terms, length, &typical) else {
            return false;
        };
        orderings.insert(0, Rc::new(fresh));
        orderings.truncate(MOST_ORDERINGS);
        self.repeat(&orderings[0], length, values)
    }

    /// Factors with pivots that are known to suit these values.
    pub fn repeat(&mut self, ordering: &Rc<Ordering>, length: f64, values: &[StageValues]) -> bool {
        self.refactor(ordering, length, values, 0.0)
    }

    fn refactor(
        &mut self,
        ordering: &Rc<Ordering>,
        length: f64,
        values: &[StageValues],
        stale: f64,
    ) -> bool {
        let (basis, rate) = (&*EIGENBASIS, 1.0 / length);
        if self
            .factors
            .as_ref()
            .is_some_and(|old| !Rc::ptr_eq(&old.ordering, ordering))
        {
            (self.factors, self.condensed) = (None, None);
        }
        let factors = self.factors.get_or_insert_with(|| StageFactors {
            ordering: ordering.clone(),
            linear: Vec::new(),
            rest: Vec::new(),
            determinant_sign: 1.0,
        });
        let (first, last) = ordering.pivots.split_at(ordering.linear_pivots);
        if self.condensed.is_none_or(|(done, _)| done != length) {
            let entries = ordering
                .linear
                .iter()
                .map(|&[g, c]| basis.linear(g, rate * c));
            factors.linear.clear();
            factors.linear.extend(entries);
            let sign = eliminate(first, &mut factors.linear, 0, stale);
            self.condensed = sign.map(|sign| (length, sign));
            let rest = factors.linear.drain(ordering.linear_slots..);
            self.complement.clear();
            self.complement
                .extend(rest.map(|entry| basis.expand(&entry)));
        }
        let Some((_, linear_sign)) = self.condensed else {
            return false;
        };
        factors.rest.clone_from(&self.complement);
        for (&slot, value) in ordering.nonlinear.iter().zip(values) {
            let block = &mut factors.rest[slot - ordering.linear_slots].0;
            for (i, (row, slopes)) in block.iter_mut().zip(&basis.slopes.0).enumerate() {
                let entry = |j: usize| row[j] + rate * slopes[j] * value.storage[j];
                *row = [entry(0), entry(1), entry(2)];
                row[i] += value.conductance[i];
            }
        }
        let sign = eliminate(last, &mut factors.rest, ordering.linear_slots, stale);
        factors.determinant_sign = ordering.sign * linear_sign * sign.unwrap_or(1.0);
        sign.is_some()
    }
}

impl StageFactors {
    /// How many numbers they hold.
    pub fn value_count(&self) -> usize {
        3 * self.linear.len() + 9 * self.rest.len()
    }

    /// Overwrites `x`, which holds one stage after the other, with the solution.
    pub fn solve(&self, x: &mut [f64], work: &mut Vec<Triple>) {
        let (ordering, basis) = (&*self.ordering, &*EIGENBASIS);
        let (size, count) = (ordering.pivots.len(), ordering.linear_pivots);
        let (first, last) = ordering.pivots.split_at(count);
        let (linear, rest) = ordering.partners.split_at(ordering.linear_slots);
        let stages = |x: &[f64], row: usize| [x[row], x[size + row], x[2 * size + row]];
        // The other rows only collect what the linear ones pass on. Their own values stay out of
        // the eigenbasis, where a large one at one stage would drown a small one at another.
        work.clear();
        let rows = ordering.places[..count].iter();
        work.extend(rows.map(|&(row, _)| basis.from_stages.apply(&stages(x, row))));
        work.resize(size, [0.0; 3]);
        forward(first, 0, &self.linear, linear, work);
        for (y, &(row, _)) in work.iter_mut().zip(&ordering.places).skip(count) {
            let (passed, own) = (basis.to_stages.apply(y), stages(x, row));
            *y = [own[0] + passed[0], own[1] + passed[1], own[2] + passed[2]];
        }
        forward(last, count, &self.rest, rest, work);
        backward(last, count, &self.rest, rest, work);
        for (y, &(_, column)) in work.iter_mut().zip(&ordering.places).skip(count) {
            [x[column], x[size + column], x[2 * size + column]] = *y;
            *y = basis.from_stages.apply(y);
        }
        backward(first, 0, &self.linear, linear, work);
        for (y, &(_, column)) in work[..count].iter().zip(&ordering.places) {
            [x[column], x[size + column], x[2 * size + column]] = basis.to_stages.apply(y);
        }
    }
}

/// `values` starts at slot `offset`. Returns the determinant's sign, or `None` for a bad pivot.
fn eliminate<E: Element>(
    pivots: &[Pivot],
    values: &mut [E],
    offset: usize,
    stale: f64,
) -> Option<f64> {
    let mut sign = 1.0;
    for pivot in pivots {
        let end = pivot.slot + 1 + pivot.below + pivot.beside;
        let (own, later) = values.split_at_mut(end - offset);
        let (diagonal, others) = own[pivot.slot - offset..].split_first_mut()?;
        let (below, beside) = others.split_at_mut(pivot.below);
        let size = diagonal.size();
        let dwarfs = |entries: &[E]| entries.iter().any(|entry| stale * entry.size() > size);
        let determinant = diagonal.invert();
        if (dwarfs(below) && dwarfs(beside)) || !determinant.is_normal() {
            return None;
        }
        sign *= determinant.signum();
        for upper in beside.iter_mut() {
            *upper = diagonal.times(upper);
        }
        let rows = pivot.targets.chunks_exact(pivot.beside.max(1));
        for (lower, targets) in below.iter().zip(rows) {
            for (upper, &target) in beside.iter().zip(targets) {
                later[target as usize - end].subtract(&lower.times(upper));
            }
        }
    }
    Some(sign)
}

/// `pivots` starts with number `first`, and `values` and `partners` with its slot.
fn forward<E: Element>(
    pivots: &[Pivot],
    first: usize,
    values: &[E],
    partners: &[u32],
    x: &mut [Triple],
) {
    for (pivot, k) in pivots.iter().zip(first..) {
        let slot = pivot.slot - pivots[0].slot;
        let (own, below) = (values[slot].apply(&x[k]), slot + 1..slot + 1 + pivot.below);
        x[k] = own;
        for (value, &row) in values[below.clone()].iter().zip(&partners[below]) {
            subtract(&mut x[row as usize], &value.apply(&own));
        }
    }
}

fn backward<E: Element>(
    pivots: &[Pivot],
    first: usize,
    values: &[E],
    partners: &[u32],
    x: &mut [Triple],
) {
    for (k, pivot) in pivots.iter().enumerate().rev() {
        let start = pivot.slot - pivots[0].slot + 1 + pivot.below;
        let (mut own, beside) = (x[first + k], start..start + pivot.beside);
        for (value, &column) in values[beside.clone()].iter().zip(&partners[beside]) {
            subtract(&mut own, &value.apply(&x[column as usize]));
        }
        x[first + k] = own;
    }
}

#[cfg(test)]
mod tests {
    use super::super::terms::Place;
    use super::*;
    use crate::linalg::Pattern;
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const SIZE: usize = 9;

    fn sparse_matrix() -> impl Strategy<Value = Vec<f64>> {
        prop::collection::vec(prop_oneof![4 => Just(0.0), 1 => -2.0..2.0], SIZE * SIZE)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn steps_of_several_lengths_agree_with_dense_algebra(
            conductance in sparse_matrix(),
            storage in sparse_matrix(),
            stamps in prop::collection::vec((0..SIZE * SIZE, prop::array::uniform6(-1.0..1.0f64)), 0..4),
        ) {
            let pattern = Pattern::new(SIZE, (0..SIZE * SIZE).map(|k| (k % SIZE, k / SIZE)));
            let mut terms = Terms::new(&pattern, &conductance, &storage);
            let place = |entry: usize| Place { entry, row: entry % SIZE, column: entry / SIZE };
            terms.nonlinear = stamps.iter().map(|(entry, _)| place(*entry)).collect();
            let values: Vec<_> = stamps.iter().map(|&(_, [a, b, c, d, e, f])| StageValues {
                conductance: [a, b, c],
                storage: [d, e, f],
            }).collect();
            let (mut condenser, mut orderings) = (Condenser::default(), Vec::new());
            for length in [1.0, 0.3, 4.0] {
                let dense = DMatrix::from_fn(3 * SIZE, 3 * SIZE, |row, column| {
                    let (i, j) = (row / SIZE, column / SIZE);
                    let entry = column % SIZE * SIZE + row % SIZE;
                    let own = stamps.iter().filter(|stamp| stamp.0 == entry);
                    let g = conductance[entry] + own.clone().map(|stamp| stamp.1[j]).sum::<f64>();
                    let c = storage[entry] + own.map(|stamp| stamp.1[3 + j]).sum::<f64>();
                    f64::from(i == j) * g + EIGENBASIS.slopes.0[i][j] * c / length
                });
                if dense.singular_values().min() < 1e-2 {
                    continue;
                }
                let expected = DVector::from_fn(3 * SIZE, |i, _| (i as f64).sin());
                let mut x = &dense * &expected;
                prop_assert!(condenser.factor(&mut orderings, &terms, length, &values));
                let factors = condenser.factors.as_ref().unwrap();
                factors.solve(x.as_mut_slice(), &mut Vec::new());
                prop_assert!((x - expected).amax() < 1e-7);
                prop_assert_eq!(factors.determinant_sign, dense.determinant().signum());
            }
        }
    }
}
