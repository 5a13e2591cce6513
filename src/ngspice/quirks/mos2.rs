//! A repair to the Jacobian of the level 2 MOSFET.
//!
//! Just below threshold it carries no current, yet stamps a negative transconductance of some
//! microsiemens. On a node that only leakage holds, Newton's step is then a million times too
//! short, so that any voltage would pass for a solution, and for an unstable one.

use crate::circuit::Stamp;
use crate::linalg::Pattern;
use crate::ngspice::owned_text;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::layout::Instance;
use std::ffi::c_int;

struct Transistor {
    instance: *mut Instance,
    /// Inner drain, gate, inner source and bulk.
    nodes: [usize; 4],
    polarity: f64,
}

pub struct Mos2Repair {
    family: Family,
    transistors: Vec<Transistor>,
    /// Of `vdsat`, `gds`, `gm`, `gmb`, `vds`, `vgs` and `vbs`.
    ids: [c_int; 7],
}

impl Mos2Repair {
    /// None if the circuit has no such transistor.
    pub fn find(families: &[Family]) -> Option<Self> {
        let family = families.iter().find(|family| family.name == "Mos2")?;
        let names = [c"vdsat", c"gds", c"gm", c"gmb", c"vds", c"vgs", c"vbs"];
        let ids: Option<Vec<_>> = names
            .map(|name| family.result_id(name))
            .into_iter()
            .collect();
        let transistor = |instance| {
            let names = [c"dnodeprime", c"gnode", c"snodeprime", c"bnode"];
            let [drain, gate, source, bulk] = names.map(|name| family.ask_node(instance, name));
            // SAFETY: this parameter is a string.
            let kind = unsafe { owned_text(family.ask_model(instance, c"type")?.text) };
            Some(Transistor {
                instance,
                nodes: [drain?, gate?, source?, bulk?],
                polarity: if kind == "pmos" { -1.0 } else { 1.0 },
            })
        };
        Some(Self {
            transistors: family.instances().filter_map(transistor).collect(),
            family: family.clone(),
            ids: ids?.try_into().ok()?,
        })
    }

    /// Takes the false slopes of the last load out of its stamp. The currents stay as they are.
    pub fn repair(&self, pattern: &Pattern, stamp: &mut Stamp) {
        for transistor in &self.transistors {
            let ask = |id| {
                self.family
                    .ask_real_by_id(transistor.instance, id)
                    .unwrap_or(f64::NAN)
            };
            let [vdsat, gds, gm, ..] = self.ids;
            if ask(vdsat) != 0.0 || ask(gds) != 0.0 || ask(gm) == 0.0 {
                continue;
            }
            let [_, _, gm, gmb, vds, vgs, vbs] = self.ids.map(ask);
            let [mut drain, gate, mut source, bulk] = transistor.nodes;
            if vds < 0.0 {
                std::mem::swap(&mut drain, &mut source);
            }
            let offset = transistor.polarity * (gm * vgs + gmb * vbs - (gm + gmb) * vds.min(0.0));
            let rows = [(drain, 1.0), (source, -1.0)].into_iter();
            for (row, sign) in rows.filter(|(row, _)| *row < pattern.size()) {
                stamp.rhs[row] -= sign * offset;
                for (column, slope) in [(gate, gm), (bulk, gmb), (source, -gm - gmb)] {
                    let entry = (column < pattern.size()).then(|| pattern.find(row, column));
                    entry
                        .flatten()
                        .inspect(|&entry| stamp.jacobian[entry] -= sign * slope);
                }
            }
        }
    }
}
