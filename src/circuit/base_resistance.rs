//! Holding the base resistances of bipolar transistors constant.
//!
//! With `RBM` or `IRB`, the Gummel-Poon base conductance `g` rises with the current. SPICE stamps
//! `g·v` as a plain resistor, and leaves `v·∂g/∂x` out of the Jacobian. At high currents the tangent
//! and the sign of the determinant are then wrong, and no tracker rounds a fold. The circuit with
//! `g` held is as passive, has a true Jacobian, and has its solutions next to the real ones.

use super::{Class, GROUND, Netlist, Stamp};

struct BaseResistor {
    /// Outer to inner base, the reverse, and the two on the diagonal.
    entries: [usize; 4],
    conductance: f64,
}

/// The default holds none.
#[derive(Default)]
pub(crate) struct HeldBases(Vec<BaseResistor>);

impl HeldBases {
    /// Holds each where this stamp of the devices has it.
    pub fn at(netlist: &Netlist, stamp: &Stamp) -> Self {
        let pattern = &netlist.pattern;
        let bipolar = netlist
            .with_added()
            .filter(|(d, _)| d.class == Class::Bipolar);
        let resistors = bipolar.filter_map(|(device, added)| {
            let inner = |suffix: &str| {
                let mut nodes = added.iter().copied();
                nodes.find(|&node| netlist.name(node).ends_with(suffix))
            };
            let (&[collector, outer, emitter], substrate) = device.terminals.split_first_chunk()?;
            // A junction that ends on the base shares the resistor's entries.
            let is_shared = (collector == outer && inner("#collector").is_none())
                || (emitter == outer && inner("#emitter").is_none())
                || substrate.contains(&outer);
            if is_shared || outer == GROUND || netlist.held.contains(&outer) {
                return None;
            }
            let base = inner("#base")?;
            let across = pattern.find(outer, base)?;
            let diagonals = [outer, base].map(|node| pattern.diagonal(node));
            Some(BaseResistor {
                entries: [
                    across,
                    pattern.find(base, outer)?,
                    diagonals[0],
                    diagonals[1],
                ],
                conductance: -stamp.jacobian[across],
            })
        });
        Self(resistors.collect())
    }

    /// Replaces the conductances in a stamp that has the transistors in it.
    pub fn apply(&self, stamp: &mut Stamp) {
        for resistor in &self.0 {
            let excess = -stamp.jacobian[resistor.entries[0]] - resistor.conductance;
            for (entry, sign) in resistor.entries.into_iter().zip([-1.0, -1.0, 1.0, 1.0]) {
                stamp.jacobian[entry] -= sign * excess;
            }
        }
    }
}
