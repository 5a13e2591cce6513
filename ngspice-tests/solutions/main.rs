//! All solutions, their stability, and traced curves.

#[path = "../support/mod.rs"]
mod support;
