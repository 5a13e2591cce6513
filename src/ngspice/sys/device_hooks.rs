//! Our wrappers round the device types' functions, in place only while they are needed.

use super::devices::Family;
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

/// Wraps the types that ngspice calls first in each kind of pass, which is enough to follow it. Returns
/// the index of the first to be loaded.
pub fn wrap_leaders(host: &Host, families: &[Family]) -> Option<c_int> {
    let loaded = || families.iter().filter(|family| family.calls.load.is_some());
    if let Some(first) = loaded().find(|family| family.calls.load_ac.is_some()) {
        wrap(host, first);
        // SAFETY: the type is in the checked table, and no load is running.
        unsafe { (*host.calls(first.device_type)).load_ac = Some(nghom_shim_load_ac) };
    }
    let first = loaded().next()?;
    wrap(host, first);
    Some(first.index())
}

/// For passes in which no device is to have its say.
pub fn wrap_all(host: &Host, families: &[Family]) {
    for family in families.iter().filter(|family| family.calls.load.is_some()) {
        wrap(host, family);
    }
}

fn wrap(host: &Host, family: &Family) {
    // SAFETY: the type is in the checked table, which ngspice reads afresh for each call.
    let calls = unsafe { &mut *host.calls(family.device_type) };
    let (mut wrapped, index) = (lock(&WRAPPED), family.index());
    if wrapped.iter().all(|wrapped| wrapped.index != index) {
        wrapped.push(Wrapped { index, own: *calls });
        calls.load = Some(nghom_shim_load);
        calls.test_convergence = Some(nghom_shim_test_convergence);
    }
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
