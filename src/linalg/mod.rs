//! Sparse matrices and their LU factors.
//!
//! A matrix is a shared [`Pattern`] and a plain slice with one value per entry.

mod eigen;
#[allow(unsafe_code)]
mod klu;
mod krylov;
mod lu;
mod pattern;
mod triangular;

pub use eigen::eigenvalues;
pub use krylov::{Arnoldi, RitzPair, gmres};
pub use lu::{Lu, Singular};
pub use pattern::Pattern;
pub use triangular::{Block, triangular_blocks};

/// The maximum norm, with NaN left out. Four running maxima, since each must wait for the last.
pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    let larger = |most: f64, value: f64| {
        if value.abs() > most {
            value.abs()
        } else {
            most
        }
    };
    let (chunks, rest) = values.as_chunks::<4>();
    let each =
        |most: [f64; 4], chunk: &[f64; 4]| std::array::from_fn(|k| larger(most[k], chunk[k]));
    let most = chunks.iter().fold([0.0; 4], each);
    most.iter().chain(rest).copied().fold(0.0, larger)
}
