//! The periodic steady state of a driven circuit.
