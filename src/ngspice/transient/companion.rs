//! [`Companion`] over ngspice's own devices, inside its transient.
//!
//! The devices integrate their charges by the coefficients that the circuit holds, so their stamp is
//! the companion circuit: `F(x) = J·x − b`.

use super::wiring::{first_state, undefined_instances, wiring};
use crate::analysis::tran::{Companion, Formula, Residual, StepLimits};
use crate::circuit::{Class, Netlist, Stamp};
use crate::ngspice::eval::circuit::fet_has_leapt;
use crate::ngspice::quirks::mos2::Mos2Repair;
use crate::ngspice::quirks::pwl_limiter::PwlLimiters;
use crate::ngspice::rescue::anchors::{Anchor, Anchors};
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::fatal;
use crate::ngspice::sys::handle::{Handle, mode};
use crate::ngspice::sys::layout::{Instance, LimitStep};
use crate::ngspice::sys::matrix::HostMatrix;
use crate::ngspice::sys::simulator::Unrecognised;
use crate::path::{Curve, Fidelity, Halt, Linearization};
use std::ffi::{c_int, c_long};
use std::mem::{replace, take};
use std::rc::Rc;

/// The `mode` bit of a transient's first load, in which devices set their initial charges.
const FIRST_STEP: c_long = 0x1000;
/// ngspice's numbers for its methods of integration.
pub(super) const TRAPEZOIDAL: c_int = 1;
const GEAR: c_int = 2;
/// With this `trtol`, no truncation error limits the step.
const NO_TRUNCATION: f64 = 1e100;

/// What we change in the circuit for the length of one step.
struct Settings {
    mode: c_long,
    method: c_int,
    bypass: c_int,
    limits_inputs: c_int,
    rhs: *mut f64,
    solution: *mut f64,
}

pub(super) struct HostCompanion {
    handle: Handle,
    pub matrix: HostMatrix,
    families: Vec<Family>,
    step_limiters: Vec<LimitStep>,
    netlist: Rc<Netlist>,
    anchors: Anchors,
    tables: PwlLimiters,
    mos2: Option<Mos2Repair>,
    /// Where each FET's states begin, and its stored voltages before the load.
    fets: Vec<(usize, [f64; 5])>,
    /// These four vectors start with a member for ground.
    solution: Vec<f64>,
    rhs: Vec<f64>,
    accepted: Vec<f64>,
    /// The point that the switches last responded to.
    seen_by_switches: Vec<f64>,
    stamp: Stamp,
    residual: Residual,
    saved_states: Vec<f64>,
    start_time: f64,
    /// The states of the operating point, until the first step is accepted.
    initial_states: Option<Vec<f64>>,
    evaluations: u64,
}

impl HostCompanion {
    /// The devices' functions must be ngspice's own. No device is loaded.
    pub fn new(mut handle: Handle, anchors: &[Anchor]) -> Result<Self, Unrecognised> {
        let (matrix, families) = (HostMatrix::of(handle)?, Family::all(handle));
        let vector = vec![0.0; handle.size() + 1];
        let fets = families.iter();
        let fets = fets.filter(|f| matches!(f.class, Class::Mosfet | Class::JunctionFet));
        // SAFETY: the type's table was checked.
        let limiter = |f: &Family| unsafe { (*handle.host.calls(f.device_type)).limit_step };
        let netlist = Rc::new(wiring(handle, &matrix, &families));
        Ok(Self {
            step_limiters: families.iter().map(limiter).collect(),
            residual: Residual::new(&netlist),
            netlist,
            anchors: Anchors::place(handle, &matrix, anchors),
            tables: PwlLimiters::suspend(&families),
            mos2: Mos2Repair::find(&families),
            fets: fets
                .flat_map(Family::instances)
                .map(|fet| (first_state(fet), [0.0; 5]))
                .collect(),
            solution: vector.clone(),
            rhs: vector.clone(),
            accepted: vector.clone(),
            seen_by_switches: vector,
            stamp: Stamp::new(&matrix.pattern),
            saved_states: Vec::new(),
            start_time: 0.0,
            initial_states: (handle.head().time == 0.0).then(|| handle.states(0).to_vec()),
            evaluations: 0,
            handle,
            matrix,
            families,
        })
    }

    /// Switches the limiters of tables on again.
    pub fn release(&mut self) {
        self.tables.resume_at_last_load();
    }

    /// Makes steps begin at the accepted point `x`.
    pub fn start_from(&mut self, time: f64, x: &[f64]) {
        self.start_time = time;
        self.accepted[1..].copy_from_slice(x);
        self.initial_states.take_if(|_| time > 0.0);
    }

    /// Sets the circuit up for our loads while `work` runs. The matrix must be clear.
    pub fn lend<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut handle = self.handle;
        let found = Settings {
            mode: handle.mode(),
            method: handle.solver().method,
            bypass: take(&mut handle.middle().bypass),
            limits_inputs: take(&mut handle.extensions().limits_inputs),
            rhs: replace(&mut handle.solver().rhs, self.rhs.as_mut_ptr()),
            solution: replace(&mut handle.solver().solution, self.solution.as_mut_ptr()),
        };
        // ngspice would free our vectors if a panic left them in its circuit.
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(self)));
        handle.middle().mode = found.mode;
        handle.solver().method = found.method;
        handle.middle().bypass = found.bypass;
        handle.extensions().limits_inputs = found.limits_inputs;
        handle.solver().rhs = found.rhs;
        handle.solver().solution = found.solution;
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Adds the stamps of the families chosen, at the solution vector as it stands.
    fn load(&mut self, phase: c_long, chosen: impl Fn(&Family) -> bool) -> bool {
        let initial = self.handle.mode() & mode::USE_INITIAL_CONDITIONS;
        self.handle.middle().mode = initial | mode::TRANSIENT | phase;
        let mut chosen = self.families.iter().filter(|family| chosen(family));
        chosen.all(Family::load)
    }

    fn take_stamp(&mut self) {
        self.matrix.take(&mut self.stamp.jacobian);
        self.stamp.rhs.copy_from_slice(&self.rhs[1..]);
        self.rhs.fill(0.0);
    }

    fn load_switches(&mut self) {
        self.solution.copy_from_slice(&self.seen_by_switches);
        self.load(mode::ITERATING, |family| family.class == Class::Switch);
    }

    fn has(&self, class: Class) -> bool {
        self.families.iter().any(|family| family.class == class)
    }

    fn copy_states(&mut self, from: usize, to: usize) {
        let mut other = self.handle;
        let (source, target) = (other.states(from), self.handle.states(to));
        if source.len() == target.len() {
            target.copy_from_slice(source);
        }
    }

    /// Each switch, and whether it is closed. ngspice numbers closed states 1 and 3.
    fn switches(&mut self) -> Vec<(usize, *mut Instance, bool)> {
        let (families, states) = (self.families.iter().enumerate(), self.handle.states(0));
        families
            .filter(|(_, family)| family.class == Class::Switch)
            .flat_map(|(index, family)| family.instances().map(move |switch| (index, switch)))
            .map(|(index, switch)| (index, switch, states[first_state(switch)] % 2.0 == 1.0))
            .collect()
    }

    /// An expression without a value ends the load of its whole family. This finds it, by loading
    /// ever more of the list.
    fn first_failing(&mut self, family: &Family) -> Option<String> {
        let instances: Vec<_> = family.instances().collect();
        let loads_up_to = |&instance: &*mut Instance| {
            // SAFETY: the instance and its model are live, and both lists are whole again before
            // anything else reads them.
            let defined = unsafe {
                let model = (*instance).model;
                let rest = (take(&mut (*instance).next), take(&mut (*model).next));
                let defined = family.load();
                ((*instance).next, (*model).next) = rest;
                defined
            };
            self.take_stamp();
            defined
        };
        let failing = instances.get(instances.partition_point(loads_up_to))?;
        Some(family.name_of(*failing))
    }

    fn step_limit(&mut self) -> f64 {
        let mut step = f64::MAX;
        for (family, limit) in self.families.iter().zip(&self.step_limiters) {
            // A line looks two points back, even where there is only one.
            if family.class == Class::Line && self.initial_states.is_some() {
                continue;
            }
            // SAFETY: this is the type's own function, on its models in the running analysis.
            limit.inspect(|limit| _ = unsafe { limit(family.models, self.handle.raw, &mut step) });
        }
        step
    }
}

impl Curve for HostCompanion {
    fn evaluate(&mut self, x: &[f64], _: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        self.evaluations += 1;
        let states = self.handle.states(0);
        let stored = |states: &[f64], start: usize| {
            let own = states.get(start..).and_then(<[f64]>::first_chunk);
            own.copied().unwrap_or_default()
        };
        for (start, before) in &mut self.fets {
            *before = stored(states, *start);
        }
        if self.has(Class::Switch) {
            self.load_switches();
        }
        self.handle.tail().unconverged = 0;
        self.solution[1..].copy_from_slice(x);
        let defined = self.load(mode::ITERATING, |family| family.class != Class::Switch);
        self.anchors.stamp(mode::TRANSIENT);
        self.take_stamp();
        if fatal::is_pending() {
            return Err(Halt::Interrupted);
        }
        let (netlist, pattern) = (&self.netlist, &self.netlist.pattern);
        if let Some(mos2) = &self.mos2 {
            mos2.repair(pattern, &mut self.stamp);
        }
        out.jacobian.copy_from_slice(&self.stamp.jacobian);
        self.residual.fill(x, &self.stamp.rhs, out);
        out.slope.fill(0.0);
        if netlist.shunt != 0.0 {
            for node in (0..x.len()).filter(|&i| netlist.unknowns[i].is_voltage()) {
                out.jacobian[pattern.diagonal(node)] += netlist.shunt;
                out.residual[node] += netlist.shunt * x[node];
            }
        }
        let is_limited = self.handle.tail().unconverged != 0;
        let states = self.handle.states(0);
        let leapt = |&(start, before): &(_, _)| fet_has_leapt(before, stored(states, start));
        Ok(if !defined {
            Fidelity::Undefined
        } else if is_limited || self.fets.iter().any(leapt) {
            Fidelity::Limited
        } else {
            Fidelity::Exact
        })
    }

    fn save(&mut self) {
        self.saved_states.clear();
        self.saved_states.extend_from_slice(self.handle.states(0));
    }

    fn restore(&mut self) {
        self.handle.states(0)[..self.saved_states.len()].copy_from_slice(&self.saved_states);
    }
}

impl Companion for HostCompanion {
    fn netlist(&self) -> &Rc<Netlist> {
        &self.netlist
    }

    fn begin_step(&mut self, formula: &Formula) {
        let head = self.handle.head();
        head.time = self.start_time + formula.step;
        (head.step, head.past_steps[0]) = (formula.step, formula.step);
        self.change_formula(formula);
        self.seen_by_switches.copy_from_slice(&self.accepted);
        self.solution.copy_from_slice(&self.accepted);
        if let Some(initial) = &self.initial_states {
            for age in 0..2 {
                self.handle.states(age)[..initial.len()].copy_from_slice(initial);
            }
            self.load(FIRST_STEP, |_| true);
            self.take_stamp();
            // The estimates of the error take the circuit to have been at rest.
            self.copy_states(1, 2);
        } else if self.has(Class::Line) {
            // Only in this phase does a line look up what was sent into it a delay ago.
            self.load(mode::PREDICTING, |family| family.class == Class::Line);
            self.take_stamp();
        }
        self.copy_states(1, 0);
    }

    fn change_formula(&mut self, formula: &Formula) {
        self.handle.head().integration[..4].copy_from_slice(&formula.coefficients);
        let solver = self.handle.solver();
        solver.order = formula.order as c_int;
        solver.method = if formula.is_trapezoidal {
            TRAPEZOIDAL
        } else {
            GEAR
        };
    }

    fn move_switches(&mut self, x: &[f64]) -> Vec<String> {
        if !self.has(Class::Switch) {
            return Vec::new();
        }
        let before = self.switches();
        self.seen_by_switches[1..].copy_from_slice(x);
        self.load_switches();
        self.take_stamp();
        let after = self.switches().into_iter().zip(before);
        after
            .filter(|(after, before)| after != before)
            .map(|((family, switch, _), _)| self.families[family].name_of(switch))
            .collect()
    }

    fn step_limits(&mut self) -> StepLimits {
        let truncation = self.step_limit();
        let trtol = replace(&mut self.handle.tail().trtol, NO_TRUNCATION);
        let devices = self.step_limit();
        self.handle.tail().trtol = trtol;
        StepLimits {
            truncation,
            devices,
        }
    }

    fn undefined_devices(&mut self, x: &[f64]) -> Vec<String> {
        self.solution[1..].copy_from_slice(x);
        let mut undefined = Vec::new();
        for family in self.families.clone() {
            let defined = self.load(mode::ITERATING, |chosen| chosen.models == family.models);
            self.take_stamp();
            let mut rows: Vec<_> = (0..x.len()).collect();
            rows.retain(|&row| !self.stamp.rhs[row].is_finite());
            if !defined && family.name == "ASRC" {
                undefined.extend(self.first_failing(&family));
            } else if !defined || !rows.is_empty() {
                undefined.extend(undefined_instances(
                    self.handle,
                    &family,
                    &self.netlist,
                    &rows,
                ));
            }
        }
        undefined
    }

    fn evaluations(&self) -> u64 {
        self.evaluations
    }
}
