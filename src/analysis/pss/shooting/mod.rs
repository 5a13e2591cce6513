//! Closing the period, and deciding whether the circuit would stay on it.

pub mod differences;
pub mod floquet;
mod newton;
mod orbit;

pub use newton::Shooting;
pub use orbit::Orbit;
