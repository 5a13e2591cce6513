//! What can be read off a running circuit without loading its devices.

use crate::circuit::Netlist;
use crate::ngspice::eval::{survey, unknowns::unknowns};
use crate::ngspice::sys::devices::{Family, Role};
use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::layout::Instance;
use crate::ngspice::sys::matrix::HostMatrix;

/// The names and the wiring. Of the linear stamp it has only what ties each branch to its nodes.
pub(super) fn wiring(mut handle: Handle, matrix: &HostMatrix, families: &[Family]) -> Netlist {
    let mut netlist = Netlist::empty(matrix.pattern.clone());
    netlist.unknowns = unknowns(handle, families);
    netlist.devices = survey::devices(families, &netlist.unknowns, &netlist.linear.rhs).0;
    netlist.opaque_dynamics = survey::opaque_dynamics(families);
    netlist.has_events = handle.has_events();
    let extensions = *handle.extensions();
    netlist.shunt = handle.tail().gshunt;
    if extensions.has_shunts != 0 {
        netlist.shunt += extensions.shunt_conductance;
    }
    for device in &netlist.devices {
        for (&node, sign) in device.terminals.iter().zip([1.0, -1.0]) {
            let Some(branch) = device.branch.filter(|_| node < netlist.unknowns.len()) else {
                continue;
            };
            let entries = [(node, branch), (branch, node)].map(|(r, c)| matrix.pattern.find(r, c));
            for entry in entries.into_iter().flatten() {
                netlist.linear.jacobian[entry] += sign;
            }
        }
    }
    netlist
}

/// Where the states of a live instance begin.
pub(super) fn first_state(instance: *mut Instance) -> usize {
    // SAFETY: the instance is live.
    unsafe { (*instance).first_state as usize }
}

/// Which instances made their family's last load fail, or put NaN or infinity in these `rows`.
pub(super) fn undefined_instances(
    mut handle: Handle,
    family: &Family,
    netlist: &Netlist,
    rows: &[usize],
) -> Vec<String> {
    let families = Family::all(handle);
    let instances = families.iter().flat_map(Family::instances);
    let mut starts: Vec<_> = instances.map(first_state).collect();
    starts.sort_unstable();
    let states = handle.states(0);
    let has_undefined_state = |&instance: &*mut Instance| {
        let start = first_state(instance);
        let end = starts.get(starts.partition_point(|&other| other <= start));
        let own = states.get(start..*end.unwrap_or(&states.len()));
        own.is_some_and(|own| own.iter().any(|state| !state.is_finite()))
    };
    let name = |instance| family.name_of(instance);
    let found: Vec<_> = family.instances().filter(has_undefined_state).collect();
    if !found.is_empty() && family.role != Role::Behavioural {
        return found.into_iter().map(name).collect();
    }
    // Without states to go by, all that stamp such a row are suspect.
    let on_rows = rows.iter().flat_map(|&row| netlist.devices_on(row));
    let suspects: Vec<_> = on_rows.map(|device| &device.name).collect();
    let names = family.instances().map(name);
    names
        .filter(|name| rows.is_empty() || suspects.contains(&name))
        .collect()
}
