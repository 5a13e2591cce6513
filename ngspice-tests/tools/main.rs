//! The nghom command, the packages and the manual.

#[path = "../support/mod.rs"]
mod support;

mod compare;
mod decks;
mod folder;
mod install;
mod library;
mod manual;
mod op;
mod packages;
mod regress;
