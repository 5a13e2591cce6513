//! Our wrappers round the device types' functions, in place only while they are needed.

use super::handle::Handle;
use super::layout::{Circuit, DeviceCalls, DeviceType, Model};
use super::simulator::Host;
use crate::ngspice::lock;
use std::ffi::c_int;
use std::sync::Mutex;

unsafe extern "C" {
    fn nghom_shim_load(models: *mut Model, circuit: *mut Circuit) -> c_int;
    fn nghom_shim_load_ac(models: *mut Model, circuit: *mut Circuit) -> c_int;
    fn nghom_shim_test_convergence(models: *mut Model, circuit: *mut Circuit) -> c_int;
}

struct Wrapped {
    index: c_int,
    own: DeviceCalls,
}

// SAFETY: these are function addresses.
unsafe impl Send for Wrapped {}

/// Not part of the running analysis's state, which a fatal error in ngspice may abandon.
static WRAPPED: Mutex<Vec<Wrapped>> = Mutex::new(Vec::new());

/// The indices of the types that ngspice calls first in a pass.
#[derive(Clone, Copy, Default)]
pub struct Leaders {
    pub load: Option<c_int>,
    load_ac: Option<c_int>,
}

/// Wraps every type that the circuit uses.
pub fn install(handle: Handle) -> Leaders {
    let mut leaders = Leaders::default();
    let mut wrapped = lock(&WRAPPED);
    for (device_type, models) in handle.used_types() {
        // SAFETY: the type is in the checked table, and no load is running.
        let (calls, index) = unsafe { (&mut *handle.host.calls(device_type), (*models).type_) };
        if calls.load.is_none() {
            continue;
        }
        wrapped.push(Wrapped { index, own: *calls });
        leaders.load.get_or_insert(index);
        calls.load = Some(nghom_shim_load);
        calls.test_convergence = Some(nghom_shim_test_convergence);
        if calls.load_ac.is_some() && leaders.load_ac.is_none() {
            leaders.load_ac = Some(index);
            calls.load_ac = Some(nghom_shim_load_ac);
        }
    }
    leaders
}

pub fn remove(host: &Host) {
    for Wrapped { index, own } in lock(&WRAPPED).drain(..) {
        let device_type = host
            .device_types()
            .get(index as usize)
            .filter(|t| !t.is_null());
        // SAFETY: the type is in the checked table, and no load is running.
        let Some(calls) = device_type.map(|&t| unsafe { &mut *host.calls(t) }) else {
            continue;
        };
        // After a reset of libngspice, the index may mean another type.
        if calls
            .load
            .is_some_and(|load| load as usize == nghom_shim_load as *const () as usize)
        {
            (calls.load, calls.load_ac, calls.test_convergence) =
                (own.load, own.load_ac, own.test_convergence);
        }
    }
}

/// ngspice's own functions for a type that is wrapped.
pub fn wrapped_calls(index: c_int) -> Option<DeviceCalls> {
    lock(&WRAPPED)
        .iter()
        .find(|wrapped| wrapped.index == index)
        .map(|wrapped| wrapped.own)
}

/// ngspice's own functions for a type, wrapped or not.
pub fn own_calls(host: &Host, device_type: *mut DeviceType, index: c_int) -> DeviceCalls {
    // SAFETY: the type is in the checked table.
    wrapped_calls(index).unwrap_or_else(|| unsafe { *host.calls(device_type) })
}
