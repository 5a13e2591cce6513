//! Letting a circuit come to rest in time, real or pretended.

use super::search::{Found, Search, record};
use crate::circuit::Equations;
use crate::homotopy::Leak;
use crate::path::{Correction, Goal, Halt, Point, Relaxation, knob};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Inertia {
    /// The same capacitance on every node.
    Uniform,
    /// The circuit's own capacitances and inductances, and small parasitics.
    Real,
}

pub fn inertia(equations: &mut Equations, kind: Inertia, x: &[f64]) -> Vec<f64> {
    let netlist = equations.netlist.clone();
    let pattern = &netlist.pattern;
    let mut storage = vec![0.0; pattern.entry_count()];
    let (capacitance, inductance, lag) = match kind {
        Inertia::Uniform => (1e-12, knob("UL", 0.0), knob("ULAG", 1e-12)),
        Inertia::Real => {
            equations.circuit.load_storage(x, &mut storage);
            (knob("RC", 1e-14), knob("RL", 0.0), knob("RLAG", 1e-12))
        }
    };
    for (i, unknown) in netlist.unknowns.iter().enumerate() {
        storage[pattern.diagonal(i)] += if unknown.is_voltage() {
            capacitance
        } else {
            -inductance
        };
    }
    for (entry, row, column) in pattern.entries() {
        // Each voltage source reaches its value with a lag.
        if netlist.unknowns[row].is_voltage()
            && !netlist.unknowns[column].is_voltage()
            && let Some(mirror) = pattern.find(column, row)
            && netlist.linear.jacobian[entry].abs() == 1.0
            && netlist.linear.jacobian[mirror] != 0.0
        {
            storage[mirror] += lag * netlist.linear.jacobian[entry];
        }
    }
    storage
}

pub fn relaxation(inertia: &[f64]) -> Relaxation<'_> {
    let corrector = Goal {
        stride: knob("STRIDE", f64::INFINITY),
        ..Goal::new(knob("RTOL", 1e-2), knob("RIT", 12.0) as usize)
    };
    Relaxation {
        inertia,
        first_step: knob("H0", 1e-12),
        last_step: 1e3,
        corrector,
    }
}

impl Search<'_, '_> {
    pub fn settle_from(
        &mut self,
        kind: Inertia,
        x: Vec<f64>,
        leak: &Leak,
    ) -> Result<Option<Found>, Halt> {
        let mut point = Point { x, p: 0.0 };
        let scatter = knob("SCATTER", 1e-3);
        point
            .x
            .iter_mut()
            .zip(&leak.target)
            .for_each(|(x, a)| *x += scatter * a);
        self.equations.settle(&point.x)?;
        let inertia = inertia(self.equations, kind, &point.x);
        let (path, last) = (&mut self.path, &mut self.last_point);
        let rested =
            relaxation(&inertia).run(self.equations, &mut self.newton, &mut point, |x| {
                record(path, 0.0, x);
                last.get_or_insert_default().clone_from(&x.to_vec());
            })?;
        if rested {
            self.finish(point.x)
        } else {
            Ok(None)
        }
    }

    pub fn damped_newton(&mut self, x: Vec<f64>) -> Result<Option<Found>, Halt> {
        let mut point = Point { x, p: 0.0 };
        let goal = Goal {
            stride: knob("NSTRIDE", 0.5),
            ..Goal::new(1e-4, knob("NIT", 200.0) as usize)
        };
        match self.newton.solve(self.equations, &mut point, goal)? {
            Correction::Converged { .. } => self.finish(point.x),
            Correction::Failed => Ok(None),
        }
    }
}
