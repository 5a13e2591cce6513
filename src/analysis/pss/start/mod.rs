//! Where shooting starts from.

mod guess;
mod unrolled;

pub use guess::Guess;
