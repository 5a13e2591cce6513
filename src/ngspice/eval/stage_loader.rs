//! Loading single instances.
//!
//! ngspice loads a list of models, each with a list of instances. For the length of one call, both
//! lists are cut down to one member. Models built for OpenMP load an array of instances instead,
//! which is cut down likewise.

use crate::circuit::stages::{Stage, StageLoader};
use crate::circuit::{Circuit, Class, Stamp};
use crate::ngspice::HostCircuit;
use crate::ngspice::sys::devices::{Family, Role};
use crate::ngspice::sys::handle::mode;
use crate::ngspice::sys::image::is_mapped;
use crate::ngspice::sys::layout::Instance;
use crate::ngspice::sys::os;
use crate::path::Fidelity;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

/// A stage of more devices than this does not stay in the processor's cache, and waits for memory.
const CACHED_DEVICES: usize = 500;
/// About the size of a simple MOSFET, and of its states.
const INSTANCE_BYTES: usize = 768;
const STATE_BYTES: usize = 128;

/// The members that a threaded type's first model has for this.
#[repr(C)]
#[derive(Clone, Copy)]
struct InstanceArray {
    count: c_int,
    members: *mut *mut Instance,
}

pub struct HostStageLoader<'c> {
    circuit: &'c mut HostCircuit,
    arrays: Vec<Option<*mut InstanceArray>>,
    /// Per entry of the pattern: its address or null, and what the netlist counts as linear.
    cells: Vec<(*mut f64, f64)>,
    threads: Option<Threads>,
}

impl<'c> HostStageLoader<'c> {
    pub fn new(circuit: &'c mut HostCircuit) -> Self {
        let mut cells: Vec<_> = circuit
            .matrix
            .addresses_by_entry()
            .into_iter()
            .map(|cell| (cell, 0.0))
            .collect();
        circuit
            .incidence
            .iter()
            .for_each(|&(entry, value)| cells[entry].1 = value);
        circuit
            .held_entries
            .iter()
            .for_each(|&entry| cells[entry] = (null_mut(), 0.0));
        circuit.solution.fill(0.0);
        circuit.handle.middle().mode = circuit.kind | mode::ITERATING;
        let arrays = circuit.families.iter().map(find_array).collect();
        Self {
            circuit,
            arrays,
            cells,
            threads: Threads::use_one(),
        }
    }

    /// Asks the processor for the instances and states of the devices that come next.
    fn prefetch(&mut self, devices: &[usize]) {
        let instance = |ahead: usize| Some(self.circuit.origins[*devices.get(ahead)?].1);
        let (Some(near), Some(far)) = (instance(2), instance(4)) else {
            return;
        };
        prefetch(far.cast(), INSTANCE_BYTES);
        // SAFETY: the instance is live.
        let first = unsafe { (*near).first_state } as usize;
        let states = self.circuit.handle.states(0).as_ptr();
        prefetch(states.wrapping_add(first).cast(), STATE_BYTES);
    }

    /// Returns whether the instance could be evaluated.
    fn load_instance(&mut self, family: usize, mut instance: *mut Instance) -> bool {
        let (array, family) = (self.arrays[family], &self.circuit.families[family]);
        // SAFETY: the pointers are live, and everything changed is put back before anything else
        // can see it.
        unsafe {
            if let Some(array) = array {
                let whole = array.replace(InstanceArray {
                    count: 1,
                    members: &mut instance,
                });
                let defined = family.load();
                *array = whole;
                return defined;
            }
            let model = (*instance).model;
            let links = ((*model).next, (*model).instances, (*instance).next);
            ((*model).next, (*model).instances, (*instance).next) =
                (null_mut(), instance, null_mut());
            let defined = family.load_models(model);
            ((*model).next, (*model).instances, (*instance).next) = links;
            defined
        }
    }
}

impl StageLoader for HostStageLoader<'_> {
    fn place(&mut self, unknown: usize, value: f64) {
        self.circuit.solution[unknown + 1] = value;
    }

    fn load(&mut self, stage: &Stage, jacobian: &mut [f64], rhs: &mut [f64]) -> Fidelity {
        // Neighbouring stages have left their stamps here.
        for cell in stage
            .entries
            .iter()
            .map(|at| self.cells[at.entry].0)
            .filter(|cell| !cell.is_null())
        {
            // SAFETY: the address is in ngspice's matrix.
            unsafe { *cell = 0.0 };
        }
        stage
            .unknowns
            .iter()
            .for_each(|&unknown| self.circuit.rhs[unknown + 1] = 0.0);
        self.circuit.handle.tail().unconverged = 0;
        let mut fidelity = Fidelity::Exact;
        let mut last = null_mut();
        for (index, &device) in stage.devices.iter().enumerate() {
            if stage.devices.len() > CACHED_DEVICES {
                self.prefetch(&stage.devices[index..]);
            }
            let (family, instance) = self.circuit.origins[device];
            let Family { role, class, .. } = self.circuit.families[family];
            // Each port of a code model is listed.
            if role == Role::Linear || std::mem::replace(&mut last, instance) == instance {
                continue;
            }
            let is_fet = matches!(class, Class::Mosfet | Class::JunctionFet);
            let before = is_fet.then(|| self.circuit.fet_voltages_of(instance));
            if !self.load_instance(family, instance) {
                return Fidelity::Undefined;
            }
            if before.is_some_and(|before| {
                super::circuit::fet_has_leapt(before, self.circuit.fet_voltages_of(instance))
            }) {
                fidelity = Fidelity::Limited;
            }
        }
        for (value, at) in jacobian.iter_mut().zip(&stage.entries) {
            let (cell, linear) = self.cells[at.entry];
            // SAFETY: the address is null or in ngspice's matrix, which nothing is writing.
            *value = unsafe { cell.as_ref() }.map_or(0.0, |stamped| stamped - linear);
        }
        let held = &self.circuit.netlist().held;
        for (value, unknown) in rhs.iter_mut().zip(&stage.unknowns) {
            *value = if held.binary_search(unknown).is_ok() {
                0.0
            } else {
                self.circuit.rhs[unknown + 1]
            };
        }
        if self.circuit.handle.tail().unconverged != 0 {
            Fidelity::Limited
        } else {
            fidelity
        }
    }

    fn take_interrupt(&mut self) -> bool {
        self.circuit.take_interrupt()
    }
}

impl Drop for HostStageLoader<'_> {
    fn drop(&mut self) {
        let mut leftovers = Stamp::new(&self.circuit.matrix.pattern);
        self.circuit.take_stamp(&mut leftovers);
        self.threads.take();
    }
}

#[cfg(target_arch = "x86_64")]
fn prefetch(start: *const i8, bytes: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    for offset in (0..bytes).step_by(64) {
        // SAFETY: this is a hint, which reads nothing and cannot fault.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(start.wrapping_add(offset)) };
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch(_: *const i8, _: usize) {}

/// Looks in a type's first model for its number of instances, followed by an array of just those.
fn find_array(family: &Family) -> Option<*mut InstanceArray> {
    let instances: Vec<_> = family
        .instances()
        .filter(|_| family.class == Class::Mosfet)
        .collect();
    let last = instances.len().checked_sub(1)?;
    // SAFETY: models come from `malloc`, and an array is read only where it is mapped.
    unsafe {
        let room =
            os::heap_block_size(family.models.cast())?.checked_sub(size_of::<InstanceArray>())?;
        // The count may share its word with the member before it.
        let candidates = (0..=room)
            .step_by(size_of::<usize>())
            .map(|offset| family.models.byte_add(offset).cast::<InstanceArray>());
        candidates.into_iter().find(|&candidate| {
            let InstanceArray { count, members } = *candidate;
            count as usize == instances.len()
                && is_mapped(members)
                && is_mapped(members.wrapping_add(last))
                && *members == instances[0]
                && *members.add(last) == instances[last]
        })
    }
}

/// Waking OpenMP's threads for one instance would cost more than loading it.
pub(crate) struct Threads {
    set: unsafe extern "C" fn(c_int),
    found: c_int,
}

impl Threads {
    pub(crate) fn use_one() -> Option<Self> {
        let get = os::loaded_symbol(os::OPENMP_LIBRARIES, c"omp_get_max_threads")?;
        let set = os::loaded_symbol(os::OPENMP_LIBRARIES, c"omp_set_num_threads")?;
        // SAFETY: these are the signatures that OpenMP gives the two functions.
        unsafe {
            let found =
                std::mem::transmute::<*const c_void, unsafe extern "C" fn() -> c_int>(get)();
            let set = std::mem::transmute::<*const c_void, unsafe extern "C" fn(c_int)>(set);
            set(1);
            Some(Self { set, found })
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // SAFETY: ngspice keeps the library loaded.
        unsafe { (self.set)(self.found) };
    }
}
