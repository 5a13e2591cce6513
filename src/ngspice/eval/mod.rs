//! The `Circuit` and `Dynamics` traits over ngspice's own devices.

pub(crate) mod circuit;
mod compiled;
pub(crate) mod dynamics;
pub(crate) mod netlist;
mod osdi;
pub(crate) mod saved_state;
pub(crate) mod stage_loader;
pub(crate) mod stimuli;
pub(crate) mod storage;
pub(crate) mod survey;
pub(crate) mod switches;
pub(crate) mod unknowns;
