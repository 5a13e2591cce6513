//! The owner of a pointer to one of ngspice's circuits, for the length of an analysis.

use super::image::is_mapped;
use super::layout::{Circuit, CircuitMiddle, CircuitSolver, CircuitTail, DeviceType, Model, Node};
use super::simulator::{Host, Unrecognised, require};
use crate::ngspice::list;
use std::ffi::{c_int, c_long};

/// The bits of a circuit's `mode`.
pub mod mode {
    use std::ffi::c_long;
    pub const TRANSIENT: c_long = 0x1;
    pub const OP: c_long = 0x10;
    pub const TRANSIENT_OP: c_long = 0x20;
    /// Any of the operating points, that of a DC sweep included.
    pub const DC: c_long = 0x70;
    pub const ITERATING: c_long = 0x100;
    pub const STARTING: c_long = 0x200;
    pub const FIXING: c_long = 0x400;
    pub const SMALL_SIGNAL: c_long = 0x800;
    pub const PREDICTING: c_long = 0x2000;
    pub const USE_INITIAL_CONDITIONS: c_long = 0x10000;
}

/// What ngspice's functions return.
pub mod status {
    use std::ffi::c_int;
    pub const PAUSED: c_int = -1;
    pub const INTERNAL_ERROR: c_int = 1;
    pub const NOT_CONVERGED: c_int = 103;
}

pub const VOLTAGE_NODE: c_int = 3;
const CURRENT_NODE: c_int = 4;

/// References from its methods must not be held across a call into ngspice.
#[derive(Clone, Copy)]
pub struct Handle {
    pub host: &'static Host,
    pub raw: *mut Circuit,
    solver: *mut CircuitSolver,
    middle: *mut CircuitMiddle,
    tail: *mut CircuitTail,
}

impl Handle {
    /// # Safety
    /// `raw` must be the circuit on which `host` is starting analysis number `analysis`.
    pub unsafe fn new(
        host: &'static Host,
        raw: *mut Circuit,
        analysis: c_int,
    ) -> Result<Self, Unrecognised> {
        // Version 46 adds a predictor's vector, and four settings for the time step.
        let (first_gap, second_gap) = if host.major >= 46 { (8, 32) } else { (0, 0) };
        let solver = raw.wrapping_add(1).cast::<CircuitSolver>();
        let middle = solver
            .wrapping_add(1)
            .wrapping_byte_add(first_gap)
            .cast::<CircuitMiddle>();
        let tail = middle
            .wrapping_add(1)
            .wrapping_byte_add(second_gap)
            .cast::<CircuitTail>();
        // SAFETY: every build's circuit is longer than the three parts, and each pointer in them
        // is tested before it is followed.
        let familiar = unsafe {
            let (head, solver, middle, tail) = (&*raw, &*solver, &*middle, &*tail);
            is_mapped(middle.nodes)
                && is_mapped(middle.last_node)
                && (*middle.nodes).number == 0
                && [VOLTAGE_NODE, CURRENT_NODE].contains(&(*middle.last_node).type_)
                && (*middle.last_node).number + 1 == middle.equation_count
                && middle.state_count >= 0
                && is_mapped(head.models)
                && is_mapped(solver.rhs)
                && is_mapped(solver.solution)
                && is_mapped(solver.matrix.cast::<usize>())
                && (0.0..=1.0).contains(&tail.source_factor)
                && is_mapped(tail.job)
                && (*tail.job).analysis == analysis
                && is_mapped(tail.events)
                && is_mapped(tail.extensions)
                && (0..=1).contains(&(*tail.extensions).limits_inputs)
                && (0..=1).contains(&(*tail.extensions).has_shunts)
        };
        require(familiar, "circuit layout")?;
        Ok(Self {
            host,
            raw,
            solver,
            middle,
            tail,
        })
    }

    // SAFETY, for all that follows: `new` checked the layout, and the analysis is still running.

    pub fn head(&mut self) -> &mut Circuit {
        unsafe { &mut *self.raw }
    }

    pub fn solver(&mut self) -> &mut CircuitSolver {
        unsafe { &mut *self.solver }
    }

    pub fn middle(&mut self) -> &mut CircuitMiddle {
        unsafe { &mut *self.middle }
    }

    pub fn tail(&mut self) -> &mut CircuitTail {
        unsafe { &mut *self.tail }
    }

    pub fn extensions(&mut self) -> &mut super::layout::Extensions {
        unsafe { &mut *(*self.tail).extensions }
    }

    pub fn mode(&self) -> c_long {
        unsafe { (*self.middle).mode }
    }

    /// The number of unknowns. Node `k + 1` is unknown `k`.
    pub fn size(&self) -> usize {
        unsafe { (*self.middle).equation_count as usize - 1 }
    }

    pub fn has_events(&self) -> bool {
        unsafe { (*(*self.tail).events).instance_count > 0 }
    }

    /// The devices' states at this time point (0) or an earlier one. A code model's first load
    /// lengthens and moves them.
    pub fn states(&mut self, age: usize) -> &mut [f64] {
        let (first, count) = (self.head().states[age], self.middle().state_count as usize);
        if first.is_null() {
            &mut []
        } else {
            unsafe { std::slice::from_raw_parts_mut(first, count) }
        }
    }

    /// Every node but ground.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        unsafe {
            list((*self.middle).nodes, |node| node.next)
                .skip(1)
                .map(|node| *node)
        }
    }

    /// The device types that the circuit uses, in ngspice's order of loading, with their models.
    pub fn used_types(&self) -> impl Iterator<Item = (*mut DeviceType, *mut Model)> + use<> {
        let models = unsafe { (*self.raw).models };
        let types = self.host.device_types().iter().enumerate();
        types
            .map(move |(index, &device_type)| (device_type, unsafe { *models.add(index) }))
            .filter(|(device_type, models)| !device_type.is_null() && !models.is_null())
    }
}
