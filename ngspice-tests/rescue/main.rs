//! Operating points that stock ngspice misses.

#[path = "../support/mod.rs"]
mod support;
