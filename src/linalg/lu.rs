//! LU factors that reuse their ordering and pivots for as long as that is accurate.

use super::klu::Klu;
use super::{Pattern, largest_magnitude};
use std::rc::Rc;

/// Above this componentwise backward error, old pivots are replaced: a step of refinement
/// would no longer restore full precision.
const STALE_PIVOT_ERROR: f64 = 1e-6;
/// They are also replaced if the residual keeps this share of the right-hand side. Along a ladder, old
/// pivots can let the solution grow without bound, and beside that any residual looks small.
const STALE_RESIDUAL: f64 = 1e-3;
/// Above this backward error, the solution gets a step of iterative refinement. Below it, the error is far
/// within any tolerance of Newton's method.
const REFINE_ERROR: f64 = 1e-11;
/// Once an entry has woken, zeros that are fewer than one in this many are all taken in. They cost
/// less than a new ordering for each limiter or diode that comes on.
const FEW_ZEROS: usize = 8;

/// A matrix had no pivot in this column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Singular(pub usize);

/// Entries that have never been nonzero are left out: the zeros that capacitors leave in a DC
/// matrix would destroy its block triangular form. So would the zero on the diagonal of a supply's branch,
/// which passes for a pivot, so that the supply ties all that it feeds into one block.
pub struct Lu {
    pattern: Rc<Pattern>,
    kept: Vec<u32>,
    dropped: Vec<u32>,
    /// The row and the column of each entry that is kept, and its value.
    places: Vec<[u32; 2]>,
    values: Vec<f64>,
    klu: Option<Klu>,
    pivots_are_fresh: bool,
    rhs: Vec<f64>,
    residual: Vec<f64>,
    size: Vec<f64>,
    factorisations: u64,
}

impl Lu {
    pub fn new(pattern: Rc<Pattern>) -> Self {
        Self::expecting(pattern, |_| false)
    }

    /// Keeps from the start the entries that will become nonzero, so that one ordering serves.
    pub fn expecting(pattern: Rc<Pattern>, nonzero: impl Fn(usize) -> bool) -> Self {
        let (kept, dropped) =
            (0..pattern.entry_count() as u32).partition(|&entry| nonzero(entry as usize));
        let vector = vec![0.0; pattern.size()];
        Self {
            pattern,
            kept,
            dropped,
            places: Vec::new(),
            values: Vec::new(),
            klu: None,
            pivots_are_fresh: false,
            rhs: vector.clone(),
            residual: vector.clone(),
            size: vector,
            factorisations: 0,
        }
    }

    /// Starts afresh as `other`, but for the count.
    pub(crate) fn replace_with(&mut self, other: Self) {
        let factorisations = self.factorisations;
        *self = Self {
            factorisations,
            ..other
        };
    }

    pub fn factorisations(&self) -> u64 {
        self.factorisations
    }

    pub fn factor(&mut self, values: &[f64]) -> Result<(), Singular> {
        if self.pattern.size() == 0 {
            return Ok(());
        }
        let awake = |entry: &u32| values[*entry as usize] != 0.0;
        if self.klu.is_none() || self.dropped.iter().any(awake) {
            self.kept
                .extend(self.dropped.extract_if(.., |entry| awake(entry)));
            if self.klu.is_some() && self.dropped.len() <= self.kept.len() / FEW_ZEROS {
                let is_off_diagonal = |entry: &mut u32| !self.pattern.is_diagonal(*entry as usize);
                self.kept
                    .extend(self.dropped.extract_if(.., is_off_diagonal));
            }
            self.order();
        }
        let klu = self.klu.as_mut().ok_or(Singular(0))?;
        for (value, &entry) in self.values.iter_mut().zip(&self.kept) {
            *value = values[entry as usize];
        }
        self.factorisations += 1;
        self.pivots_are_fresh = !klu.refactor(&mut self.values);
        if self.pivots_are_fresh {
            klu.factor(&mut self.values).map_err(Singular)?;
        }
        Ok(())
    }

    /// Overwrites `x`, the right-hand side, with the solution for the matrix last factored.
    /// If that turns out singular, the result is NaN.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.rhs.copy_from_slice(x);
        self.solve_unchecked(x);
        let mut error = self.backward_error(x);
        if !self.pivots_are_fresh
            && (error > STALE_PIVOT_ERROR
                || largest_magnitude(&self.residual)
                    > STALE_RESIDUAL * largest_magnitude(&self.rhs))
            && let Some(klu) = &mut self.klu
        {
            self.factorisations += 1;
            self.pivots_are_fresh = true;
            let _singular = klu.factor(&mut self.values);
            x.copy_from_slice(&self.rhs);
            klu.solve(x);
            error = self.backward_error(x);
        }
        if error > REFINE_ERROR
            && let Some(klu) = &mut self.klu
        {
            klu.solve(&mut self.residual);
            x.iter_mut()
                .zip(&self.residual)
                .for_each(|(x, correction)| *x += correction);
        }
    }

    /// As [`Self::solve`], at half the cost, trusting the pivots.
    pub fn solve_unchecked(&mut self, x: &mut [f64]) {
        if let Some(klu) = &mut self.klu {
            klu.solve(x);
        }
    }

    /// The sign of the determinant of the matrix last factored.
    pub fn determinant_sign(&self) -> f64 {
        if self.klu.as_ref().is_some_and(Klu::determinant_is_negative) {
            -1.0
        } else {
            1.0
        }
    }

    fn order(&mut self) {
        // The list is a few sorted runs, which this sort merges.
        self.kept.sort();
        let entries = self.kept.iter();
        self.places = Vec::from_iter(entries.map(|&entry| self.pattern.place(entry as usize)));
        let mut starts = vec![0; self.pattern.size() + 1];
        for &[_, column] in &self.places {
            starts[column as usize + 1] += 1;
        }
        (1..starts.len()).for_each(|column| starts[column] += starts[column - 1]);
        let rows = self.places.iter().map(|&[row, _]| row as i32);
        self.klu = Klu::analyse(starts, rows.collect());
        self.values.resize(self.kept.len(), 0.0);
    }

    /// Oettli and Prager's `max |b − A·x| / (|A|·|x| + |b|)`. Leaves `b − A·x` in `residual`.
    fn backward_error(&mut self, x: &[f64]) -> f64 {
        if self.klu.is_none() {
            return 0.0;
        }
        let (residual, size) = (&mut self.residual[..x.len()], &mut self.size[..x.len()]);
        residual.copy_from_slice(&self.rhs);
        (size.iter_mut().zip(&self.rhs)).for_each(|(size, rhs)| *size = rhs.abs());
        // Rows whose own terms all but vanish are measured against the solution as a whole.
        let least = 1e-9 * largest_magnitude(x);
        for (&[row, column], value) in self.places.iter().zip(&self.values) {
            let x = x[column as usize];
            residual[row as usize] -= value * x;
            size[row as usize] += value.abs() * (x.abs() + least);
        }
        for (size, residual) in size.iter_mut().zip(&*residual) {
            let error = if *residual == 0.0 {
                0.0
            } else {
                residual / *size
            };
            *size = if error.is_nan() { f64::INFINITY } else { error };
        }
        largest_magnitude(size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const SIZE: usize = 6;

    fn full() -> Lu {
        Lu::new(Rc::new(Pattern::new(
            SIZE,
            (0..SIZE * SIZE).map(|k| (k % SIZE, k / SIZE)),
        )))
    }

    fn sparse_matrix() -> impl Strategy<Value = Vec<f64>> {
        prop::collection::vec(prop_oneof![Just(0.0), -2.0..2.0], SIZE * SIZE)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_sequence_of_matrices_agrees_with_dense_algebra(
            sequence in prop::collection::vec(sparse_matrix(), 4)
        ) {
            let mut lu = full();
            for values in sequence {
                let dense = DMatrix::from_column_slice(SIZE, SIZE, &values);
                if dense.determinant().abs() < 1e-3 {
                    continue;
                }
                let expected = DVector::from_fn(SIZE, |i, _| i as f64 + 1.0);
                let mut x = &dense * &expected;
                lu.factor(&values).unwrap();
                lu.solve(x.as_mut_slice());
                prop_assert!((x - expected).amax() < 1e-8);
                prop_assert_eq!(lu.determinant_sign(), dense.determinant().signum());
            }
        }
    }

    /// The first matrix puts the pivots beside the diagonal, which marches along the second, a ladder.
    #[test]
    fn old_pivots_do_not_march_along_a_ladder() {
        const NODES: usize = 60;
        let rungs = (1..NODES).flat_map(|k| [(k, k - 1), (k - 1, k)]);
        let pattern = Rc::new(Pattern::new(NODES, rungs));
        let ladder = |own: f64| {
            let value = |(_, row, column)| if row == column { own } else { -1.0 };
            Vec::from_iter(pattern.entries().map(value))
        };
        let mut lu = Lu::new(pattern.clone());
        lu.factor(&ladder(1e-6)).unwrap();
        lu.factor(&ladder(100.0)).unwrap();
        let expected = Vec::from_iter((0..NODES).map(|k| (k as f64).sin()));
        let mut x = vec![0.0; NODES];
        pattern.multiply_add(&ladder(100.0), &expected, 1.0, &mut x);
        lu.solve(&mut x);
        assert!(
            x.iter()
                .zip(expected)
                .all(|(x, expected)| (x - expected).abs() < 1e-10)
        );
    }

    /// A supply's branch, and then a homotopy's leak on it.
    #[test]
    fn a_zero_on_the_diagonal_is_left_out_until_it_wakes() {
        let mut lu = Lu::new(Rc::new(Pattern::new(2, [(0, 1), (1, 0)])));
        for (leak, kept, expected) in [(0.0, 3, [5.0, -10.0]), (-0.5, 4, [2.5, -5.0])] {
            let mut x = [0.0, 5.0];
            lu.factor(&[2.0, 1.0, 1.0, leak]).unwrap();
            lu.solve(&mut x);
            assert_eq!(
                (lu.kept.len(), x, lu.determinant_sign()),
                (kept, expected, -1.0)
            );
        }
    }

    #[test]
    fn an_empty_column_is_named() {
        let mut values = DMatrix::<f64>::identity(SIZE, SIZE);
        let mut lu = full();
        lu.factor(values.as_slice()).unwrap();
        values[(4, 4)] = 0.0;
        assert_eq!(lu.factor(values.as_slice()), Err(Singular(4)));
    }
}
