//! Operating points that converge and can be trusted, for an unmodified ngspice.
//!
//! A program loads libngspice with [`ngspice::library::Library`], attaches with [`plugin`], and asks
//! for an [`analysis`] of a [`circuit`]. Structures may gain members in a later release, so build them
//! with their constructors or with `..`.
//!
//! Each module uses only those before it: `tolerances`, `linalg`, `path`, [`circuit`], `homotopy`,
//! [`analysis`], [`ngspice`], [`plugin`]. Those without a link are the solver's internals.

pub mod analysis;
pub mod circuit;
#[doc(hidden)]
pub mod homotopy;
#[doc(hidden)]
pub mod linalg;
pub mod ngspice;
#[doc(hidden)]
pub mod path;
pub mod plugin;
mod tolerances;
