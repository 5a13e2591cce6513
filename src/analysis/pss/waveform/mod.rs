//! One period of every unknown, and what is read from it.

mod distance;
mod piecewise;
mod radau;
pub mod samples;
mod spectrum;
mod swing;

pub use distance::{Distance, Yardstick};
pub use piecewise::{ROUNDING_MARGIN, Waveform, bounds, widen};
pub use radau::{BACKWARD, RADAU, RADAU_WEIGHTS, lagrange, slope};
pub use spectrum::Spectrum;
pub use swing::{is_inner, swings};
