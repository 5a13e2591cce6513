//! Linear systems and eigenvalues of an operator that is known only by its products.
//!
//! Arnoldi's process builds an orthonormal basis `V` of `span(b, A·b, A²·b, …)` and a Hessenberg
//! matrix `H` with `A·Vₖ = Vₖ₊₁·H` (Golub and Van Loan, section 10.5). The eigenvalues of `H`, the
//! Ritz values, approach the outlying ones of `A`. GMRES (Saad and Schultz, 1986) solves `A·x = b`
//! in the same basis.

use super::eigenvalues;
use nalgebra::{Complex, DMatrix};

/// A product of which less than this share is new holds nothing new but rounding.
const INVARIANT: f64 = 1e-14;

pub struct Arnoldi {
    /// One more than `columns`, unless the space is invariant.
    basis: Vec<Vec<f64>>,
    /// Of `H`: column `k` has `k + 2` members.
    columns: Vec<Vec<f64>>,
}

/// An estimate of an eigenvalue and its vector.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RitzPair {
    pub value: Complex<f64>,
    /// `‖A·v − value·v‖` for the unit vector `v`.
    pub residual: f64,
    /// Of `v` in the basis.
    coordinates: Vec<Complex<f64>>,
}

impl Arnoldi {
    pub fn new(start: &[f64]) -> Self {
        let length = norm(start);
        let first = (length > 0.0).then(|| start.iter().map(|x| x / length).collect());
        Self {
            basis: first.into_iter().collect(),
            columns: Vec::new(),
        }
    }

    /// The number of products so far.
    pub fn dimension(&self) -> usize {
        self.columns.len()
    }

    /// Whether `A` maps the space into itself, so that the Ritz values are eigenvalues.
    pub fn is_invariant(&self) -> bool {
        self.basis.len() == self.columns.len()
    }

    /// Takes one more product: `apply` writes `A·x` to its second argument, which starts as zero.
    /// False if no further one can follow, because the space is invariant or a product not finite.
    pub fn extend(&mut self, apply: impl FnOnce(&[f64], &mut [f64])) -> bool {
        let Some(last) = self.basis.get(self.columns.len()) else {
            return false;
        };
        let mut next = vec![0.0; last.len()];
        apply(last, &mut next);
        let (whole, mut column) = (norm(&next), vec![0.0; self.basis.len()]);
        // The second round removes what the rounding of the first has left.
        for _ in 0..2 {
            for (vector, sum) in self.basis.iter().zip(&mut column) {
                let along = dot(vector, &next);
                add(-along, vector, &mut next);
                *sum += along;
            }
        }
        let rest = norm(&next);
        let goes_on = rest > INVARIANT * whole && self.basis.len() < next.len();
        column.push(if goes_on { rest } else { 0.0 });
        self.columns.push(column);
        if goes_on {
            next.iter_mut().for_each(|x| *x /= rest);
            self.basis.push(next);
        }
        goes_on
    }

    /// `H`, with one more row than columns.
    pub fn hessenberg(&self) -> DMatrix<f64> {
        let size = self.dimension();
        DMatrix::from_fn(size + 1, size, |row, column| {
            self.columns[column].get(row).copied().unwrap_or(0.0)
        })
    }

    /// The largest first. `None` if they could not be computed.
    pub fn ritz_values(&self) -> Option<Vec<Complex<f64>>> {
        if self.dimension() == 0 {
            return Some(Vec::new());
        }
        let mut values = eigenvalues(self.hessenberg().remove_row(self.dimension()))?;
        values.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
        Some(values)
    }

    /// As [`Self::ritz_values`], each with its residual.
    pub fn ritz_pairs(&self) -> Option<Vec<RitzPair>> {
        let values = self.ritz_values()?.into_iter();
        Some(values.map(|value| self.ritz_pair(value)).collect())
    }

    /// The pair of one of the [`Self::ritz_values`], by inverse iteration on `H`.
    pub fn ritz_pair(&self, value: Complex<f64>) -> RitzPair {
        let size = self.dimension();
        let mut coordinates = vec![Complex::from(1.0); size];
        for _ in 0..2 {
            self.solve_shifted(value, &mut coordinates);
            let length = coordinates
                .iter()
                .map(Complex::norm_sqr)
                .sum::<f64>()
                .sqrt();
            coordinates.iter_mut().for_each(|y| *y /= length);
        }
        // Taken in full, so that it also tells if the iteration has missed the vector.
        let mut miss: Vec<_> = coordinates.iter().map(|y| -value * y).collect();
        miss.push(Complex::default());
        for (column, y) in self.columns.iter().zip(&coordinates) {
            miss.iter_mut()
                .zip(column)
                .for_each(|(sum, h)| *sum += y * h);
        }
        RitzPair {
            value,
            residual: miss.iter().map(Complex::norm_sqr).sum::<f64>().sqrt(),
            coordinates,
        }
    }

    /// Of unit length. The pair must be one of this process.
    pub fn ritz_vector(&self, pair: &RitzPair) -> Vec<Complex<f64>> {
        let mut sum = vec![Complex::default(); self.basis.first().map_or(0, Vec::len)];
        for (vector, y) in self.basis.iter().zip(&pair.coordinates) {
            sum.iter_mut()
                .zip(vector)
                .for_each(|(sum, x)| *sum += y * x);
        }
        sum
    }

    /// Overwrites `y` with `(H − shift)⁻¹·y`, for the square part of `H`.
    fn solve_shifted(&self, shift: Complex<f64>, y: &mut [Complex<f64>]) {
        let h = self.hessenberg();
        let least = (f64::EPSILON * h.amax()).max(1e-100);
        let row = |i: usize| -> Vec<_> {
            let entry = |j: usize| h[(i, j)] - shift * f64::from(i == j);
            (0..y.len()).map(entry).collect()
        };
        let mut rows: Vec<_> = (0..y.len()).map(row).collect();
        for k in 0..y.len() {
            let (done, rest) = rows.split_at_mut(k + 1);
            let (upper, mut lower) = (&mut done[k], rest.first_mut());
            if let Some(lower) = &mut lower
                && lower[k].l1_norm() > upper[k].l1_norm()
            {
                std::mem::swap(upper, lower);
                y.swap(k, k + 1);
            }
            if upper[k].l1_norm() < least {
                upper[k] = least.into();
            }
            if let Some(lower) = lower {
                let factor = lower[k] / upper[k];
                (k..y.len()).for_each(|j| lower[j] -= factor * upper[j]);
                let passed = factor * y[k];
                y[k + 1] -= passed;
            }
        }
        for k in (0..y.len()).rev() {
            let known: Complex<f64> = (k + 1..y.len()).map(|j| rows[k][j] * y[j]).sum();
            y[k] = (y[k] - known) / rows[k][k];
        }
    }
}

/// Solves `A·x = b` until `is_done(‖b − A·x‖, ‖x‖)`, with `apply` as for [`Arnoldi::extend`].
/// `None` if `most` products do not get there. For a singular `A`, `x` is huge or not finite.
pub fn gmres<E>(
    b: &[f64],
    most: usize,
    is_done: impl Fn(f64, f64) -> bool,
    mut apply: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
) -> Result<Option<Vec<f64>>, E> {
    let mut arnoldi = Arnoldi::new(b);
    // Givens rotations make `H` triangular, and turn `b` with it.
    let (mut rotations, mut triangle) = (Vec::<(f64, f64)>::new(), Vec::<Vec<f64>>::new());
    let (mut turned, mut coordinates) = (vec![norm(b)], Vec::new());
    while !arnoldi.is_invariant() && !is_done(turned[triangle.len()].abs(), norm(&coordinates)) {
        let k = triangle.len();
        if k == most {
            return Ok(None);
        }
        let mut applied = Ok(());
        arnoldi.extend(|x, product| applied = apply(x, product));
        applied?;
        let mut column = arnoldi.columns[k].clone();
        let rotate = |(cosine, sine): (f64, f64), v: &mut [f64]| {
            (v[0], v[1]) = (cosine * v[0] + sine * v[1], cosine * v[1] - sine * v[0]);
        };
        for (i, &rotation) in rotations.iter().enumerate() {
            rotate(rotation, &mut column[i..]);
        }
        let length = column[k].hypot(column[k + 1]);
        rotations.push((column[k] / length, column[k + 1] / length));
        turned.push(0.0);
        rotate(rotations[k], &mut column[k..]);
        rotate(rotations[k], &mut turned[k..]);
        triangle.push(column);
        coordinates = turned[..=k].to_vec();
        for (j, column) in triangle.iter().enumerate().rev() {
            coordinates[j] /= column[j];
            add(-coordinates[j], column, &mut coordinates[..j]);
        }
    }
    let mut x = vec![0.0; b.len()];
    for (vector, y) in arnoldi.basis.iter().zip(coordinates) {
        add(y, vector, &mut x);
    }
    Ok(b.iter().all(|b| b.is_finite()).then_some(x))
}

/// In eight sums side by side: a single one would wait for each addition.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}

fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

fn add(factor: f64, x: &[f64], sum: &mut [f64]) {
    sum.iter_mut()
        .zip(x)
        .for_each(|(sum, x)| *sum += factor * x);
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::DVector;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn multiply(matrix: &DMatrix<f64>, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice((matrix * DVector::from_column_slice(x)).as_slice());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn gmres_solves_a_dense_system(cells in prop::collection::vec(-1.0..1.0f64, 49)) {
            let matrix = DMatrix::from_vec(7, 7, cells);
            prop_assume!(matrix.determinant().abs() > 1e-2);
            let expected = DVector::from_fn(7, |i, _| i as f64 - 2.5);
            let apply = |x: &[f64], out: &mut [f64]| {
                multiply(&matrix, x, out);
                Ok::<_, ()>(())
            };
            let b = &matrix * &expected;
            let x = gmres(b.as_slice(), 7, |residual, _| residual < 1e-12, apply);
            prop_assert!((DVector::from_vec(x.unwrap().unwrap()) - expected).amax() < 1e-8);
        }
    }

    #[test]
    fn an_outlying_pair_is_found_in_a_small_space() {
        let mut matrix = DMatrix::from_fn(200, 200, |i, j| f64::from(i == j) * i as f64 / 1e3);
        matrix
            .view_mut((0, 0), (2, 2))
            .copy_from_slice(&[0.9, 0.6, -0.6, 0.9]);
        let mut arnoldi = Arnoldi::new(&[1.0; 200]);
        for _ in 0..14 {
            assert!(arnoldi.extend(|x, out| multiply(&matrix, x, out)));
        }
        let pairs = arnoldi.ritz_pairs().unwrap();
        let (largest, vector) = (&pairs[0], arnoldi.ritz_vector(&pairs[0]));
        assert!((largest.value.re - 0.9).abs() + (largest.value.im.abs() - 0.6).abs() < 1e-10);
        assert!(largest.residual < 1e-10 && pairs[5].residual > 1e-4);
        assert!((vector[0].norm_sqr() + vector[1].norm_sqr() - 1.0).abs() < 1e-10);
    }
}
