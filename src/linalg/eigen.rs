//! The eigenvalues of a dense real matrix, by Francis's double-shift QR steps (Golub and Van Loan,
//! section 7.5).
//!
//! nalgebra's own iteration stalls on tight clusters and on cyclic matrices, and circuits have both.

use nalgebra::linalg::{Hessenberg, balancing::balance_parlett_reinsch};
use nalgebra::{Complex, DMatrix};

const STEPS_PER_EIGENVALUE: usize = 100;
/// After this many steps without a split, an odd shift breaks the symmetry.
const STALE_STEPS: usize = 10;

/// Each is accurate to the rounding of the largest. None if the iteration does not converge.
pub fn eigenvalues(mut matrix: DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    if !matrix.iter().all(|value| value.abs() < 1e100) {
        return None;
    }
    balance_parlett_reinsch(&mut matrix);
    let mut h = Hessenberg::new(matrix).unpack_h();
    let negligible = 4.0 * f64::EPSILON * h.amax();
    let mut values = Vec::new();
    let (mut end, mut steps) = (h.nrows(), 0);
    while end > 0 {
        let splits_at = |k: &usize| h[(*k, k - 1)].abs() <= negligible;
        let start = (1..end).rev().find(splits_at).unwrap_or(0);
        match end - start {
            1 => values.push(h[(start, start)].into()),
            2 => values.extend(corner_pair(&h, end)),
            _ if steps > STEPS_PER_EIGENVALUE => return None,
            _ => {
                steps += 1;
                let mut shifts = corner_pair(&h, end);
                if steps % STALE_STEPS == 0 {
                    let size = h[(end - 1, end - 2)].abs() + h[(end - 2, end - 3)].abs();
                    let odd = Complex::new(h[(end - 1, end - 1)] + 0.7 * size, 0.6 * size);
                    shifts = [odd, odd.conj()];
                }
                chase_bulge(&mut h, start, end, shifts);
                continue;
            }
        }
        (end, steps) = (start, 0);
    }
    Some(values)
}

/// Of the two rows and columns before `end`.
fn corner_pair(h: &DMatrix<f64>, end: usize) -> [Complex<f64>; 2] {
    let (i, j) = (end - 2, end - 1);
    let (mean, half_gap) = (0.5 * (h[(i, i)] + h[(j, j)]), 0.5 * (h[(i, i)] - h[(j, j)]));
    let square = half_gap * half_gap + h[(i, j)] * h[(j, i)];
    let offset = Complex::new(square.max(0.0).sqrt(), (-square).max(0.0).sqrt());
    [mean + offset, mean - offset]
}

fn chase_bulge(h: &mut DMatrix<f64>, start: usize, end: usize, [a, b]: [Complex<f64>; 2]) {
    let (first, below) = (h[(start, start)], h[(start + 1, start)]);
    // In differences from the shifts, which keep their digits inside a cluster.
    let mut v = [
        ((first - a) * (first - b)).re + h[(start, start + 1)] * below,
        below * ((first - a.re) + (h[(start + 1, start + 1)] - b.re)),
        below * h[(start + 2, start + 1)],
    ];
    for k in start..end - 1 {
        let width = (end - k).min(3);
        if k > start {
            v = std::array::from_fn(|i| if i < width { h[(k + i, k - 1)] } else { 0.0 });
        }
        let length = v[0].hypot(v[1]).hypot(v[2]).copysign(v[0]);
        if length == 0.0 {
            continue;
        }
        let pivot = v[0] + length;
        let (mirror, weight) = ([1.0, v[1] / pivot, v[2] / pivot], pivot / length);
        let rows = h.nrows();
        let cells = h.as_mut_slice();
        let mut reflect = |first: usize, stride: usize| {
            let along: f64 = (0..width)
                .map(|i| mirror[i] * cells[first + i * stride])
                .sum();
            (0..width).for_each(|i| cells[first + i * stride] -= weight * along * mirror[i]);
        };
        (k.max(start + 1) - 1..end).for_each(|column| reflect(column * rows + k, 1));
        (start..end.min(k + 4)).for_each(|row| reflect(k * rows + row, rows));
        if k > start {
            (1..width).for_each(|i| h[(k + i, k - 1)] = 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn power_sums_equal_the_traces(cells in prop::collection::vec(-1.0..1.0f64, 49)) {
            let matrix = DMatrix::from_vec(7, 7, cells);
            let values = eigenvalues(matrix.clone()).unwrap();
            for power in 0..=7 {
                let sum: Complex<f64> = values.iter().map(|value| value.powu(power)).sum();
                prop_assert!((sum - matrix.pow(power).trace()).l1_norm() < 1e-9);
            }
        }
    }

    #[test]
    fn a_cyclic_cluster_is_resolved() {
        let cycle = DMatrix::from_fn(6, 6, |i, j| f64::from((j + 1) % 6 == i));
        for value in eigenvalues(DMatrix::identity(6, 6) + cycle * 1e-10).unwrap() {
            assert!((((value - 1.0) * 1e10).powu(6) - 1.0).l1_norm() < 1e-3);
        }
    }
}
