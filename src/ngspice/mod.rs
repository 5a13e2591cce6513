//! Everything that knows ngspice.
#![allow(unsafe_code)]

pub mod library;
