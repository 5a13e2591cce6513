//! The shape of one mode, by inverse iteration: `x ← (G + s·C)⁻¹·C·x` (Golub and Van Loan, section
//! 7.6). The sparse factors keep each entry's digits, which a dense or Krylov estimate does not.

use super::pencil::{Entry, Factors, Pencil};
use super::roots::{Eigenvalue, size_of};
use rand::{RngExt, SeedableRng};

/// The shift stays this far from the root, by share, so that the matrix is not exactly singular.
const OFFSET: f64 = 1e-9;
/// With each step's root as the next shift the digits double, so a start that needs more is no root.
const MOST_STEPS: usize = 8;
/// A root that moves by less than this share has converged: the step's own error is its square.
const SETTLED: f64 = 1e-7;

/// The right and left eigenvectors: `(G + s·C)·x = 0` and `yᵀ·(G + s·C) = 0`.
pub struct ModeShape {
    pub right: Vec<Eigenvalue>,
    /// Each unknown's term of `yᵀ·C·x`, which is its participation in the mode whatever its unit
    /// (Pérez-Arriaga, Verghese and Schweppe, 1982).
    pub participation: Vec<Eigenvalue>,
    /// `|y|ᵀ·|C|·|x|`, against which that sum is rounded.
    pub gross_storage: f64,
}

/// Factors nothing until it is asked.
pub struct Eigenvectors<'p> {
    pencil: &'p Pencil,
    right: Option<InverseIteration>,
    left: Option<InverseIteration>,
}

impl<'p> Eigenvectors<'p> {
    pub fn new(pencil: &'p Pencil) -> Self {
        Self {
            pencil,
            right: None,
            left: None,
        }
    }

    /// The root that the iteration reaches from an estimate.
    pub fn refine(&mut self, estimate: Eigenvalue) -> Option<Eigenvalue> {
        let iteration = self.right();
        let (mut root, mut x) = (estimate, iteration.vector(estimate)?);
        for _ in 0..MOST_STEPS {
            let before = root;
            root = iteration.steps(before, &mut x, 1)?;
            if size_of(&(root - before)) < SETTLED * size_of(&root) {
                return Some(root);
            }
        }
        None
    }

    pub fn shape(&mut self, root: Eigenvalue) -> Option<ModeShape> {
        let (pencil, right) = (self.pencil, self.right().vector(root)?);
        let transposed = pencil.entries.iter().map(|entry| Entry {
            row: entry.column,
            column: entry.row,
            ..*entry
        });
        let left = self
            .left
            .get_or_insert_with(|| InverseIteration::new(pencil.size, transposed))
            .vector(root)?;
        let (mut participation, mut gross_storage) =
            (vec![Eigenvalue::default(); pencil.size], 0.0);
        for entry in &pencil.entries {
            let term = left[entry.row] * entry.storage * right[entry.column];
            participation[entry.column] += term;
            gross_storage += size_of(&term);
        }
        Some(ModeShape {
            right,
            participation,
            gross_storage,
        })
    }

    fn right(&mut self) -> &mut InverseIteration {
        let Pencil { size, entries } = self.pencil;
        self.right
            .get_or_insert_with(|| InverseIteration::new(*size, entries.iter().copied()))
    }
}

/// Complex equations as twice as many real ones: real parts at even places, imaginary at odd.
struct InverseIteration {
    size: usize,
    stored: Vec<Entry>,
    factors: Factors,
}

impl InverseIteration {
    fn new(size: usize, entries: impl Iterator<Item = Entry> + Clone) -> Self {
        let parts = |entry: Entry| {
            [(0, 0), (1, 1), (0, 1), (1, 0)].map(|(i, j)| Entry {
                row: 2 * entry.row + i,
                column: 2 * entry.column + j,
                conductance: f64::from(i == j) * entry.conductance,
                storage: entry.storage,
            })
        };
        Self {
            size,
            stored: entries.clone().filter(|e| e.storage != 0.0).collect(),
            factors: Factors::new(&Pencil::new(2 * size, entries.flat_map(parts))),
        }
    }

    fn vector(&mut self, root: Eigenvalue) -> Option<Vec<Eigenvalue>> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(0);
        let mut x: Vec<Eigenvalue> = (0..self.size)
            .map(|_| random.random_range(-1.0..1.0).into())
            .collect();
        self.steps(root, &mut x, 3).map(|_| x)
    }

    /// Takes `count` steps with one shift, and gives the root that the last one implies.
    fn steps(
        &mut self,
        root: Eigenvalue,
        x: &mut [Eigenvalue],
        count: usize,
    ) -> Option<Eigenvalue> {
        let shift = root * (1.0 + OFFSET);
        let lu = self
            .factors
            .of(|entry| match (entry.row % 2, entry.column % 2) {
                (0, 1) => -shift.im * entry.storage,
                (1, 0) => shift.im * entry.storage,
                _ => entry.conductance + shift.re * entry.storage,
            })?;
        let mut implied = root;
        for _ in 0..count {
            let mut parts = vec![0.0; 2 * self.size];
            for entry in &self.stored {
                parts[2 * entry.row] += entry.storage * x[entry.column].re;
                parts[2 * entry.row + 1] += entry.storage * x[entry.column].im;
            }
            lu.solve(&mut parts);
            let next: Vec<_> = parts
                .chunks(2)
                .map(|z| Eigenvalue::new(z[0], z[1]))
                .collect();
            // For an eigenvector, `next` is `x/(shift − s)`.
            let along: Eigenvalue = next.iter().zip(&*x).map(|(next, x)| next.conj() * x).sum();
            let square: f64 = next.iter().map(Eigenvalue::norm_sqr).sum();
            if !square.is_normal() {
                return None;
            }
            implied = shift - along / square;
            x.iter_mut()
                .zip(&next)
                .for_each(|(x, next)| *x = next / square.sqrt());
        }
        Some(implied)
    }
}
