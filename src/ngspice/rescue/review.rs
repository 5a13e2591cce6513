//! Judging a point that ngspice has reached, without changing what ngspice makes of it.

use super::{audit, outset};
use crate::analysis::diagnosis::wiring;
use crate::analysis::{Inspection, Review, inspect, review};
use crate::circuit::Equations;
use crate::ngspice::HostCircuit;
use crate::ngspice::eval::survey;
use crate::ngspice::quirks::instance_memory::InstanceMemory;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::fatal;
use crate::ngspice::sys::handle::Handle;
use crate::path::Halt;
use std::ffi::c_long;
use std::time::Duration;

/// What is amiss at the point that ngspice's iteration has settled on, if anything.
/// `gmin` is the deck's, which the aids may have raised. ngspice takes the `unconnected` nodes for
/// grounded without a word.
pub fn of_accepted(
    mut handle: Handle,
    kind: c_long,
    gmin: f64,
    unconnected: &[usize],
    timeout: Duration,
) -> Result<Option<Review>, Halt> {
    let x = audit::solution(handle).filter(|_| outset::undrivable(handle).is_none());
    let Some(x) = x else { return Ok(None) };
    let tail = handle.tail();
    let found = (tail.gmin, tail.gshunt);
    // ngspice applies `gshunt` only after gmin stepping.
    (tail.gmin, tail.gshunt) = (gmin, tail.gshunt.min(tail.diagonal_gmin));
    let instances = InstanceMemory::take(&Family::all(handle));
    let circuit = HostCircuit::borrow(handle, kind);
    handle.tail().gshunt = found.1;
    let verdict = judge(circuit.ok(), &x, found.0, |circuit| {
        let reltol = circuit.relative_tolerance();
        let mut equations = Equations::new(circuit, timeout);
        let found = review(&mut equations, &x, reltol)?;
        Ok(found.or_else(|| open_input(&equations, unconnected)))
    });
    handle.tail().gmin = found.0;
    instances.put_back();
    verdict.unwrap_or(Ok(None))
}

fn open_input(equations: &Equations, unconnected: &[usize]) -> Option<Review> {
    let mut islands = equations.topology.islands.iter();
    let island = islands.find(|i| !i.sensors.is_empty() && unconnected.contains(&i.nodes[0]))?;
    Some(Review {
        is_sound: true,
        line: format!(
            "has an open input: {}",
            wiring::sensed_island(equations, island)
        ),
    })
}

/// What is wrong with `x`, the end of a transient, as an operating point. To follow "a point that".
pub fn objection(mut handle: Handle, kind: c_long, x: &[f64], timeout: Duration) -> Option<String> {
    // Code models with memory are in the middle of a transient, which a load would disturb.
    let is_checkable = survey::opaque_dynamics(&Family::all(handle)).is_empty();
    let circuit = is_checkable.then(|| HostCircuit::borrow(handle, kind).ok());
    let verdict = judge(circuit.flatten(), x, handle.tail().gmin, |circuit| {
        let reltol = circuit.relative_tolerance();
        inspect(&mut Equations::new(circuit, timeout), x, reltol)
    });
    match verdict {
        Some(Ok(Inspection::Solution(_))) => None,
        Some(Ok(Inspection::NoSolution(reason))) => Some(format!("is not a solution: {reason}")),
        _ => Some("could not be checked, and may be no operating point".to_owned()),
    }
}

/// Runs `test` from the devices' state as found, and leaves them as a load at `x` with this `gmin` does.
fn judge<T>(
    circuit: Option<HostCircuit>,
    x: &[f64],
    gmin: f64,
    test: impl FnOnce(&mut HostCircuit) -> T,
) -> Option<T> {
    let mut circuit = circuit.filter(|_| !fatal::is_pending())?;
    circuit.resume_found_state();
    let verdict = test(&mut circuit);
    circuit.handle.tail().gmin = gmin;
    circuit.reload_as_found(x);
    Some(verdict).filter(|_| !fatal::is_pending())
}
