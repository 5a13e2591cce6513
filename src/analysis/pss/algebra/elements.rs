//! The entries of a Radau step's matrix, taken node by node.
//!
//! Between two unknowns the matrix has the 3×3 block `diag(gᵢ) + W·diag(cᵢ)/h`, where `gᵢ` and `cᵢ`
//! are the conductance and capacitance at stage `i`. For a linear device they are the same at all
//! stages. Then the eigenvectors of `W` make the block one real and one complex number,
//! `g + λ·c/h`, whose product takes 5 multiplications in place of 27 (Hairer and Wanner, Solving
//! Ordinary Differential Equations II, IV.8).

use crate::analysis::pss::waveform::{RADAU, slope};
use nalgebra::{Complex, Matrix3};
use std::sync::LazyLock;

/// One value for each stage, or their coordinates along the eigenvectors.
pub type Triple = [f64; 3];

pub trait Element: Copy {
    /// Returns a number that has the determinant's sign, and is zero if there is no inverse.
    fn invert(&mut self) -> f64;
    fn times(&self, other: &Self) -> Self;
    fn subtract(&mut self, other: &Self);
    fn apply(&self, x: &Triple) -> Triple;
    /// Roughly, for comparing pivots.
    fn size(&self) -> f64;
}

/// The real number, and the two parts of the complex one.
#[derive(Clone, Copy, Default)]
pub struct Diagonal(Triple);

/// By rows.
#[derive(Clone, Copy, Default)]
pub struct Full(pub [Triple; 3]);

impl Element for Diagonal {
    fn invert(&mut self) -> f64 {
        let [real, re, im] = self.0;
        let square = re * re + im * im;
        self.0 = [1.0 / real, re / square, -im / square];
        real * square
    }

    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        Self(self.apply(&other.0))
    }

    #[inline(always)]
    fn subtract(&mut self, other: &Self) {
        subtract(&mut self.0, &other.0);
    }

    #[inline(always)]
    fn apply(&self, x: &Triple) -> Triple {
        let [real, re, im] = self.0;
        [real * x[0], re * x[1] - im * x[2], re * x[2] + im * x[1]]
    }

    #[inline(always)]
    fn size(&self) -> f64 {
        self.0[0].abs()
    }
}

impl Element for Full {
    fn invert(&mut self) -> f64 {
        let [a, b, c] = &self.0;
        let (u, v, w) = (cross(b, c), cross(c, a), cross(a, b));
        let determinant = dot(a, &u);
        let inverse = 1.0 / determinant;
        let row = |i: usize| [u[i] * inverse, v[i] * inverse, w[i] * inverse];
        self.0 = [row(0), row(1), row(2)];
        determinant
    }

    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        let [a, b, c] = &self.0;
        Self([other.mix_rows(a), other.mix_rows(b), other.mix_rows(c)])
    }

    #[inline(always)]
    fn subtract(&mut self, other: &Self) {
        subtract(&mut self.0[0], &other.0[0]);
        subtract(&mut self.0[1], &other.0[1]);
        subtract(&mut self.0[2], &other.0[2]);
    }

    #[inline(always)]
    fn apply(&self, x: &Triple) -> Triple {
        [dot(&self.0[0], x), dot(&self.0[1], x), dot(&self.0[2], x)]
    }

    #[inline(always)]
    fn size(&self) -> f64 {
        self.0[0][0].abs() + self.0[1][1].abs() + self.0[2][2].abs()
    }
}

impl Full {
    #[inline(always)]
    fn mix_rows(&self, weights: &Triple) -> Triple {
        let ([a, b, c], [u, v, w]) = (&self.0, weights);
        [
            u * a[0] + v * b[0] + w * c[0],
            u * a[1] + v * b[1] + w * c[1],
            u * a[2] + v * b[2] + w * c[2],
        ]
    }
}

#[inline(always)]
pub fn subtract(from: &mut Triple, x: &Triple) {
    *from = [from[0] - x[0], from[1] - x[1], from[2] - x[2]];
}

#[inline(always)]
fn dot(a: &Triple, b: &Triple) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: &Triple, b: &Triple) -> Triple {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

/// `W`, with its eigenvalues and eigenvectors.
pub struct Eigenbasis {
    pub slopes: Full,
    values: Diagonal,
    pub to_stages: Full,
    pub from_stages: Full,
    /// What 1 and `i` in the complex number are in terms of the stages.
    units: [Full; 2],
}

pub static EIGENBASIS: LazyLock<Eigenbasis> = LazyLock::new(|| {
    let power = |exponent: f64| 3f64.powf(exponent);
    let gap = power(2.0 / 3.0) - power(1.0 / 3.0);
    let real = 3.0 + gap;
    let complex = Complex::new(3.0 - 0.5 * gap, 0.5 * (power(5.0 / 6.0) + power(7.0 / 6.0)));
    let slopes = Full([0, 1, 2].map(|i| [0, 1, 2].map(|j| slope(RADAU, i, j))));
    let eigenvector = |value: Complex<f64>| {
        let shifted = Matrix3::from_fn(|i, j| slopes.0[i][j] - value * f64::from(i == j));
        let vector = shifted.row(0).cross(&shifted.row(1));
        vector / vector[2]
    };
    let (first, second) = (eigenvector(real.into()), eigenvector(complex));
    let to_stages = Full([0, 1, 2].map(|i| [first[i].re, second[i].re, -second[i].im]));
    let mut from_stages = to_stages;
    from_stages.invert();
    let unit = |re: f64, im: f64| {
        let product = Full([[0.0; 3], [0.0, re, -im], [0.0, im, re]]);
        to_stages.times(&product).times(&from_stages)
    };
    Eigenbasis {
        slopes,
        values: Diagonal([real, complex.re, complex.im]),
        to_stages,
        from_stages,
        units: [unit(1.0, 0.0), unit(0.0, 1.0)],
    }
});

impl Eigenbasis {
    /// `g + W·c/h`, given `g` and `c/h`.
    #[inline(always)]
    pub fn linear(&self, conductance: f64, companion: f64) -> Diagonal {
        let [real, re, im] = self.values.0;
        Diagonal([
            conductance + real * companion,
            conductance + re * companion,
            im * companion,
        ])
    }

    /// `g + λ·c/h` for the real eigenvalue: one number that stands for a block when pivots are chosen.
    pub fn typical(&self, conductance: f64, companion: f64) -> f64 {
        self.linear(conductance, companion).0[0]
    }

    /// The same entry in terms of the stages. A plain conductance stays exactly diagonal.
    pub fn expand(&self, &Diagonal([real, re, im]): &Diagonal) -> Full {
        let mut full = Full::default();
        for i in 0..3 {
            let (one, other) = (&self.units[0].0[i], &self.units[1].0[i]);
            let entry = |j: usize| (re - real) * one[j] + im * other[j];
            full.0[i] = [entry(0), entry(1), entry(2)];
            full.0[i][i] += real;
        }
        full
    }
}
