//! The mass matrix `M` of a pseudo-transient, `M·dx/dt + F(x) = 0` (Kelley and Keyes, 1998).
//!
//! It changes the way to a point of rest, and never the point.

use super::Netlist;

/// The storage that a pseudo-transient adds to a circuit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mass {
    /// From every node to ground, in farads.
    pub capacitance: f64,
    /// The time constant with which every voltage source follows its value, in seconds.
    pub lag: f64,
}

impl Mass {
    /// A picofarad is the order of a real node's capacitance. With no other storage in `M`, only its
    /// ratio to [`Self::FIRST_STEP`] matters.
    pub const UNIFORM: Self = Self::new(1e-12, 1e-12);
    /// In seconds. Over this step [`Self::UNIFORM`] holds each node with 1 S, more than nearly any
    /// device pulls with.
    pub const FIRST_STEP: f64 = 1e-12;

    pub const fn new(capacitance: f64, lag: f64) -> Self {
        Self { capacitance, lag }
    }

    /// One value per entry of the netlist's pattern.
    pub fn matrix(&self, netlist: &Netlist) -> Vec<f64> {
        let mut storage = vec![0.0; netlist.pattern.entry_count()];
        self.add_to(netlist, &mut storage);
        storage
    }

    /// Adds to a matrix of the circuit's own storage.
    pub fn add_to(&self, netlist: &Netlist, storage: &mut [f64]) {
        let (pattern, linear) = (&netlist.pattern, &netlist.linear.jacobian);
        let is_node = |unknown: usize| netlist.unknowns[unknown].is_voltage();
        for (entry, row, column) in pattern.entries().filter(|&(_, row, _)| is_node(row)) {
            if row == column {
                storage[entry] += self.capacitance;
            } else if !is_node(column) && linear[entry].abs() == 1.0 {
                let mirror = pattern
                    .find(column, row)
                    .filter(|&mirror| linear[mirror] != 0.0);
                mirror.inspect(|&mirror| storage[mirror] += self.lag * linear[entry]);
            }
        }
    }
}
