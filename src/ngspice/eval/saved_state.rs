//! What we change in ngspice's circuit while we evaluate it, kept to be put back.

use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::matrix::HostMatrix;
use std::ffi::{c_int, c_long};

pub struct SavedState {
    mode: c_long,
    bypass: c_int,
    source_factor: f64,
    diagonal_gmin: f64,
    unconverged: c_int,
    /// Mutual inductances stamp with it even at DC.
    integration: [f64; 7],
    limits_inputs: c_int,
    rhs: *mut f64,
    pub solution: *mut f64,
    matrix: Vec<f64>,
    pub states: Vec<f64>,
}

impl SavedState {
    /// Switches ngspice's aids off, and has its devices use our two vectors.
    pub fn take(
        mut handle: Handle,
        matrix: &mut HostMatrix,
        solution: &mut [f64],
        rhs: &mut [f64],
    ) -> Self {
        let mut values = vec![0.0; matrix.pattern.entry_count()];
        matrix.take(&mut values);
        Self {
            mode: handle.mode(),
            bypass: std::mem::take(&mut handle.middle().bypass),
            source_factor: std::mem::replace(&mut handle.tail().source_factor, 1.0),
            diagonal_gmin: std::mem::take(&mut handle.tail().diagonal_gmin),
            unconverged: handle.tail().unconverged,
            integration: std::mem::take(&mut handle.head().integration),
            limits_inputs: std::mem::take(&mut handle.extensions().limits_inputs),
            rhs: std::mem::replace(&mut handle.solver().rhs, rhs.as_mut_ptr()),
            solution: std::mem::replace(&mut handle.solver().solution, solution.as_mut_ptr()),
            matrix: values,
            states: handle.states(0).to_vec(),
        }
    }

    /// All but the states.
    pub fn put_back(&self, mut handle: Handle, matrix: &mut HostMatrix) {
        matrix.write(&self.matrix);
        handle.middle().mode = self.mode;
        handle.middle().bypass = self.bypass;
        handle.tail().source_factor = self.source_factor;
        handle.tail().diagonal_gmin = self.diagonal_gmin;
        handle.tail().unconverged = self.unconverged;
        handle.extensions().limits_inputs = self.limits_inputs;
        handle.head().integration = self.integration;
        handle.solver().rhs = self.rhs;
        handle.solver().solution = self.solution;
    }
}

/// The states that code models add at their first load, as that load left them. Some, such as a
/// capacitor's initial voltage, are never written again before a transient.
#[derive(Clone, Default)]
pub struct ModelStates {
    first: usize,
    values: Vec<f64>,
}

impl ModelStates {
    /// The states from index `first` on.
    pub fn take(mut handle: Handle, first: usize) -> Self {
        let values = handle.states(0).get(first..).unwrap_or_default().to_vec();
        Self { first, values }
    }

    /// Takes in the states that have been added since. A model with digital ports adds its own earlier
    /// than the rest, as events are first evaluated.
    pub fn extend(&mut self, handle: Handle) {
        let added = Self::take(handle, self.first + self.values.len());
        self.values.extend(added.values);
    }

    pub fn put_back(&self, mut handle: Handle) {
        let states = handle.states(0).iter_mut().skip(self.first);
        states.zip(&self.values).for_each(|(to, from)| *to = *from);
    }

    /// Puts these states back, and zeros in all others.
    pub fn clear_others(&self, mut handle: Handle) {
        handle.states(0).fill(0.0);
        self.put_back(handle);
    }
}
