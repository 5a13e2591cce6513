//! The equations of one step of Radau IIA collocation (Hairer and Wanner, Solving Ordinary Differential Equations
//! II, IV.5).
//!
//! `f(xᵢ, t + cᵢ·h) + Σⱼ wᵢⱼ·(q(xⱼ) − q(x₀))/h = 0` for each stage `i`, where `w` differentiates the
//! polynomial through the start and the stages. One stage is the backward difference. Three have
//! order five, and like it conserve charge, are passive, and damp what is too fast for the step.

use super::time_point::TimePoint;
use crate::analysis::pss::problem::{Blocks, Problem};
use crate::circuit::dynamics::{Instant, Memory, Moment};
use crate::path::{Curve, Fidelity, Halt, Linearization};

pub struct StagePoint {
    pub memory: Memory,
    pub instant: Instant,
    pub sources: Vec<f64>,
}

/// The stages' equations, apart from their solver.
pub struct Collocation {
    pub nodes: &'static [f64],
    pub slopes: Vec<f64>,
    pub blocks: Blocks,
    pub list: Vec<StagePoint>,
    pub saved: Vec<Memory>,
    /// The time at which the step ends, and its length.
    pub end: f64,
    pub length: f64,
    /// Work space: a change of charge, the size of its terms, and `∂q/∂x`.
    pub change: Vec<f64>,
    pub size: Vec<f64>,
    pub storage: Vec<f64>,
}

impl Collocation {
    pub fn time(&self, stage: usize) -> f64 {
        self.end - (1.0 - self.nodes[stage]) * self.length
    }
}

pub struct StepEquations<'a, 'd> {
    pub problem: &'a mut Problem<'d>,
    pub stages: &'a mut Collocation,
    pub from: &'a TimePoint,
}

impl StepEquations<'_, '_> {
    fn load(&mut self, k: usize, x: &[f64]) -> Result<Fidelity, Halt> {
        let (time, nodes) = (self.stages.time(k), self.stages.nodes);
        let (earlier, rest) = self.stages.list.split_at_mut(k);
        let (before, node_before) = match earlier.last() {
            Some(stage) => (&stage.memory, nodes[k - 1]),
            None => (&self.from.memory, 0.0),
        };
        let step = (nodes[k] - node_before) * self.stages.length;
        let at = Moment {
            time,
            x,
            step,
            before,
        };
        let StagePoint {
            memory, instant, ..
        } = &mut rest[0];
        self.problem.load_combined(at, memory, instant)
    }

    /// Adds all the terms that depend on stage `j`.
    fn add_stage(&mut self, j: usize, x: &[f64], out: &mut Linearization) {
        let (problem, stages, size) = (&*self.problem, &mut *self.stages, x.len());
        let (pattern, count) = (&problem.supernodes.pattern, stages.nodes.len());
        let StagePoint {
            instant: Instant { current, charge },
            sources,
            ..
        } = &stages.list[j];
        let rows = j * size..(j + 1) * size;
        let (residual, magnitude) = (&mut out.residual[rows.clone()], &mut out.magnitude[rows]);
        for i in 0..size {
            residual[i] -= sources[i] + current.rhs[i];
            magnitude[i] += sources[i].abs() + current.rhs[i].abs();
            stages.change[i] = -charge.rhs[i] - self.from.charge[i];
            stages.size[i] = charge.rhs[i].abs();
        }
        for conductance in [&problem.supernodes.conductance, &current.jacobian] {
            pattern.multiply_add_sized(conductance, x, residual, magnitude);
            let own = j * count + j;
            stages.blocks.add(own, 1.0, conductance, &mut out.jacobian);
        }
        for (entry, row, column) in pattern.entries() {
            let (linear, other) = (problem.supernodes.storage[entry], charge.jacobian[entry]);
            // A large capacitor's charge would round its small change away.
            let terms = [
                linear * (x[column] - self.from.x[column]),
                other * x[column],
            ];
            stages.change[row] += terms[0] + terms[1];
            stages.storage[entry] = linear + other;
            stages.size[row] += terms[0].abs() + terms[1].abs();
        }

        for i in 0..count {
            let (place, matrix) = (i * count + j, &mut out.jacobian);
            let rate = stages.slopes[place] / stages.length;
            stages.blocks.add(place, rate, &stages.storage, matrix);
            for row in 0..size {
                out.residual[i * size + row] += rate * stages.change[row];
                out.magnitude[i * size + row] += rate.abs() * stages.size[row];
            }
        }
    }
}

impl Curve for StepEquations<'_, '_> {
    fn evaluate(&mut self, x: &[f64], _: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        out.jacobian.fill(0.0);
        out.residual.fill(0.0);
        out.magnitude.fill(0.0);
        let mut fidelity = Fidelity::Exact;
        for (k, x) in x.chunks_exact(self.from.x.len()).enumerate() {
            fidelity = fidelity.max(self.load(k, x)?);
            self.add_stage(k, x, out);
        }
        Ok(fidelity)
    }

    fn save(&mut self) {
        let pairs = self.stages.saved.iter_mut().zip(&self.stages.list);
        pairs.for_each(|(saved, stage)| saved.assign(&stage.memory));
    }

    fn restore(&mut self) {
        let pairs = self.stages.list.iter_mut().zip(&self.stages.saved);
        pairs.for_each(|(stage, saved)| stage.memory.assign(saved));
    }
}
