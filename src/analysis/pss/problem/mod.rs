//! The boundary value problem: the devices, the sources that drive them, and what is added to
//! make the solution unique.

mod anchors;
mod drive;
mod equations;
mod sampling;
mod supernodes;

pub use anchors::describe_drift;
pub use equations::{Formulation, MOST_FULL_STATES, Problem, states};
