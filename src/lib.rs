//! Homotopy operating points for an unmodified ngspice.
//!
//! Each module uses only those listed before it: [`linalg`], [`path`], [`circuit`], [`homotopy`],
//! [`analysis`], [`ngspice`], [`plugin`].

pub mod analysis;
pub mod circuit;
pub mod homotopy;
pub mod linalg;
pub mod ngspice;
pub mod path;
pub mod plugin;
mod tolerances;
