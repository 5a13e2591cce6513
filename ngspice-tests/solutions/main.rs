//! All solutions, their stability, and traced curves.

mod circuits;
mod claims;
mod commands;
mod files;
mod listing;
mod methods;
mod papers;
mod real_size;
mod stability;
#[path = "../support/mod.rs"]
mod support;
mod trace;
