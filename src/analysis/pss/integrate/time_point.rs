//! The circuit at one time.

use crate::analysis::pss::algebra::Terms;
use crate::analysis::pss::problem::Problem;
use crate::circuit::dynamics::{Instant, Memory};
use crate::path::Halt;

/// The circuit at one time, with all that the next step needs. Its rows are those of the supernodes.
#[derive(Clone, Debug)]
pub struct TimePoint {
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

impl TimePoint {
    /// At the end of the period, as if `x` had long been held.
    pub fn held(problem: &mut Problem, x: &[f64], mut memory: Memory) -> Result<Self, Halt> {
        let (own, mut instant) = (
            problem.settle(x, &mut memory)?,
            Instant::new(&problem.supernodes.pattern),
        );
        problem.combine(&own, &mut instant);
        let (time, mut sources) = (problem.drive.period, x.to_vec());
        problem.sources(time, &mut sources);
        problem.supernodes.combine_rows(&mut sources);
        let mut state = Self {
            time,
            x: x.to_vec(),
            memory,
            charge: x.to_vec(),
            current: x.to_vec(),
            storage: problem.supernodes.storage.clone(),
            conductance: problem.supernodes.conductance.clone(),
        };
        state.take(problem, &instant, &sources);
        Ok(state)
    }

    /// The linear models are taken at `x`, one Newton step beyond their load: the step conserved
    /// these charges exactly.
    pub fn take(&mut self, problem: &Problem, instant: &Instant, sources: &[f64]) {
        let terms = &problem.supernodes.terms;
        let pairs = self.charge.iter_mut().zip(&instant.charge.rhs);
        pairs.for_each(|(charge, rhs)| *charge = -rhs);
        terms.add_nonlinear(&instant.charge.jacobian, &self.x, &mut self.charge);
        static_current(problem, instant, sources, &self.x, &mut self.current);
        for entry in terms.nonlinear.iter().map(|place| place.entry) {
            self.storage[entry] =
                problem.supernodes.storage[entry] + instant.charge.jacobian[entry];
            self.conductance[entry] =
                problem.supernodes.conductance[entry] + instant.current.jacobian[entry];
        }
    }
}

/// Writes `f` by the linear models in `instant`.
pub fn static_current(
    problem: &Problem,
    instant: &Instant,
    sources: &[f64],
    x: &[f64],
    out: &mut [f64],
) {
    let terms = &problem.supernodes.terms;
    for ((f, source), rhs) in out.iter_mut().zip(sources).zip(&instant.current.rhs) {
        *f = -source - rhs;
    }
    Terms::add_linear(&terms.conductance, x, out);
    terms.add_nonlinear(&instant.current.jacobian, x, out);
}
