//! Solving `H(x, p) = 0` at one `p` and along a curve. Nothing here knows of circuits.

mod anderson;
mod convergence;
mod curve;
mod newton;
mod pseudo_transient;
mod route;
mod safeguards;
mod step_control;
#[cfg(test)]
mod tests;
mod tracker;

pub use curve::{Curve, Fidelity, Halt, Linearization, Point};
pub use newton::{Correction, Goal, Newton};
pub use pseudo_transient::Relaxation;
pub use route::Route;
pub use tracker::{Advance, Stepping, Tracker};
