//! Points that ngspice has reached: marks to return to, and a look at them that loads nothing.

use crate::analysis::diagnosis::beyond_supplies;
use crate::circuit::hierarchy::subcircuit_of;
use crate::circuit::{Circuit, Class, Netlist, Supplies};
use crate::linalg::Pattern;
use crate::ngspice::HostCircuit;
use crate::ngspice::eval::survey;
use crate::ngspice::eval::unknowns::unknowns;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::{Handle, VOLTAGE_NODE, mode};
use crate::ngspice::sys::matrix::vector_length;
use std::ffi::{CStr, c_long};
use std::rc::Rc;

/// A point that can be returned to in a later analysis of the same circuit.
#[derive(Clone, Debug)]
pub struct Bookmark {
    pub x: Vec<f64>,
    /// With hysteresis, `x` alone does not say which way the switches stand.
    states: Vec<f64>,
    pub(crate) kind: c_long,
    circuit: u64,
}

impl Bookmark {
    /// ngspice's own present point.
    pub(crate) fn take(mut handle: Handle, kind: c_long) -> Option<Self> {
        let (x, states) = (solution(handle)?, handle.states(0).to_vec());
        Some(Self {
            x,
            states,
            kind,
            circuit: fingerprint(handle),
        })
    }

    pub(crate) fn fits(&self, handle: Handle) -> bool {
        self.x.len() == handle.size() && self.circuit == fingerprint(handle)
    }
}

impl HostCircuit {
    /// Marks `x`, where the devices must have been loaded last.
    pub fn bookmark(&mut self, x: &[f64]) -> Bookmark {
        let states = self.handle.states(0).to_vec();
        Bookmark {
            x: x.to_vec(),
            states,
            kind: self.kind,
            circuit: fingerprint(self.handle),
        }
    }

    /// Puts the devices in the marked state. False if the mark is another circuit's.
    pub fn return_to(&mut self, bookmark: &Bookmark) -> bool {
        let fits = bookmark.fits(self.handle);
        let states = self.handle.states(0);
        if fits && states.len() == bookmark.states.len() {
            states.copy_from_slice(&bookmark.states);
            let closed = self.switches();
            self.set_switches(&closed);
            self.save();
        }
        fits
    }

    /// The deck's `reltol`.
    pub fn relative_tolerance(&mut self) -> f64 {
        self.handle.middle().reltol
    }
}

/// Circuits with the same unknowns count as the same, so that marks survive `reset`.
fn fingerprint(handle: Handle) -> u64 {
    // FNV-1a, since this runs for every analysis.
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    for node in handle.nodes().filter(|node| !node.name.is_null()) {
        // SAFETY: names are terminated.
        for &byte in unsafe { CStr::from_ptr(node.name) }.to_bytes_with_nul() {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
    hash
}

/// A copy of ngspice's solution vector.
pub fn solution(mut handle: Handle) -> Option<Vec<f64>> {
    let length = vector_length(handle).ok()?;
    // SAFETY: the vector has room for ground and `length` unknowns.
    let mut x =
        unsafe { std::slice::from_raw_parts(handle.solver().solution.add(1), length) }.to_vec();
    x.resize(handle.size(), 0.0);
    Some(x)
}

/// Describes a transistor far beyond the supplies at `x`. No device is loaded, so that ngspice's
/// results stay the same to the bit, and the usual case costs one look at each node.
pub fn far_beyond_supplies(
    handle: Handle,
    families: &[Family],
    kind: c_long,
    x: &[f64],
) -> Option<String> {
    let level = |node: usize| x.get(node).copied().unwrap_or(0.0);
    let sources = families
        .iter()
        .find(|family| family.class == Class::VoltageSource)?;
    let outer = sources
        .instances()
        .filter(|&source| subcircuit_of(&sources.lower_case_name_of(source)).is_none());
    let levels = outer
        .flat_map(|source| sources.terminals(source))
        .map(level);
    let (low, high) = levels.fold((0.0, 0.0), |(low, high), v| (v.min(low), v.max(high)));
    let near = low - Supplies::LEAST_MARGIN..=high + Supplies::LEAST_MARGIN;
    if handle
        .nodes()
        .zip(x)
        .all(|(node, v)| node.type_ != VOLTAGE_NODE || near.contains(v))
    {
        return None;
    }
    let mut netlist = Netlist::empty(Rc::new(Pattern::new(0, [])));
    netlist.unknowns = unknowns(handle, families);
    if kind == mode::TRANSIENT_OP {
        netlist.held = survey::initial_conditions(handle)
            .into_iter()
            .map(|(node, _)| node)
            .collect();
    }
    netlist.devices = survey::devices(families, &netlist.unknowns, x).0;
    for source in netlist
        .devices
        .iter_mut()
        .filter(|device| device.class == Class::VoltageSource)
    {
        source.value = level(source.terminals[0]) - level(source.terminals[1]);
    }
    beyond_supplies(&netlist, &Supplies::of(&netlist), x)
}
