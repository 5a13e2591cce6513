//! The initial value problem: one period in time, by collocation with error control.

mod collocation;
mod control;
mod peaks;
mod period;
mod step;
mod time_point;

pub use control::Accuracy;
pub use period::{InitialState, Instructions, Trajectory, integrate};
pub use time_point::TimePoint;
