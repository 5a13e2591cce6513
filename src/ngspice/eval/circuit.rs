//! [`Circuit`] over ngspice's own devices.

use super::saved_state::{ModelStates, SavedState};
use super::stage_loader::HostStageLoader;
use super::survey;
use crate::circuit::stages::StageLoader;
use crate::circuit::{Circuit, Class, Netlist, Stamp};
use crate::ngspice::quirks::mos2::Mos2Repair;
use crate::ngspice::quirks::pwl_limiter::PwlLimiters;
use crate::ngspice::sys::devices::{Family, Role};
use crate::ngspice::sys::fatal;
use crate::ngspice::sys::handle::{Handle, mode};
use crate::ngspice::sys::layout::Instance;
use crate::ngspice::sys::matrix::HostMatrix;
use crate::ngspice::sys::simulator::{Host, Unrecognised};
use crate::path::Fidelity;
use std::ffi::c_long;
use std::rc::Rc;

/// FET limiters do not own up, but when they act they move a stored voltage by more than this.
const FET_LIMITER_REACH: f64 = 0.24;

/// Enough for a code model's own limiter, which moves a tenth of the way or more in a load.
const MOST_RELOADS: usize = 300;

/// Every FET model keeps its terminal voltages among its first states.
type FetVoltages = [f64; 5];

pub(crate) fn fet_has_leapt(before: FetVoltages, after: FetVoltages) -> bool {
    before
        .iter()
        .zip(after)
        .any(|(before, after)| (after - before).abs() > FET_LIMITER_REACH)
}

/// A running analysis's circuit, on loan. Dropping it puts everything back.
pub struct HostCircuit {
    pub(crate) handle: Handle,
    pub(crate) matrix: HostMatrix,
    pub(crate) families: Vec<Family>,
    /// The kind of operating point, as a `mode` bit.
    pub(crate) kind: c_long,
    /// Both vectors start with a member for ground.
    pub(crate) solution: Vec<f64>,
    pub(crate) rhs: Vec<f64>,
    /// Per device of the netlist.
    pub(crate) origins: Vec<survey::Origin>,
    netlist: Rc<Netlist>,
    borrowed: SavedState,
    tables: PwlLimiters,
    mos2: Option<Mos2Repair>,
    /// The part of the behavioural stamps that the netlist counts as linear.
    pub(crate) incidence: Vec<(usize, f64)>,
    pub(crate) held_entries: Vec<usize>,
    /// Each FET with its stored voltages before the load.
    fets: Vec<(*mut Instance, FetVoltages)>,
    saved_states: Vec<f64>,
    /// What a fresh start keeps.
    pub(crate) model_states: ModelStates,
}

impl HostCircuit {
    /// `kind` is the `mode` bit of the operating point wanted.
    pub(crate) fn borrow(handle: Handle, kind: c_long) -> Result<Self, Unrecognised> {
        let mut matrix = HostMatrix::of(handle)?;
        let pattern = matrix.pattern.clone();
        let (mut solution, mut rhs) =
            (vec![0.0; pattern.size() + 1], vec![0.0; pattern.size() + 1]);
        let borrowed = SavedState::take(handle, &mut matrix, &mut solution, &mut rhs);
        let mut circuit = Self {
            handle,
            matrix,
            families: Family::all(handle),
            kind,
            solution,
            rhs,
            netlist: Rc::new(Netlist::empty(pattern)),
            borrowed,
            tables: PwlLimiters::none(),
            mos2: None,
            incidence: Vec::new(),
            held_entries: Vec::new(),
            fets: Vec::new(),
            origins: Vec::new(),
            saved_states: Vec::new(),
            model_states: ModelStates::default(),
        };
        circuit.netlist = Rc::new(circuit.survey());
        // A code model that did not finish its first load has no variables to look at.
        if fatal::is_pending() {
            return Ok(circuit);
        }
        circuit.model_states = ModelStates::take(handle, circuit.borrowed.states.len());
        circuit.mos2 = Mos2Repair::find(&circuit.families);
        circuit.tables = PwlLimiters::suspend(&circuit.families);
        let fets = circuit
            .families
            .iter()
            .filter(|f| matches!(f.class, Class::Mosfet | Class::JunctionFet));
        circuit.fets = fets
            .flat_map(Family::instances)
            .map(|fet| (fet, FetVoltages::default()))
            .collect();
        circuit.save();
        Ok(circuit)
    }

    pub fn host(&self) -> &'static Host {
        self.handle.host
    }

    /// Puts the devices in the state that they had when the circuit was borrowed.
    pub(crate) fn resume_found_state(&mut self) {
        self.model_states.put_back(self.handle);
        let found = &self.borrowed.states;
        self.handle.states(0)[..found.len()].copy_from_slice(found);
    }

    /// Leaves in the devices what ngspice's last load did, which was at `x`. They keep more than
    /// their states: slopes for an AC analysis, and the inputs of limiters of their own.
    pub(crate) fn reload_as_found(&mut self, x: &[f64]) {
        let mut stamp = Stamp::new(&self.matrix.pattern);
        for count in 0..MOST_RELOADS {
            self.resume_found_state();
            self.handle.tail().unconverged = 0;
            self.stamp(x, self.kind | mode::ITERATING, |_| true);
            self.take_stamp(&mut stamp);
            // The first of these loads still sees the thresholds of the one before.
            if count > 0 && self.handle.tail().unconverged == 0 {
                break;
            }
        }
        self.tables.resume_at_last_load();
    }

    /// Makes the last load the one that ngspice carries on from, and that `show` reports.
    pub fn keep_last_load(&mut self) {
        if fatal::is_pending() {
            return;
        }
        self.tables.resume_at_last_load();
        self.tables = PwlLimiters::suspend(&self.families);
        self.borrowed.states = self.handle.states(0).to_vec();
    }

    pub(crate) fn fet_voltages_of(&self, fet: *mut Instance) -> FetVoltages {
        let mut handle = self.handle;
        // SAFETY: the instance is live.
        let first = unsafe { (*fet).first_state } as usize;
        let states = handle.states(0).get(first..);
        states
            .and_then(<[f64]>::first_chunk)
            .copied()
            .unwrap_or_default()
    }

    /// Writes `x` to ngspice's own solution vector.
    pub(crate) fn publish_solution(&mut self, x: &[f64]) {
        let length = crate::ngspice::sys::matrix::vector_length(self.handle).unwrap_or(0);
        // SAFETY: the vector has room for ground and `length` unknowns.
        unsafe { std::slice::from_raw_parts_mut(self.borrowed.solution.add(1), length) }
            .copy_from_slice(&x[..length]);
    }

    /// Adds the stamps of the families chosen to ngspice's matrix, at `x` and in this `mode`.
    /// False if a device could not be evaluated. [`Self::take_stamp`] must follow.
    pub(crate) fn stamp(
        &mut self,
        x: &[f64],
        mode: c_long,
        chosen: impl Fn(&Family) -> bool,
    ) -> bool {
        self.solution[1..].copy_from_slice(x);
        self.handle.middle().mode = mode;
        self.families
            .iter()
            .filter(|family| chosen(family))
            .all(Family::load)
    }

    /// Moves what has been stamped out of ngspice's matrix.
    pub(crate) fn take_stamp(&mut self, out: &mut Stamp) {
        self.matrix.take(&mut out.jacobian);
        out.rhs.copy_from_slice(&self.rhs[1..]);
        self.rhs.fill(0.0);
    }

    fn take_nonlinear_stamp(&mut self, out: &mut Stamp) {
        self.take_stamp(out);
        self.incidence
            .iter()
            .for_each(|&(entry, value)| out.jacobian[entry] -= value);
        self.mend(out);
    }

    /// For a stamp that has the transistors in it.
    fn mend(&self, stamp: &mut Stamp) {
        if let Some(mos2) = &self.mos2 {
            mos2.repair(&self.matrix.pattern, stamp);
        }
        self.clear_held_rows(stamp);
    }

    fn clear_held_rows(&self, stamp: &mut Stamp) {
        self.held_entries
            .iter()
            .for_each(|&entry| stamp.jacobian[entry] = 0.0);
        self.netlist
            .held
            .iter()
            .for_each(|&node| stamp.rhs[node] = 0.0);
    }
}

impl Circuit for HostCircuit {
    fn netlist(&self) -> &Rc<Netlist> {
        &self.netlist
    }

    fn load(&mut self, x: &[f64], all: &mut Stamp, transistors: Option<&mut Stamp>) -> Fidelity {
        for k in 0..self.fets.len() {
            self.fets[k].1 = self.fet_voltages_of(self.fets[k].0);
        }
        self.handle.tail().unconverged = 0;
        let iterating = self.kind | mode::ITERATING;
        let mut defined = self.stamp(x, iterating, |family| family.role == Role::Transistor);
        if let Some(share) = transistors {
            self.matrix.read(&mut share.jacobian);
            share.rhs.copy_from_slice(&self.rhs[1..]);
            self.mend(share);
        }
        defined &= self.stamp(x, iterating, |f| {
            matches!(f.role, Role::Behavioural | Role::OtherNonlinear)
        });
        self.take_nonlinear_stamp(all);
        let leapt = |&(fet, before): &(_, _)| fet_has_leapt(before, self.fet_voltages_of(fet));
        if !defined {
            Fidelity::Undefined
        } else if self.fets.iter().any(leapt) || self.handle.tail().unconverged != 0 {
            Fidelity::Limited
        } else {
            Fidelity::Exact
        }
    }

    fn reset(&mut self, x: &[f64], all: &mut Stamp) {
        self.model_states.clear_others(self.handle);
        self.stamp(x, self.kind | mode::STARTING, |family| {
            family.role != Role::Linear
        });
        self.take_nonlinear_stamp(all);
    }

    fn clear_limiters(&mut self) {
        let closed = self.switches();
        self.model_states.clear_others(self.handle);
        self.set_switches(&closed);
    }

    fn save(&mut self) {
        self.saved_states.clear();
        self.saved_states.extend_from_slice(self.handle.states(0));
    }

    fn restore(&mut self) {
        self.handle.states(0)[..self.saved_states.len()].copy_from_slice(&self.saved_states);
    }

    fn switches(&mut self) -> Vec<bool> {
        super::switches::read(self)
    }

    fn set_switches(&mut self, closed: &[bool]) {
        super::switches::write(self, closed);
    }

    fn load_storage(&mut self, x: &[f64], storage: &mut [f64]) {
        super::storage::load(self, x, storage);
        self.held_entries
            .iter()
            .for_each(|&entry| storage[entry] = 0.0);
    }

    fn stage_loader(&mut self) -> Option<Box<dyn StageLoader + '_>> {
        Some(Box::new(HostStageLoader::new(self)))
    }

    fn take_interrupt(&mut self) -> bool {
        fatal::is_pending() || self.handle.host.take_interrupt()
    }
}

impl Drop for HostCircuit {
    fn drop(&mut self) {
        self.resume_found_state();
        self.tables.resume_as_found();
        self.borrowed.put_back(self.handle, &mut self.matrix);
    }
}
