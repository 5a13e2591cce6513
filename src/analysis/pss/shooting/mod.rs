//! Closing the period, and deciding whether the circuit would stay on it.

pub mod differences;
mod fast_modes;
pub mod floquet;
mod krylov;
mod newton;
mod orbit;

pub use krylov::LOSSLESS;
pub use newton::Shooting;
pub use orbit::Orbit;
