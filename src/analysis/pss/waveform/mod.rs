//! One period of every unknown, and what is read from it.

mod piecewise;
mod radau;
pub mod samples;
mod spectrum;
mod swing;

pub use piecewise::{ROUNDING_MARGIN, Waveform, bounds, widen};
pub use radau::{BACKWARD, RADAU, lagrange, slope};
pub use spectrum::Spectrum;
pub use swing::{is_inner, swings};
