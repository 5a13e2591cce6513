//! Calls into ngspice that may end in a fatal error, which `fatal.c` turns into a return.
//!
//! After one, every such call fails at once, and searches end as if interrupted. The hook in C
//! that called Rust then lets ngspice finish its departure.

use super::layout::{Circuit, Model, Value};
use super::simulator::Host;
use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

type Load = unsafe extern "C" fn(*mut Model, *mut Circuit) -> c_int;
type AddPoint = unsafe extern "C" fn(*mut c_void, *mut Value, *mut Value) -> c_int;

unsafe extern "C" {
    fn nghom_fatal_divert(address: *const c_void);
    safe fn nghom_fatal_is_pending() -> c_int;
    #[link_name = "nghom_fatal_guard_load"]
    pub fn guard_load(load: Load, models: *mut Model, circuit: *mut Circuit) -> c_int;
    #[link_name = "nghom_fatal_guard_point"]
    pub fn guard_point(
        add: AddPoint,
        plot: *mut c_void,
        scale: *mut Value,
        values: *mut Value,
    ) -> c_int;
}

/// Makes the guards work in this host. Only the first call for a host costs anything.
pub fn prepare(host: &'static Host) {
    static PREPARED: AtomicPtr<Host> = AtomicPtr::new(std::ptr::null_mut());
    let this = std::ptr::from_ref(host).cast_mut();
    if !host.image.is_executable && PREPARED.swap(this, Relaxed) != this {
        // SAFETY: the table lies in the host's image, and ngspice is waiting for us to return.
        unsafe { nghom_fatal_divert(host.simulator.cast()) };
    }
}

/// Whether ngspice has met a fatal error, and is waiting for Rust to return.
pub fn is_pending() -> bool {
    nghom_fatal_is_pending() != 0
}
