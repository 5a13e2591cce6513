//! Following a curve step by step, and locating what happens on it.

pub(crate) mod crossings;
pub(crate) mod events;
pub(crate) mod scale;
pub(crate) mod stepper;
