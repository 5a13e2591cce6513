//! Junctions that sit straight across voltage sources, at currents too large to compute with.

use super::{device_names, shortened};
use crate::circuit::{Class, Equations, GROUND, Metered};
use std::collections::{BTreeMap, HashMap};

/// In siemens: a junction's conductance at tens of kiloamperes.
const ABSURD: f64 = 1e6;
/// Limiters let a junction rise by about a tenth of a volt a load.
const BUDGET: u64 = 200;

/// One line per pair of nodes. Leaves the devices wherever the test took them.
pub fn causes(equations: &mut Equations) -> Vec<String> {
    let netlist = equations.netlist.clone();
    let mut levels: HashMap<_, _> = equations.supplies.fixed.iter().copied().collect();
    levels.insert(GROUND, 0.0);
    let mut across = BTreeMap::<_, Vec<_>>::new();
    for (index, device) in netlist.devices.iter().enumerate() {
        let junctions: &[_] = match device.class {
            Class::Diode => &[[0, 1]],
            Class::Bipolar | Class::JunctionFet => &[[1, 0], [1, 2]],
            _ => &[],
        };
        for ends in junctions {
            let mut ends = ends.map(|end| device.terminals[end]);
            ends.sort_unstable();
            if ends[0] != ends[1] && ends.iter().all(|end| levels.contains_key(end)) {
                across.entry(ends).or_default().push(index);
            }
        }
    }
    if across.is_empty() {
        return Vec::new();
    }
    let x = equations.supplies.everywhere(&netlist);
    // The limiters need not arrive: on the way is absurd enough.
    let _ = equations.within(BUDGET, |equations| {
        equations.reset(&x).and_then(|()| equations.settle(&x))
    });
    let jacobian = &equations.nonlinear.jacobian;
    let mut to_ground = vec![0.0; x.len()];
    (netlist.pattern).multiply_add(jacobian, &vec![1.0; x.len()], 1.0, &mut to_ground);
    let lines = across.into_iter().filter_map(|([a, b], devices)| {
        let conductance = match b {
            // Less what rounding leaves of the node's other junctions.
            GROUND => to_ground[a].abs() - 1e-12 * jacobian[netlist.pattern.diagonal(a)].abs(),
            _ => jacobian[netlist.pattern.find(b, a)?].abs(),
        };
        (conductance > ABSURD).then(|| {
            format!(
                "sources hold {:.3} V between {} and {}, straight across a junction of {}, whose current has no limit; check the voltage against the model, or add a resistor in series",
                (levels[&a] - levels[&b]).abs(),
                netlist.name(a),
                netlist.name(b),
                device_names(&netlist, &devices)
            )
        })
    });
    shortened(lines.collect())
}
