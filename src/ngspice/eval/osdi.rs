//! What a compiled Verilog-A model says of its own nodes.
//!
//! Once a device has collapsed some nodes, ngspice gives the rest the names and types of their
//! neighbours. The model's descriptor has the truth. Its layout is that of the OSDI standard, 0.3 and 0.4.

use crate::circuit::Nature;
use crate::ngspice::owned_text;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::layout::Instance;
use std::ffi::{c_char, c_void};

/// ngspice's record of a loaded model.
#[repr(C)]
struct Registration {
    descriptor: *const Descriptor,
    instance_offset: u32,
}

#[repr(C)]
struct Descriptor {
    name: *const c_char,
    node_count: u32,
    terminal_count: u32,
    nodes: *const ModelNode,
    skipped_jacobian: [usize; 2],
    skipped_collapses: [usize; 3],
    skipped_noise: usize,
    skipped_counts: [u32; 4],
    skipped_parameters: usize,
    node_numbers_offset: u32,
}

#[repr(C)]
struct ModelNode {
    name: *const c_char,
    unit: *const c_char,
    skipped_residual_unit: usize,
    skipped_offsets: [u32; 4],
    is_flow: u8,
}

/// One type of compiled model.
pub struct CompiledModel {
    natures: Vec<Nature>,
    /// From the start of an instance to its nodes' numbers in the circuit.
    numbers_offset: usize,
}

impl CompiledModel {
    /// None for a built-in type.
    pub fn of(family: &Family) -> Option<Self> {
        if !family.host().has_osdi() || family.is_code_model() {
            return None;
        }
        // SAFETY: in a build with OSDI, this pointer follows every type, and is null or a record.
        let registration = unsafe {
            let slot = family.device_type.add(1).cast::<*const c_void>();
            (*slot).cast::<Registration>().as_ref()?
        };
        // SAFETY: a record has a descriptor, which lives as long as its library.
        let descriptor = unsafe { registration.descriptor.as_ref()? };
        // SAFETY: the descriptor lists this many nodes.
        let nodes =
            unsafe { std::slice::from_raw_parts(descriptor.nodes, descriptor.node_count as usize) };
        Some(Self {
            natures: nodes.iter().map(nature).collect(),
            numbers_offset: (registration.instance_offset + descriptor.node_numbers_offset)
                as usize,
        })
    }

    /// The circuit's number for each of an instance's nodes, with what that node is.
    pub fn nodes(&self, instance: *mut Instance) -> impl Iterator<Item = (usize, Nature)> + '_ {
        // SAFETY: setting the circuit up has written one number per node there.
        let numbers = unsafe {
            let first = instance.byte_add(self.numbers_offset).cast::<u32>();
            std::slice::from_raw_parts(first, self.natures.len())
        };
        let numbers = numbers.iter().map(|&number| number as usize);
        numbers.zip(self.natures.iter().copied())
    }
}

fn nature(node: &ModelNode) -> Nature {
    // SAFETY: a node's unit is null or terminated.
    match unsafe { owned_text(node.unit) }.as_str() {
        _ if node.is_flow != 0 => Nature::Flow,
        "V" => Nature::Electrical,
        "K" => Nature::Thermal,
        _ => Nature::Auxiliary,
    }
}
