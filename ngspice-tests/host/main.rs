//! The plugin inside each supported ngspice.

#[path = "../support/mod.rs"]
mod support;
