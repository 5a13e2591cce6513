//! The nghom command, the packages and the manual.

#[path = "../support/mod.rs"]
mod support;

mod library;
mod manual;
