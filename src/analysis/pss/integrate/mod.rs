//! The initial value problem: one period in time, by collocation with error control.

mod collocation;
mod control;
mod corrector;
mod peaks;
mod period;
mod predictor;
mod sensitivity;
mod step;
mod time_point;

pub use control::Accuracy;
pub use period::{InitialState, Instructions, Trajectory, integrate};
pub use sensitivity::{Monodromy, Sweep};
pub use time_point::TimePoint;
