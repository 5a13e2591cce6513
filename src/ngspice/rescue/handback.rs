//! Giving a verified point to ngspice's own Newton loop.
//!
//! For as long as that loop runs, every load is replaced by the same matrix and right-hand side,
//! those of the solution. Its iterates therefore repeat and pass its test, whatever the rounding,
//! and it leaves the factors that `tf` needs. The test's last step puts the exact point in place.

use super::anchors::{self, Anchors};
use super::rectifier;
use crate::analysis::{self, Outcome, Request, Settings, Start};
use crate::circuit::{Equations, Netlist, Stamp};
use crate::ngspice::eval::saved_state::ModelStates;
use crate::ngspice::eval::switches;
use crate::ngspice::sys::handle::{Handle, mode};
use crate::ngspice::sys::matrix::{HostMatrix, vector_length};
use crate::ngspice::sys::simulator::Unrecognised;
use crate::ngspice::{Bookmark, HostCircuit};
use crate::path::Linearization;
use std::ffi::c_long;
use std::rc::Rc;

/// The bit of ngspice's solver flags that asks for new pivots.
const SHOULD_REORDER: i32 = 1;

/// Which operating point to search for, and from where.
pub struct Errand<'a> {
    /// As a `mode` bit.
    pub kind: c_long,
    pub settings: &'a Settings,
    pub chosen: Option<Bookmark>,
    pub previous: Option<&'a [f64]>,
    /// Without those of the code models that have not been loaded yet.
    pub model_states: &'a ModelStates,
    /// A limit beside the time-out.
    pub evaluations: Option<u64>,
    /// Whether ngspice will solve again with our anchors, which take three loads to plan.
    pub needs_anchors: bool,
}

pub struct Handback {
    handle: Handle,
    matrix: HostMatrix,
    netlist: Rc<Netlist>,
    /// The solution as a linear circuit.
    stamp: Stamp,
    x: Vec<f64>,
    states: Vec<f64>,
    small_signal_states: Vec<f64>,
    length: usize,
    pub anchors: Anchors,
    /// Whether the transient that follows is to have gmin on its diagonal.
    pub needs_gmin: bool,
}

impl Handback {
    pub fn search(
        mut handle: Handle,
        errand: Errand,
    ) -> Result<(Option<Self>, Outcome), Unrecognised> {
        let Errand {
            settings,
            chosen,
            previous,
            ..
        } = errand;
        let mut circuit = HostCircuit::borrow(handle, errand.kind)?;
        circuit.model_states = errand.model_states.clone();
        circuit.model_states.extend(handle);
        circuit.resume_found_state();
        let chosen = chosen.filter(|point| circuit.return_to(point));
        let start = match (&chosen, previous) {
            (Some(point), _) => Start::Chosen(&point.x),
            (None, Some(x)) => Start::Near(x),
            (None, None) => Start::Cold,
        };
        let mut equations = Equations::new(&mut circuit, settings.timeout);
        let request = Request {
            start,
            ..Request::new(settings)
        };
        let limit = errand.evaluations.unwrap_or(u64::MAX);
        equations.meter.allow(limit);
        let outcome = analysis::operating_point(&mut equations, &request);
        let Some(solution) = outcome.solution() else {
            return Ok((None, outcome));
        };
        let (x, netlist) = (solution.x.clone(), equations.netlist.clone());
        let stamp = linear_model(&equations, &x);
        let plan = match errand.needs_anchors {
            true => anchors::plan(&mut equations, &x, outcome.is_singular),
            false => Vec::new(),
        };
        let needs_gmin = errand.kind == mode::TRANSIENT_OP
            && rectifier::needs_gmin(&equations, handle.tail().gmin);
        circuit.keep_last_load();
        let mut handback = Self {
            anchors: Anchors::place(handle, &circuit.matrix, &plan),
            matrix: circuit.matrix.clone(),
            states: handle.states(0).to_vec(),
            small_signal_states: switches::states_for_small_signal(&mut circuit),
            length: vector_length(handle)?,
            needs_gmin,
            handle,
            netlist,
            stamp,
            x,
        };
        if outcome.is_singular {
            handback.aid_pivots();
        }
        Ok((Some(handback), outcome))
    }

    /// Asks for pivots chosen at the solution, in place of those of a diverged iteration.
    pub fn reorder(&mut self) {
        self.handle.solver().solver_flags |= SHOULD_REORDER;
    }

    /// For a matrix that ngspice has found singular, or would.
    pub fn aid_pivots(&mut self) {
        for i in 0..self.x.len() {
            self.stamp.jacobian[self.matrix.pattern.diagonal(i)] +=
                self.netlist.passive_sign(i) * anchors::WEAK;
        }
    }

    /// Stands in for one load of all devices.
    pub fn load(&mut self) {
        self.matrix.write(&self.stamp.jacobian);
        let rhs = self.handle.solver().rhs;
        self.write(rhs, &self.stamp.rhs);
        let middle = self.handle.middle();
        middle.mode = middle.mode & !(mode::STARTING | mode::FIXING) | mode::ITERATING;
        let tail = self.handle.tail();
        tail.diagonal_gmin = tail.gshunt;
    }

    /// Stands in for the devices' convergence test.
    pub fn finish(&mut self) {
        let solver = *self.handle.solver();
        self.write(solver.solution, &self.x);
        self.write(solver.rhs, &self.x);
        self.handle.states(0).copy_from_slice(&self.states);
        if self.handle.mode() & mode::OP != 0 {
            self.handle
                .states(1)
                .copy_from_slice(&self.small_signal_states);
        }
    }

    fn write(&self, vector: *mut f64, values: &[f64]) {
        // SAFETY: ngspice's vectors have room for ground and `length` unknowns.
        unsafe { std::slice::from_raw_parts_mut(vector.add(1), self.length) }
            .copy_from_slice(&values[..self.length]);
    }
}

/// The devices must have been loaded at `x` last.
fn linear_model(equations: &Equations, x: &[f64]) -> Stamp {
    let (netlist, pattern) = (&equations.netlist, &equations.netlist.pattern);
    let mut at = Linearization::new(pattern);
    equations.assemble(x, &mut at);
    let mut stamp = Stamp {
        jacobian: at.jacobian,
        rhs: vec![0.0; x.len()],
    };
    pattern.multiply_add(&stamp.jacobian, x, 1.0, &mut stamp.rhs);
    // ngspice adds its shunts itself.
    for node in (0..x.len()).filter(|&i| netlist.unknowns[i].is_voltage()) {
        stamp.jacobian[pattern.diagonal(node)] -= netlist.shunt;
    }
    stamp
}
