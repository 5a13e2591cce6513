//! [`Circuit`] over ngspice's own devices.

use super::devices::{Family, Role};
use super::handle::{Handle, mode};
use super::host::{Host, Unrecognised};
use super::layout::Instance;
use super::level2::Level2;
use super::matrix::HostMatrix;
use super::stage_loader::HostStageLoader;
use super::survey;
use super::tables::TableLimiters;
use crate::circuit::stages::StageLoader;
use crate::circuit::{Circuit, Class, Netlist, Stamp, Unknown};
use crate::path::Fidelity;
use std::ffi::{c_int, c_long};
use std::rc::Rc;

/// FET limiters do not own up, but when they act they move a stored voltage by more than this.
const FET_LIMITER_REACH: f64 = 0.24;
/// ngspice holds an `.ic` node with this conductance, if a branch current enters it.
const HOLDING_CONDUCTANCE: f64 = 1e10;

/// Every FET model keeps its terminal voltages among its first states.
type FetVoltages = [f64; 5];

pub(super) fn fet_has_leapt(before: FetVoltages, after: FetVoltages) -> bool {
    before
        .iter()
        .zip(after)
        .any(|(before, after)| (after - before).abs() > FET_LIMITER_REACH)
}

/// What we change in ngspice's circuit, to be put back.
struct Borrowed {
    mode: c_long,
    bypass: c_int,
    source_factor: f64,
    diagonal_gmin: f64,
    unconverged: c_int,
    /// Mutual inductances stamp with it even at DC.
    integration: [f64; 7],
    limits_inputs: c_int,
    rhs: *mut f64,
    solution: *mut f64,
    matrix: Vec<f64>,
    states: Vec<f64>,
}

/// A running analysis's circuit, on loan. Dropping it puts everything back.
pub struct HostCircuit {
    pub(super) handle: Handle,
    pub(super) matrix: HostMatrix,
    pub(super) families: Vec<Family>,
    /// The kind of operating point, as a `mode` bit.
    pub(super) kind: c_long,
    /// Both vectors start with a member for ground.
    pub(super) solution: Vec<f64>,
    pub(super) rhs: Vec<f64>,
    /// Per device of the netlist.
    pub(super) origins: Vec<survey::Origin>,
    netlist: Rc<Netlist>,
    borrowed: Borrowed,
    tables: TableLimiters,
    level2: Option<Level2>,
    /// The part of the behavioural stamps that the netlist counts as linear.
    pub(super) incidence: Vec<(usize, f64)>,
    pub(super) held_entries: Vec<usize>,
    /// Each FET with its stored voltages before the load.
    fets: Vec<(*mut Instance, FetVoltages)>,
    saved_states: Vec<f64>,
}

impl HostCircuit {
    /// `kind` is the `mode` bit of the operating point wanted.
    pub(super) fn borrow(mut handle: Handle, kind: c_long) -> Result<Self, Unrecognised> {
        let mut matrix = HostMatrix::of(handle)?;
        let pattern = matrix.pattern.clone();
        let (mut solution, mut rhs) =
            (vec![0.0; pattern.size() + 1], vec![0.0; pattern.size() + 1]);
        let mut values = vec![0.0; pattern.entry_count()];
        matrix.take(&mut values);
        let borrowed = Borrowed {
            mode: handle.mode(),
            bypass: std::mem::take(&mut handle.middle().bypass),
            source_factor: std::mem::replace(&mut handle.tail().source_factor, 1.0),
            diagonal_gmin: std::mem::take(&mut handle.tail().diagonal_gmin),
            unconverged: handle.tail().unconverged,
            integration: std::mem::take(&mut handle.head().integration),
            limits_inputs: std::mem::take(&mut handle.extensions().limits_inputs),
            rhs: std::mem::replace(&mut handle.head().rhs, rhs.as_mut_ptr()),
            solution: std::mem::replace(&mut handle.head().solution, solution.as_mut_ptr()),
            matrix: values,
            states: handle.states(0).to_vec(),
        };
        let mut circuit = Self {
            handle,
            matrix,
            families: Family::all(handle),
            kind,
            solution,
            rhs,
            netlist: Rc::new(Netlist::empty(pattern)),
            borrowed,
            tables: TableLimiters::none(),
            level2: None,
            incidence: Vec::new(),
            held_entries: Vec::new(),
            fets: Vec::new(),
            origins: Vec::new(),
            saved_states: Vec::new(),
        };
        circuit.netlist = Rc::new(circuit.survey());
        circuit.level2 = Level2::find(&circuit.families);
        circuit.tables = TableLimiters::suspend(&circuit.families);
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
    pub(super) fn resume_found_state(&mut self) {
        let found = &self.borrowed.states;
        self.handle.states(0)[..found.len()].copy_from_slice(found);
    }

    /// Makes the last load the one that ngspice carries on from, and that `show` reports.
    pub fn keep_last_load(&mut self) {
        self.tables.resume_at_last_load();
        self.tables = TableLimiters::suspend(&self.families);
        self.borrowed.states = self.handle.states(0).to_vec();
    }

    pub(super) fn fet_voltages_of(&self, fet: *mut Instance) -> FetVoltages {
        let mut handle = self.handle;
        // SAFETY: the instance is live.
        let states = handle
            .states(0)
            .get(unsafe { (*fet).first_state } as usize..);
        states
            .and_then(<[f64]>::first_chunk)
            .copied()
            .unwrap_or_default()
    }

    /// Writes `x` to ngspice's own solution vector.
    pub(super) fn publish_solution(&mut self, x: &[f64]) {
        let length = super::matrix::vector_length(self.handle).unwrap_or(0);
        // SAFETY: the vector has room for ground and `length` unknowns.
        unsafe { std::slice::from_raw_parts_mut(self.borrowed.solution.add(1), length) }
            .copy_from_slice(&x[..length]);
    }

    /// Adds the stamps of the families chosen to ngspice's matrix, at `x` and in this `mode`.
    /// False if a device could not be evaluated. [`Self::take_stamp`] must follow.
    pub(super) fn stamp(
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
    pub(super) fn take_stamp(&mut self, out: &mut Stamp) {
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
        if let Some(level2) = &self.level2 {
            level2.repair(&self.matrix.pattern, stamp);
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

    fn survey(&mut self) -> Netlist {
        let pattern = self.matrix.pattern.clone();
        let unknowns = survey::unknowns(self.handle);
        let (origin, starting) = (vec![0.0; pattern.size()], self.kind | mode::STARTING);
        let (mut linear, mut other) = (Stamp::new(&pattern), Stamp::new(&pattern));
        self.stamp(&origin, starting, |family| family.name == "BJT");
        let junctions = survey::junctions(&self.families);
        self.take_stamp(&mut other);
        self.stamp(&origin, starting, |family| family.role == Role::Linear);
        self.take_stamp(&mut linear);
        // An expression may have no value at the origin; its branch then stays nonlinear.
        for family in self
            .families
            .clone()
            .iter()
            .filter(|family| family.role == Role::Behavioural)
        {
            self.stamp(&origin, starting, |chosen| chosen.models == family.models);
        }
        self.take_stamp(&mut other);
        for (entry, row, column) in pattern.entries() {
            let Some(mirror) = pattern.find(column, row) else {
                continue;
            };
            let (value, node_row) = (other.jacobian[entry], unknowns[row].is_voltage());
            if value.abs() == 1.0
                && node_row
                && !unknowns[column].is_voltage()
                && other.jacobian[mirror] != 0.0
            {
                self.incidence.extend([(entry, value), (mirror, value)]);
            }
        }
        self.incidence
            .iter()
            .for_each(|&(entry, value)| linear.jacobian[entry] += value);
        let (devices, origins) = survey::devices(&self.families, &unknowns, &linear.rhs);
        self.origins = origins;
        let conducts: Vec<_> = linear
            .jacobian
            .iter()
            .zip(&other.jacobian)
            .map(|(a, b)| *a != 0.0 || *b != 0.0)
            .collect();
        let mut held = self.hold_initial_conditions(&unknowns, &mut linear);
        let extensions = *self.handle.extensions();
        let shunt = if extensions.has_shunts != 0 {
            extensions.shunt_conductance
        } else {
            0.0
        };
        let shunt = shunt + self.handle.tail().gshunt;
        for node in (0..pattern.size()).filter(|&i| unknowns[i].is_voltage() && !held.contains(&i))
        {
            linear.jacobian[pattern.diagonal(node)] += shunt;
        }
        held.sort_unstable();
        let mut netlist = Netlist {
            nodeset: survey::nodeset(self.handle),
            opaque_dynamics: survey::opaque_dynamics(&self.families),
            has_events: self.handle.has_events(),
            shunt,
            pattern,
            unknowns,
            devices,
            linear,
            conducts,
            junctions,
            held,
        };
        survey::mark_nonlinear_entries(&mut netlist);
        netlist
    }

    /// Before a transient, ngspice replaces the equation of each `.ic` node. So do we.
    fn hold_initial_conditions(&mut self, unknowns: &[Unknown], linear: &mut Stamp) -> Vec<usize> {
        if self.kind != mode::TRANSIENT_OP {
            return Vec::new();
        }
        let pattern = self.matrix.pattern.clone();
        let conditions = survey::initial_conditions(self.handle);
        let mut strengths = vec![None; pattern.size()];
        conditions
            .iter()
            .for_each(|&(node, _)| strengths[node] = Some(1.0));
        for (entry, row, column) in pattern.entries() {
            match (&mut strengths[row], unknowns[column].is_voltage()) {
                (Some(_), true) => self.held_entries.push(entry),
                (Some(strength), false) => *strength = HOLDING_CONDUCTANCE,
                (None, _) => {}
            }
        }
        self.held_entries
            .iter()
            .for_each(|&entry| linear.jacobian[entry] = 0.0);
        for &(node, volts) in &conditions {
            let strength = strengths[node].unwrap_or(1.0);
            linear.jacobian[pattern.diagonal(node)] = strength;
            linear.rhs[node] = strength * volts;
        }
        conditions.into_iter().map(|(node, _)| node).collect()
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
        self.handle.states(0).fill(0.0);
        self.stamp(x, self.kind | mode::STARTING, |family| {
            family.role != Role::Linear
        });
        self.take_nonlinear_stamp(all);
    }

    fn clear_limiters(&mut self) {
        let closed = self.switches();
        self.handle.states(0).fill(0.0);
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
        self.handle.host.take_interrupt()
    }
}

impl Drop for HostCircuit {
    fn drop(&mut self) {
        self.resume_found_state();
        self.tables.resume_as_found();
        let (handle, borrowed) = (&mut self.handle, &self.borrowed);
        self.matrix.write(&borrowed.matrix);
        handle.middle().mode = borrowed.mode;
        handle.middle().bypass = borrowed.bypass;
        handle.tail().source_factor = borrowed.source_factor;
        handle.tail().diagonal_gmin = borrowed.diagonal_gmin;
        handle.tail().unconverged = borrowed.unconverged;
        handle.extensions().limits_inputs = borrowed.limits_inputs;
        handle.head().integration = borrowed.integration;
        handle.head().rhs = borrowed.rhs;
        handle.head().solution = borrowed.solution;
    }
}
