//! All solutions, their stability, and traced curves.

mod circuits;
mod commands;
mod files;
mod listing;
mod methods;
mod papers;
mod stability;
#[path = "../support/mod.rs"]
mod support;
mod trace;
