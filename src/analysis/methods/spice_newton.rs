//! SPICE's own way to an operating point: undamped Newton steps under the devices' limiters, and then
//! the same on `F(x) + g·x = 0` as the shunt `g` falls (Nagel, 1975).
//!
//! It starts with every junction conducting, so it tends to a self-biased circuit's working state,
//! where a power-up may stay in the dead one. It takes ngspice's steps, to end where ngspice would.

use super::search::{Found, Search};
use crate::path::{Fidelity, Halt};
use crate::tolerances::{HOST_RELATIVE, SINGULAR_LEAK, VOLTS};

/// ngspice's limits on the iterations of the first try, and of each step of the shunt.
const FIRST_ITERATIONS: usize = 100;
const STEP_ITERATIONS: usize = 50;
/// In siemens, ngspice's first shunt.
const FIRST_SHUNT: f64 = 1e-3;
/// The shunt falls by at most this factor a step. Below the other, ngspice gives up.
const LARGEST_FACTOR: f64 = 10.0;
const SMALLEST_FACTOR: f64 = 1.00005;

impl Search<'_, '_> {
    /// The devices must just have been reset at the origin.
    pub fn spice_newton(&mut self) -> Result<Option<Found>, Halt> {
        // Earlier attempts have added entries, which would make each of these many steps dearer.
        self.newton.lu.replace_with(self.equations.lu());
        let mut x = self.origin();
        if self
            .iterate_plainly(&mut x, 0.0, true, FIRST_ITERATIONS)?
            .is_some()
        {
            return self.finish(x);
        }
        let mut reached = self.origin();
        self.equations.reset(&reached)?;
        let (mut last_shunt, mut factor) = (LARGEST_FACTOR * FIRST_SHUNT, LARGEST_FACTOR);
        let mut is_start = true;
        while last_shunt > SINGULAR_LEAK {
            let shunt = last_shunt / factor;
            x.copy_from_slice(&reached);
            self.equations.circuit.save();
            match self.iterate_plainly(&mut x, shunt, is_start, FIRST_ITERATIONS)? {
                Some(iterations) => {
                    factor = match 4 * iterations {
                        ..=STEP_ITERATIONS => factor.powf(1.5).min(LARGEST_FACTOR),
                        work if work > 3 * STEP_ITERATIONS => factor.sqrt().max(SMALLEST_FACTOR),
                        _ => factor,
                    };
                    (last_shunt, is_start) = (shunt, false);
                    reached.copy_from_slice(&x);
                }
                None if factor < SMALLEST_FACTOR => return Ok(None),
                None => {
                    factor = factor.powf(0.25);
                    match is_start {
                        true => self.equations.reset(&reached)?,
                        false => self.equations.circuit.restore(),
                    }
                }
            }
        }
        self.continue_from(&reached)
    }

    /// Returns the iterations taken, if it converges. At the start, the first uses SPICE's starting model.
    fn iterate_plainly(
        &mut self,
        x: &mut [f64],
        shunt: f64,
        is_start: bool,
        most: usize,
    ) -> Result<Option<usize>, Halt> {
        let netlist = self.equations.netlist.clone();
        let nodes = || (0..netlist.size()).filter(|&i| netlist.unknowns[i].is_voltage());
        for iteration in 1..=most {
            let fidelity = match is_start && iteration == 1 {
                true => Fidelity::Limited,
                false => self.equations.load(x, None)?,
            };
            let at = &mut self.newton.last;
            self.equations.assemble(x, at);
            for node in nodes() {
                at.jacobian[netlist.pattern.diagonal(node)] += shunt;
                at.residual[node] += shunt * x[node];
            }
            if fidelity == Fidelity::Undefined || self.newton.lu.factor(&at.jacobian).is_err() {
                break;
            }
            let step = &mut at.residual;
            self.newton.lu.solve(step);
            x.iter_mut().zip(&*step).for_each(|(x, step)| *x -= step);
            let is_still = |node: usize| step[node].abs() <= HOST_RELATIVE * x[node].abs() + VOLTS;
            if fidelity == Fidelity::Exact && nodes().all(is_still) {
                return Ok(Some(iteration));
            }
        }
        Ok(None)
    }
}
