//! The owner of a pointer to one of ngspice's circuits, for the length of an analysis.

use super::image::is_mapped;
use super::layout::{Circuit, CircuitMiddle, CircuitSolver, CircuitTail, DeviceType, Model, Node};
use super::simulator::{Host, Unrecognised};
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

/// The bytes before a circuit's second, third and fourth parts, in each kind of build.
const GAPS: [[usize; 3]; 6] = [
    // Up to version 45: plain, with the predictor's coefficients and nine vectors, and each of
    // these with the two tolerances of NEWTRUNC.
    [0, 0, 0],
    [56, 72, 0],
    [0, 0, 16],
    [56, 72, 16],
    // From 46, one of the vectors and four settings for the time step are always there.
    [0, 8, 32],
    [56, 72, 32],
];

/// References from its methods must not be held across a call into ngspice.
#[derive(Clone, Copy)]
pub struct Handle {
    pub host: &'static Host,
    /// Only the members of [`Circuit`] itself are at the same place in every build.
    pub raw: *mut Circuit,
    solver: *mut CircuitSolver,
    middle: *mut CircuitMiddle,
    tail: *mut CircuitTail,
}

impl Handle {
    /// Finds the one layout under which the circuit's pointers and counts agree.
    ///
    /// # Safety
    /// `raw` must be the circuit on which `host` is starting analysis number `analysis`.
    pub unsafe fn new(
        host: &'static Host,
        raw: *mut Circuit,
        analysis: c_int,
    ) -> Result<Self, Unrecognised> {
        let known = host.circuit_gaps.get();
        let candidates = known.map_or(&GAPS[..], std::slice::from_ref);
        let (gaps, handle) = candidates
            .iter()
            .map(|&gaps| (gaps, Self::with_gaps(host, raw, gaps)))
            // SAFETY: the caller vouches for `raw`, and a host's circuits all have one layout.
            .find(|(_, handle)| unsafe { handle.is_consistent(analysis, known.is_some()) })
            .ok_or(Unrecognised::Layout("circuit layout"))?;
        host.circuit_gaps.get_or_init(|| gaps);
        Ok(handle)
    }

    fn with_gaps(host: &'static Host, raw: *mut Circuit, gaps: [usize; 3]) -> Self {
        fn after<A, B>(part: *mut A, gap: usize) -> *mut B {
            part.wrapping_add(1).wrapping_byte_add(gap).cast()
        }
        let solver = after(raw, gaps[0]);
        let middle = after(solver, gaps[1]);
        Self {
            host,
            raw,
            solver,
            middle,
            tail: after(middle, gaps[2]),
        }
    }

    /// # Safety
    /// `self.raw` must be a circuit, and have this layout if that `is_known`.
    unsafe fn is_consistent(&self, analysis: c_int, is_known: bool) -> bool {
        // Asking the kernel about ten pointers would slow a loop of small analyses by 4 %.
        fn is_valid<T>(is_known: bool, pointer: *mut T) -> bool {
            !pointer.is_null() && (is_known || is_mapped(pointer))
        }
        // A wrong layout can reach past the circuit's end.
        if !is_valid(is_known, self.tail) {
            return false;
        }
        // SAFETY: the parts lie between `raw` and the tail, and each pointer in them is tested
        // before it is followed.
        unsafe {
            let (head, solver) = (self.raw.read(), self.solver.read());
            let (middle, tail) = (self.middle.read(), self.tail.read());
            is_valid(is_known, middle.nodes)
                && is_valid(is_known, middle.last_node)
                && (*middle.nodes).number == 0
                && [VOLTAGE_NODE, CURRENT_NODE].contains(&(*middle.last_node).type_)
                && (*middle.last_node).number.checked_add(1) == Some(middle.equation_count)
                && middle.state_count >= 0
                && is_valid(is_known, head.models)
                && is_valid(is_known, solver.rhs)
                && is_valid(is_known, solver.solution)
                && is_valid(is_known, solver.matrix.cast::<usize>())
                && (0.0..=1.0).contains(&tail.source_factor)
                && is_valid(is_known, tail.job)
                && (*tail.job).analysis == analysis
                && is_valid(is_known, tail.events)
                && is_valid(is_known, tail.extensions)
                && (0..=1).contains(&(*tail.extensions).limits_inputs)
                && (0..=1).contains(&(*tail.extensions).has_shunts)
        }
    }

    pub fn head(&mut self) -> &mut Circuit {
        // SAFETY: ngspice keeps the circuit while its analysis runs.
        unsafe { &mut *self.raw }
    }

    pub fn solver(&mut self) -> &mut CircuitSolver {
        // SAFETY: `new` found the solver's vectors here.
        unsafe { &mut *self.solver }
    }

    pub fn middle(&mut self) -> &mut CircuitMiddle {
        // SAFETY: `new` found the list of nodes here.
        unsafe { &mut *self.middle }
    }

    pub fn tail(&mut self) -> &mut CircuitTail {
        // SAFETY: `new` found the running job here.
        unsafe { &mut *self.tail }
    }

    pub fn extensions(&mut self) -> &mut super::layout::Extensions {
        // SAFETY: `new` followed this pointer, which is set once for each circuit.
        unsafe { &mut *(*self.tail).extensions }
    }

    pub fn mode(&self) -> c_long {
        // SAFETY: `new` checked this part, and the read leaves no reference.
        unsafe { (*self.middle).mode }
    }

    /// The number of unknowns. Node `k + 1` is unknown `k`.
    pub fn size(&self) -> usize {
        // SAFETY: `new` checked the count against the last node.
        unsafe { (*self.middle).equation_count as usize - 1 }
    }

    pub fn has_events(&self) -> bool {
        // SAFETY: `new` tested this pointer, which is set once for each circuit.
        unsafe { (*(*self.tail).events).instance_count > 0 }
    }

    /// The devices' states at this time point (0) or an earlier one. A code model's first load
    /// lengthens and moves them.
    pub fn states(&mut self, age: usize) -> &mut [f64] {
        let (first, count) = (self.head().states[age], self.middle().state_count as usize);
        if first.is_null() {
            &mut []
        } else {
            // SAFETY: each vector of states that exists has the counted length.
            unsafe { std::slice::from_raw_parts_mut(first, count) }
        }
    }

    /// Every node but ground.
    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        // SAFETY: no node is added or removed while an analysis runs.
        unsafe {
            list((*self.middle).nodes, |node| node.next)
                .skip(1)
                .map(|node| *node)
        }
    }

    /// The device types that the circuit uses, in ngspice's order of loading, with their models.
    pub fn used_types(&self) -> impl Iterator<Item = (*mut DeviceType, *mut Model)> + use<> {
        // SAFETY: ngspice keeps the circuit while its analysis runs.
        let models = unsafe { (*self.raw).models };
        let types = self.host.device_types();
        // SAFETY: the array has one member for each device type.
        let models = unsafe { std::slice::from_raw_parts(models, types.len()) };
        let pairs = types.iter().copied().zip(models.iter().copied());
        pairs.filter(|(device_type, models)| !models.is_null() && !device_type.is_null())
    }
}
