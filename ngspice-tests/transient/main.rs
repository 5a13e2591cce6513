//! Transients that stock ngspice aborts or gets wrong.

#[path = "../support/mod.rs"]
mod support;
