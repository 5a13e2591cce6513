//! Sparse matrices and their LU factors.
//!
//! A matrix is a shared [`Pattern`] and a plain slice with one value per entry.

#[allow(unsafe_code)]
mod klu;
mod lu;
mod pattern;

pub use lu::{Lu, Singular};
pub use pattern::Pattern;
