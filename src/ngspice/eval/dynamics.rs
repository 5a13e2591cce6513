//! [`Dynamics`] over ngspice's own devices.
//!
//! In a transient, a device stamps `f + a₀·q + a₁·q_before`. With both factors at zero that is `f`;
//! with `a₁` at zero and an enormous `a₀` it is `q`, since `f` is lost in rounding.

use super::stimuli;
use crate::analysis::pss::SteadyState;
use crate::circuit::dynamics::{Dynamics, Instant, Memory, Moment, Shape, Stimulus};
use crate::circuit::{Circuit, Class, Stamp};
use crate::ngspice::sys::devices::{Family, Role};
use crate::ngspice::sys::expression::Formula;
use crate::ngspice::sys::handle::mode;
use crate::ngspice::sys::layout::{self, Instance};
use crate::ngspice::{HostCircuit, Plot};
use crate::path::Fidelity;

/// Makes even a zeptofarad outweigh any conductance. A power of two, so that dividing by it rounds
/// nothing.
const RATE: f64 = (1u128 << 120) as f64;
/// Less than this is what remains of a conductance.
const LEAST_CAPACITANCE: f64 = 1e-25;
/// ngspice's number for the method. At order 1 it is the backward difference.
const TRAPEZOIDAL: i32 = 1;
/// In any other analysis, a capacitor reports no current.
const DOING_TRANSIENT: i32 = 8;
/// Neighbouring samples are close, so the limiters need few loads to go from one to the next.
const SETTLING_LOADS: usize = 50;
/// Stands for the end of the transient, from which some waveforms take their defaults.
const NEVER: f64 = 1e30;

enum Signal {
    /// A voltage source, by its row.
    Voltage(usize),
    /// A current source, and the index of its family.
    Current(usize, *mut Instance),
    Formula(Formula),
}

/// A circuit on loan for loads in time. Dropping it puts the transient's settings back.
pub struct HostDynamics<'c> {
    circuit: &'c mut HostCircuit,
    signals: Vec<Signal>,
    spare: Stamp,
    has_nonlinear_charge: bool,
    found: layout::Circuit,
    found_solver: layout::CircuitSolver,
    found_times: (f64, f64),
    found_history: [Vec<f64>; 2],
}

fn is_source(family: &Family) -> bool {
    matches!(family.class, Class::VoltageSource | Class::CurrentSource)
}

fn stores_nonlinear_charge(family: &Family) -> bool {
    matches!(family.role, Role::Transistor | Role::OtherNonlinear) && family.class != Class::Switch
}

/// Why an instance cannot be loaded out of the order of time, beyond what the netlist knows.
fn hidden_memory(family: &Family, instance: *mut Instance) -> Option<&'static str> {
    let is_set = |name| family.ask_model_real(instance, name).unwrap_or(0.0) != 0.0;
    let mode = |name| {
        let value = family.ask_model(instance, name)?;
        // SAFETY: the parameters asked for in this way are integers.
        Some(unsafe { value.integer })
    };
    match &*family.name {
        "ASRC" if Formula::of(family, instance)?.differentiates() => {
            Some("uses ddt(); write it as a capacitor or an inductor")
        }
        "hyst" => Some("is a code model with hysteresis"),
        "core" if mode(c"mode") == Some(2) => Some("is a code model with hysteresis"),
        "JFET2" if is_set(c"taug") || is_set(c"taud") => Some("has relaxation times (taug, taud)"),
        name if name.starts_with("HiSIM") && mode(c"conqs").unwrap_or(0) != 0 => {
            Some("is non-quasi-static (conqs)")
        }
        _ => None,
    }
}

/// Loads all devices for a backward Euler step from their last load. True if nothing was limited.
fn load_step(circuit: &mut HostCircuit, time: f64, x: &[f64], step: f64, out: &mut Stamp) -> bool {
    let mut handle = circuit.handle;
    let last = handle.states(0).to_vec();
    handle.states(1).copy_from_slice(&last);
    handle.states(2).copy_from_slice(&last);
    let head = handle.head();
    (head.time, head.step, head.past_steps) = (time, step, [step; 7]);
    head.integration[..2].copy_from_slice(&[1.0 / step, -1.0 / step]);
    circuit.stamp(x, mode::TRANSIENT | mode::ITERATING, |family| {
        family.role == Role::Linear
    });
    load_nonlinear(circuit, x, out, None) != Fidelity::Limited
}

fn load_nonlinear(
    circuit: &mut HostCircuit,
    x: &[f64],
    out: &mut Stamp,
    transistors: Option<&mut Stamp>,
) -> Fidelity {
    let kind = std::mem::replace(&mut circuit.kind, mode::TRANSIENT);
    let fidelity = circuit.load(x, out, transistors);
    circuit.kind = kind;
    fidelity
}

impl<'c> HostDynamics<'c> {
    pub fn new(circuit: &'c mut HostCircuit) -> Self {
        let mut handle = circuit.handle;
        let found = *handle.head();
        let found_solver = *handle.solver();
        handle.head().integration = [0.0; 7];
        (handle.solver().method, handle.solver().order) = (TRAPEZOIDAL, 1);
        let tail = handle.tail();
        let found_times = (tail.print_step, tail.final_time);
        tail.final_time = NEVER;
        Self {
            signals: Vec::new(),
            spare: Stamp::new(&circuit.netlist().pattern),
            has_nonlinear_charge: circuit.families.iter().any(stores_nonlinear_charge),
            found,
            found_solver,
            found_times,
            found_history: [1, 2].map(|age| handle.states(age).to_vec()),
            circuit,
        }
    }

    /// Makes a new current plot of a steady state. At each sample the devices are loaded as in a
    /// transient, so that what the user has saved of them, such as `@d1[id]`, is right too.
    pub fn plot(&mut self, state: &SteadyState) -> Result<(), String> {
        // Only on a plot that it takes for a transient does ngspice `meas` and `linearize`.
        let plot = Plot {
            title: "Transient Analysis (periodic steady state)",
            scale: Some("time"),
            extra: &[],
        };
        let mut handle = self.circuit.handle;
        let analysis = std::mem::replace(&mut handle.middle().current_analysis, DOING_TRANSIENT);
        let rows = state.rows.iter().map(Vec::as_slice);
        // On opening a plot, ngspice 47 warns if a transient of so many steps would not fit in memory.
        handle.tail().final_time = handle.tail().print_step;
        let spare = &mut self.spare;
        let plotted =
            self.circuit
                .plot_with(&plot, state.time.iter().copied().zip(rows), |circuit, k| {
                    circuit.handle.tail().final_time = NEVER;
                    let (time, (step, before)) =
                        (state.origin + state.time[k], &state.approaches[k]);
                    for _ in 0..SETTLING_LOADS {
                        if load_step(circuit, time - step, before, Memory::LONG_AGO, spare) {
                            break;
                        }
                    }
                    load_step(circuit, time, &state.rows[k], *step, spare);
                });
        handle.middle().current_analysis = analysis;
        handle.head().integration = [0.0; 7];
        plotted
    }

    /// Loads the families chosen for their charges alone.
    fn load_charge(&mut self, x: &[f64], chosen: impl Fn(&Family) -> bool, out: &mut Stamp) {
        self.circuit.handle.head().integration[0] = RATE;
        self.circuit
            .stamp(x, mode::TRANSIENT | mode::ITERATING, chosen);
        self.circuit.handle.head().integration[0] = 0.0;
        self.circuit.take_stamp(out);
        let values = out.jacobian.iter_mut().chain(&mut out.rhs);
        values.for_each(|value| *value *= 1.0 / RATE);
        let pattern = &self.circuit.matrix.pattern;
        for (column, x) in x.iter().enumerate() {
            let entries = pattern.column(column);
            for (value, entry) in out.jacobian[entries.clone()].iter_mut().zip(entries) {
                // The charge keeps its value. Over an attosecond, even this much is a current.
                if *value != 0.0 && value.abs() < LEAST_CAPACITANCE {
                    out.rhs[pattern.row_of(entry)] -= *value * x;
                    *value = 0.0;
                }
            }
        }
    }

    /// Leaves the independent sources' values in `spare`.
    fn load_sources(&mut self, time: f64) {
        self.circuit.handle.head().time = time;
        // They read no unknown, so any vector of the right length serves.
        self.circuit.stamp(
            &self.spare.rhs,
            mode::TRANSIENT | mode::ITERATING,
            is_source,
        );
        self.circuit.take_stamp(&mut self.spare);
    }

    fn add_signal(&mut self, signal: Signal) -> usize {
        self.signals.push(signal);
        self.signals.len() - 1
    }

    fn stimulus(&mut self, index: usize, source: *mut Instance, edge: f64) -> Option<Stimulus> {
        let family = self.circuit.families[index].clone();
        let name = || family.name_of(source).to_lowercase();
        let (signal, delay, shape) = if is_source(&family) {
            let major = self.circuit.host().major;
            let (delay, shape) = stimuli::waveform(&family, source, major, edge)?;
            let signal = match family.class {
                Class::CurrentSource => Signal::Current(index, source),
                _ => Signal::Voltage(self.circuit.netlist().find_device(&name())?.branch?),
            };
            (signal, delay, shape)
        } else {
            let formula = Formula::of(&family, source)?;
            let parts = formula.functions_of_time().into_iter();
            let parts: Vec<_> = parts
                .map(|part| self.add_signal(Signal::Formula(part)))
                .collect();
            parts.first()?;
            (Signal::Formula(formula), 0.0, Shape::Formula { parts })
        };
        Some(Stimulus {
            name: name(),
            signal: self.add_signal(signal),
            delay,
            shape,
        })
    }
}

impl Dynamics for HostDynamics<'_> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.circuit
    }

    fn unsupported(&mut self) -> Vec<(String, &'static str)> {
        let opaque = &self.circuit.netlist().opaque_dynamics;
        let opaque: std::collections::HashSet<_> = opaque.iter().collect();
        let mut found = Vec::new();
        for family in &self.circuit.families {
            for instance in family.instances() {
                let name = family.name_of(instance);
                let reason = hidden_memory(family, instance).or(match opaque.contains(&name) {
                    false => None,
                    true if family.class == Class::Line => {
                        Some("is a delay line; use a ladder of inductors and capacitors")
                    }
                    true if family.is_code_model() => Some("is a code model with memory"),
                    true => Some("is a numerical device"),
                });
                found.extend(reason.map(|reason| (name.to_lowercase(), reason)));
            }
        }
        found
    }

    fn stimuli(&mut self, edge: f64) -> Vec<Stimulus> {
        self.circuit.handle.tail().print_step = edge;
        let mut found = Vec::new();
        for (index, family) in self.circuit.families.clone().iter().enumerate() {
            if is_source(family) || family.name == "ASRC" {
                let sources = family.instances();
                found.extend(sources.filter_map(|source| self.stimulus(index, source, edge)));
            }
        }
        found
    }

    fn signal(&mut self, signal: usize, time: f64) -> f64 {
        match self.signals[signal] {
            Signal::Voltage(row) => {
                self.load_sources(time);
                self.spare.rhs[row]
            }
            Signal::Current(family, source) => {
                self.load_sources(time);
                let current = self.circuit.families[family].ask_real(source, c"current");
                current.unwrap_or(f64::NAN)
            }
            Signal::Formula(formula) => {
                self.circuit.handle.head().time = time;
                formula.value(self.circuit.handle.tail().gmin)
            }
        }
    }

    fn sources(&mut self, time: f64, rhs: &mut [f64]) {
        self.load_sources(time);
        rhs.copy_from_slice(&self.spare.rhs);
    }

    fn linear_storage(&mut self) -> Vec<f64> {
        let netlist = self.circuit.netlist().clone();
        let mut storage = Stamp::new(&netlist.pattern);
        let stores = |family: &Family| matches!(family.class, Class::Capacitor | Class::Inductor);
        self.load_charge(&vec![0.0; netlist.size()], stores, &mut storage);
        storage.jacobian
    }

    fn memory(&mut self) -> Memory {
        let present = self.circuit.handle.states(0).to_vec();
        Memory {
            past: present.clone(),
            present,
            step: Memory::LONG_AGO,
        }
    }

    fn switch_states(&self) -> Vec<usize> {
        let families = self.circuit.families.iter();
        let switches = families.filter(|family| family.class == Class::Switch);
        let first_state = |switch: *mut Instance| {
            // SAFETY: the instance lives as long as the circuit on loan.
            unsafe { (*switch).first_state as usize }
        };
        switches
            .flat_map(Family::instances)
            .map(first_state)
            .collect()
    }

    fn load(
        &mut self,
        at: &Moment,
        memory: &mut Memory,
        out: &mut Instant,
        transistors: Option<&mut Stamp>,
    ) -> Fidelity {
        let mut handle = self.circuit.handle;
        let head = handle.head();
        (head.time, head.step) = (at.time, at.step);
        head.past_steps[..2].copy_from_slice(&[at.step, at.before.step]);
        handle.states(1).copy_from_slice(&at.before.present);
        handle.states(2).copy_from_slice(&at.before.past);
        if self.has_nonlinear_charge {
            handle.states(0).copy_from_slice(&memory.present);
            self.load_charge(at.x, stores_nonlinear_charge, &mut out.charge);
        }
        // Both loads start from the same state, so that the limiters treat them alike.
        handle.states(0).copy_from_slice(&memory.present);
        let fidelity = load_nonlinear(self.circuit, at.x, &mut out.current, transistors);
        memory.present.copy_from_slice(handle.states(0));
        memory.past.copy_from_slice(&at.before.present);
        memory.step = at.step;
        fidelity
    }
}

impl Drop for HostDynamics<'_> {
    fn drop(&mut self) {
        let (mut handle, found) = (self.circuit.handle, self.found);
        let head = handle.head();
        (head.time, head.step, head.past_steps) = (found.time, found.step, found.past_steps);
        head.integration = found.integration;
        let solver = handle.solver();
        (solver.method, solver.order) = (self.found_solver.method, self.found_solver.order);
        let tail = handle.tail();
        (tail.print_step, tail.final_time) = self.found_times;
        for (age, states) in (1..).zip(&self.found_history) {
            handle.states(age).copy_from_slice(states);
        }
    }
}
