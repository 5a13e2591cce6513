//! Which way the switches stand. Inside its hysteresis, a switch stays as its first state says.

use crate::circuit::Class;
use crate::ngspice::HostCircuit;

/// ngspice numbers a switch's states off, on, off within the hysteresis, and on within it.
fn is_closed(state: f64) -> bool {
    state == 1.0 || state == 3.0
}

fn state_indices(circuit: &HostCircuit) -> Vec<usize> {
    let switches = circuit.families.iter().filter(|f| f.class == Class::Switch);
    switches
        .flat_map(|family| family.instances())
        // SAFETY: the instances are live.
        .map(|switch| unsafe { (*switch).first_state } as usize)
        .collect()
}

/// The present states, as the time point before must hold them for a small-signal load. That reads
/// each switch from there, and an AC load then takes any state but 0 for closed.
pub fn states_for_small_signal(circuit: &mut HostCircuit) -> Vec<f64> {
    let mut states = circuit.handle.states(0).to_vec();
    for index in state_indices(circuit) {
        if let Some(state) = states.get_mut(index) {
            *state = f64::from(is_closed(*state));
        }
    }
    states
}

pub fn read(circuit: &mut HostCircuit) -> Vec<bool> {
    let indices = state_indices(circuit).into_iter();
    let states = circuit.handle.states(0);
    indices
        .map(|index| states.get(index).is_some_and(|state| is_closed(*state)))
        .collect()
}

pub fn write(circuit: &mut HostCircuit, closed: &[bool]) {
    for (index, &closed) in state_indices(circuit).into_iter().zip(closed) {
        let state = circuit.handle.states(0).get_mut(index);
        if let Some(state) = state.filter(|state| is_closed(**state) != closed) {
            *state = f64::from(closed);
        }
        // A W switch goes by its state at the time point before, even at DC.
        if let Some(earlier) = circuit.handle.states(1).get_mut(index) {
            *earlier = 2.0 + f64::from(closed);
        }
    }
}
