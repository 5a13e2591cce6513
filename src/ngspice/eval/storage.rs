//! Capacitances and inductances, read off a transient load.
//!
//! A backward Euler step of length `1/a` stamps `G + a·C`. Two values of `a` give `C`.

use crate::circuit::{Class, Stamp};
use crate::ngspice::HostCircuit;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::mode;

/// So high that rounding in the conductances does not show in `C`.
const RATE: f64 = 1e18;
const TRAPEZOIDAL: i32 = 1;

fn stores_charge(family: &Family) -> bool {
    match family.class {
        Class::Capacitor | Class::Inductor | Class::Diode => true,
        Class::Other => !family.is_code_model() && !family.is_numerical(),
        class => class.is_transistor(),
    }
}

pub fn load(circuit: &mut HostCircuit, x: &[f64], storage: &mut [f64]) {
    let mut handle = circuit.handle;
    let (found, found_solver) = (*handle.head(), *handle.solver());
    let found_states = [0, 1, 2].map(|age| handle.states(age).to_vec());
    let mut stamp = Stamp::new(&circuit.matrix.pattern);
    let head = handle.head();
    (head.step, head.past_steps) = (1.0, [1.0; 7]);
    (handle.solver().method, handle.solver().order) = (TRAPEZOIDAL, 1);
    // Meyer's gate capacitances average this point with the one before, so that is loaded first.
    for rate in [0.0, RATE] {
        for age in [1, 2] {
            let present = handle.states(0).to_vec();
            handle.states(age).copy_from_slice(&present);
        }
        handle.head().integration[..2].copy_from_slice(&[rate, -rate]);
        circuit.stamp(x, mode::TRANSIENT | mode::ITERATING, stores_charge);
        storage.copy_from_slice(&stamp.jacobian);
        circuit.take_stamp(&mut stamp);
    }
    for (entry, fast) in storage.iter_mut().zip(&stamp.jacobian) {
        *entry = if fast.is_finite() {
            (fast - *entry) / RATE
        } else {
            0.0
        };
    }
    let solver = handle.solver();
    (solver.method, solver.order) = (found_solver.method, found_solver.order);
    let head = handle.head();
    head.step = found.step;
    (head.past_steps, head.integration) = (found.past_steps, found.integration);
    for (age, states) in found_states.iter().enumerate() {
        handle.states(age).copy_from_slice(states);
    }
    // Some models keep the last load's conductances outside the state vector.
    circuit.stamp(x, circuit.kind | mode::ITERATING, stores_charge);
    circuit.take_stamp(&mut stamp);
}
