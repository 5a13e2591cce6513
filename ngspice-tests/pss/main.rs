//! Periodic steady state.

#[path = "../support/mod.rs"]
mod support;

mod closed_forms;
mod command;
mod large;
mod papers;
mod plugin;
mod refusals;
mod solved;
mod transients;
