//! Homotopy operating points for an unmodified ngspice.

pub mod ngspice;
