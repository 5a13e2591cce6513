//! The nghom command, the packages and the manual.

#[path = "../support/mod.rs"]
mod support;

mod benchmarks;
mod compare;
mod decks;
mod folder;
mod install;
mod library;
mod manual;
mod memory;
mod op;
mod packages;
mod pyspice;
mod regress;
