//! Periodic steady state.

#[path = "../support/mod.rs"]
mod support;
