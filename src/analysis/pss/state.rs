//! Where a march through time has got to.

use super::system::System;
use crate::circuit::dynamics::{Instant, Memory};
use crate::path::Halt;

/// The circuit at one time, with all that the next step needs. Its rows are the folded ones.
#[derive(Clone, Debug)]
pub struct State {
    pub time: f64,
    pub x: Vec<f64>,
    pub memory: Memory,
    /// The nonlinear devices' `q`.
    pub charge: Vec<f64>,
    /// `f`, which is `−dq/dt`.
    pub current: Vec<f64>,
    /// `∂q/∂x` and `∂f/∂x` of all devices.
    pub storage: Vec<f64>,
    pub conductance: Vec<f64>,
}

impl State {
    /// At the end of the period, as if `x` had long been held.
    pub fn held(system: &mut System, x: &[f64], mut memory: Memory) -> Result<Self, Halt> {
        let (own, mut instant) = (
            system.settle(x, &mut memory)?,
            Instant::new(&system.folded.pattern),
        );
        system.fold(&own, &mut instant);
        let (time, mut sources) = (system.drive.period, x.to_vec());
        system.sources(time, &mut sources);
        system.folded.fold_rows(&mut sources);
        let mut state = Self {
            time,
            x: x.to_vec(),
            memory,
            charge: x.to_vec(),
            current: x.to_vec(),
            storage: system.folded.storage.clone(),
            conductance: system.folded.conductance.clone(),
        };
        state.take(system, &instant, &sources);
        Ok(state)
    }

    /// The linear models are taken at `x`, one Newton step beyond their load: the step conserved
    /// these charges exactly.
    pub fn take(&mut self, system: &System, instant: &Instant, sources: &[f64]) {
        let pattern = &system.folded.pattern;
        self.charge.fill(0.0);
        instant
            .charge
            .add_currents(pattern, &self.x, 1.0, &mut self.charge);
        static_current(system, instant, sources, &self.x, &mut self.current);
        for entry in 0..pattern.entry_count() {
            self.storage[entry] = system.folded.storage[entry] + instant.charge.jacobian[entry];
            self.conductance[entry] =
                system.folded.conductance[entry] + instant.current.jacobian[entry];
        }
    }
}

/// Writes `f` by the linear models in `instant`.
pub fn static_current(
    system: &System,
    instant: &Instant,
    sources: &[f64],
    x: &[f64],
    out: &mut [f64],
) {
    let pattern = &system.folded.pattern;
    out.iter_mut().zip(sources).for_each(|(f, b)| *f = -b);
    pattern.multiply_add(&system.folded.conductance, x, 1.0, out);
    instant.current.add_currents(pattern, x, 1.0, out);
}
