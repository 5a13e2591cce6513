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
