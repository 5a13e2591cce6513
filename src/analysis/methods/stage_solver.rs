//! Solving one stage with its inputs held: by Newton's method, else by relaxation, else by homotopy.

use crate::circuit::Mass;
use crate::circuit::stages::{Stage, StageLoader};
use crate::circuit::{Meter, Netlist, Stamp, is_credible};
use crate::linalg::{Lu, Pattern};
use crate::path::{
    Correction, Curve, Fidelity, Goal, Halt, Linearization, Newton, Point, Relaxation, Route,
    Stepping,
};
use std::collections::HashMap;
use std::rc::Rc;

const NEWTON: Goal = Goal {
    stride: 1.0,
    ..Goal::new(1e-4, 40)
};
const RELAXATION_STEPS: usize = 60;

/// The circuit, and its present guess.
pub struct Whole<'a> {
    pub loader: &'a mut dyn StageLoader,
    pub netlist: &'a Netlist,
    pub linear: &'a Stamp,
    pub meter: &'a mut Meter,
    /// The meter counts one evaluation for each time that this many devices have been loaded.
    pub devices_per_pass: usize,
    pub devices_loaded: usize,
    pub jacobian: Vec<f64>,
    /// Of the supplies.
    pub middle: f64,
    pub x: &'a mut [f64],
}

impl Whole<'_> {
    fn place(&mut self, stage: &Stage, values: &[f64]) {
        for (&unknown, &value) in stage.unknowns.iter().zip(values) {
            self.x[unknown] = value;
            self.loader.place(unknown, value);
        }
    }
}

/// Which unknowns of a stage are voltages, and where its own entries are.
type Shape = (Vec<bool>, Vec<(usize, usize)>);

struct Solver {
    newton: Newton,
    /// For each of a stage's own entries, its place in the pattern.
    places: Vec<usize>,
    inertia: Vec<f64>,
}

/// Logic has few kinds of stage, and those of a kind share an ordering.
pub struct Solvers<'a> {
    units: &'a [f64],
    by_shape: HashMap<Shape, Solver>,
}

impl<'a> Solvers<'a> {
    pub fn new(units: &'a [f64]) -> Self {
        Self {
            units,
            by_shape: HashMap::new(),
        }
    }

    /// Returns how far the stage has moved.
    pub fn solve(&mut self, whole: &mut Whole, stage: &Stage) -> Result<f64, Halt> {
        let is_voltage = stage
            .unknowns
            .iter()
            .map(|&unknown| whole.netlist.unknowns[unknown].is_voltage());
        let own = stage
            .entries
            .iter()
            .filter_map(|at| Some((at.row, at.own_column?)));
        let solver = self
            .by_shape
            .entry((is_voltage.collect(), own.collect()))
            .or_insert_with_key(|(is_voltage, own)| {
                let pattern = Rc::new(Pattern::new(is_voltage.len(), own.iter().copied()));
                let nodes: Vec<_> = (0..is_voltage.len()).filter(|&i| is_voltage[i]).collect();
                let mut inertia = vec![0.0; pattern.entry_count()];
                nodes
                    .iter()
                    .for_each(|&node| inertia[pattern.diagonal(node)] = Mass::UNIFORM.capacitance);
                let places = own
                    .iter()
                    .filter_map(|&(row, column)| pattern.find(row, column))
                    .collect();
                let units = stage
                    .unknowns
                    .iter()
                    .map(|&unknown| self.units[unknown])
                    .collect();
                let lu = Lu::expecting(pattern.clone(), |_| true);
                Solver {
                    newton: Newton::new(pattern, lu, units).limiting(nodes),
                    places,
                    inertia,
                }
            });
        let start = Point {
            x: stage
                .unknowns
                .iter()
                .map(|&unknown| whole.x[unknown])
                .collect(),
            p: 0.0,
        };
        let sign: f64 = stage
            .unknowns
            .iter()
            .map(|&unknown| whole.netlist.passive_sign(unknown))
            .product();
        let (newton, mut point) = (&mut solver.newton, start.clone());
        let curve = &mut StageEquations {
            whole,
            stage,
            places: &solver.places,
        };
        if newton.solve(curve, &mut point, NEWTON)? == Correction::Failed
            || newton.lu.determinant_sign() != sign
        {
            point.assign(&start);
            let bridge = Relaxation {
                most_steps: RELAXATION_STEPS,
                ..Relaxation::new(&solver.inertia, Mass::FIRST_STEP)
            };
            let rested = bridge.run(curve, newton, &mut point, &mut |_| {})?;
            let relaxed = point.clone();
            let route = Route {
                stepping: Stepping::LOOSE,
                bridge,
            };
            let near = rested || route.run(&mut Leaking(curve), newton, &mut point, &mut |_| {})?;
            if !near || newton.solve(curve, &mut point, NEWTON)? == Correction::Failed {
                log::debug!(
                    "the stage of {} is left unsolved",
                    whole.netlist.name(stage.unknowns[0])
                );
                point = relaxed;
            }
        }
        whole.place(stage, &point.x);
        Ok(newton.distance(&start.x, &point.x))
    }
}

/// One stage's rows, with its inputs held.
struct StageEquations<'a, 'w> {
    whole: &'a mut Whole<'w>,
    stage: &'a Stage,
    places: &'a [usize],
}

impl Curve for StageEquations<'_, '_> {
    fn evaluate(&mut self, x: &[f64], _: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let (whole, stage) = (&mut *self.whole, self.stage);
        whole.devices_loaded += stage.devices.len();
        if whole.devices_loaded >= whole.devices_per_pass {
            whole.devices_loaded -= whole.devices_per_pass;
            whole.meter.count(whole.loader.take_interrupt())?;
        }
        if !is_credible(x) {
            return Ok(Fidelity::Undefined);
        }
        whole.place(stage, x);
        whole.jacobian.resize(stage.entries.len(), 0.0);
        let fidelity = whole
            .loader
            .load(stage, &mut whole.jacobian, &mut out.residual);
        for (row, &unknown) in stage.unknowns.iter().enumerate() {
            out.residual[row] = -(out.residual[row] + whole.linear.rhs[unknown]);
            out.magnitude[row] = out.residual[row].abs();
        }
        let mut places = self.places.iter();
        for (at, nonlinear) in stage.entries.iter().zip(&whole.jacobian) {
            let value = nonlinear + whole.linear.jacobian[at.entry];
            let term = value * whole.x[at.column];
            out.residual[at.row] += term;
            out.magnitude[at.row] += term.abs();
            if let Some(&place) = at.own_column.and_then(|_| places.next()) {
                out.jacobian[place] = value;
            }
        }
        Ok(fidelity)
    }
}

/// A stage with a leak of `e⁻ᵖ` siemens from each node to the middle of the supplies. That is
/// where a ring of inverters rests, which no relaxation finds.
struct Leaking<'a, 's, 'w>(&'a mut StageEquations<'s, 'w>);

impl Curve for Leaking<'_, '_, '_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.0.evaluate(x, p, out)?;
        let StageEquations {
            whole,
            stage,
            places,
        } = &*self.0;
        let own = stage
            .entries
            .iter()
            .filter(|at| at.own_column.is_some())
            .zip(*places);
        let leak = (-p).exp();
        for (at, &place) in own.filter(|(at, _)| at.own_column == Some(at.row)) {
            let leak = if whole.netlist.unknowns[at.column].is_voltage() {
                leak
            } else {
                0.0
            };
            out.slope[at.row] = -leak * (x[at.row] - whole.middle);
            out.residual[at.row] -= out.slope[at.row];
            out.jacobian[place] += leak;
        }
        Ok(fidelity)
    }
}
