//! The boundary value problem: the devices, the sources that drive them, and what is added to
//! make the solution unique.

mod anchors;
mod blocks;
mod drive;
mod equations;
mod sampling;
mod supernodes;

pub use anchors::describe_drift;
pub use blocks::Blocks;
pub use drive::Drive;
pub use equations::{MOST_STATES, Problem, states};
