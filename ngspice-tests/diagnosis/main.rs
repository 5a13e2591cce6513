//! Circuits without a solution get their cause named.

#[path = "../support/mod.rs"]
mod support;
