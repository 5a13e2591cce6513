//! Solving `H(x, p) = 0` at one `p` and along a curve. Nothing here knows of circuits.

mod anderson;
mod convergence;
mod curve;
mod newton;
mod norm_reducing;
mod pseudo_transient;
mod route;
mod safeguards;
mod step_control;
#[cfg(test)]
mod tests;
mod tracker;

pub use curve::{Curve, Fidelity, Halt, Linearization, Point};
pub use newton::{Correction, Goal, Newton};
pub(crate) use norm_reducing::solve_reducing_norm;
pub(crate) use pseudo_transient::Haste;
pub use pseudo_transient::Relaxation;
pub(crate) use route::Recovery;
pub use route::Route;
pub use tracker::{Advance, Stepping, Tracker};
