//! Solving `H(x, p) = 0` at one `p` and along a curve. Nothing here knows of circuits.

mod anderson;
mod curve;
mod newton;
mod relax;
mod route;
mod steering;
#[cfg(test)]
mod tests;
mod tracker;

pub use curve::{Curve, Fidelity, Halt, Linearization, Point};
pub use newton::{Correction, Goal, Newton};
pub use relax::Relaxation;
pub use route::Route;
pub use tracker::{Advance, Stepping, Tracker};
