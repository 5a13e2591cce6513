//! The matrices of the steps and of the coupled copies, and their factors.

mod blocks;
mod elements;
mod factors;
mod markowitz;
mod ordering;
mod terms;

pub use blocks::Blocks;
pub use factors::{Condenser, StageFactors, StageValues};
pub use ordering::Ordering;
pub use terms::{Place, Terms};
