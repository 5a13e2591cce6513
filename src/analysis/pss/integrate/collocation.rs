//! The equations of one step of Radau IIA collocation (Hairer and Wanner, Solving Ordinary Differential Equations
//! II, IV.5).
//!
//! `f(xᵢ, t + cᵢ·h) + Σⱼ wᵢⱼ·(q(xⱼ) − q(x₀))/h = 0` for each stage `i`, where `w` differentiates the
//! polynomial through the start and the stages. One stage is the backward difference. Three have
//! order five, and like it conserve charge, are passive, and damp what is too fast for the step.

use super::time_point::TimePoint;
use crate::analysis::pss::algebra::Blocks;
use crate::analysis::pss::problem::Problem;
use crate::analysis::pss::waveform::slope;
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
    /// `None` where the solver makes its own matrix from the stages.
    pub blocks: Option<Blocks>,
    pub list: Vec<StagePoint>,
    pub saved: Vec<Memory>,
    /// The time at which the step ends, and its length.
    pub end: f64,
    pub length: f64,
    /// Work space: a change of charge, and the size of its terms.
    pub change: Vec<f64>,
    pub size: Vec<f64>,
}

impl Collocation {
    pub fn time(&self, stage: usize) -> f64 {
        self.end - (1.0 - self.nodes[stage]) * self.length
    }
}

/// Writes the currents into each stage that stand for `charge` more at the start of a step.
pub fn spread_charge(nodes: &[f64], length: f64, charge: &[f64], currents: &mut [f64]) {
    for (i, currents) in currents.chunks_exact_mut(charge.len()).enumerate() {
        let rate = (0..nodes.len()).map(|j| slope(nodes, i, j)).sum::<f64>() / length;
        let pairs = currents.iter_mut().zip(charge);
        pairs.for_each(|(current, charge)| *current = rate * charge);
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
    fn add_residual(&mut self, j: usize, x: &[f64], out: &mut Linearization) {
        let (problem, stages, size) = (&*self.problem, &mut *self.stages, x.len());
        let (terms, count) = (&problem.supernodes.terms, stages.nodes.len());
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
        let (change, sizes) = (&mut stages.change[..size], &mut stages.size[..size]);
        for term in &terms.conductance {
            add_sized(term.value * x[term.column], term.row, residual, magnitude);
        }
        for place in &terms.nonlinear {
            let (entry, row, x) = (place.entry, place.row, x[place.column]);
            add_sized(current.jacobian[entry] * x, row, residual, magnitude);
            add_sized(charge.jacobian[entry] * x, row, change, sizes);
        }
        // A transistor's charges cancel in a supernode, but their rounding does not. Over a short
        // step that is all there is to the current in a ground pin.
        problem.supernodes.combine_rows(sizes);
        // A large capacitor's charge would round its small change away.
        for term in &terms.storage {
            let moved = x[term.column] - self.from.x[term.column];
            add_sized(term.value * moved, term.row, change, sizes);
        }
        for i in 0..count {
            let rate = stages.slopes[i * count + j] / stages.length;
            let residual = &mut out.residual[i * size..][..size];
            let magnitude = &mut out.magnitude[i * size..][..size];
            for row in 0..size {
                residual[row] += rate * change[row];
                magnitude[row] += rate.abs() * sizes[row];
            }
        }
    }

    fn add_jacobian(&self, j: usize, blocks: &Blocks, matrix: &mut [f64]) {
        let (linear, stages) = (&self.problem.supernodes, &*self.stages);
        let (Instant { current, charge }, count) = (&stages.list[j].instant, stages.nodes.len());
        blocks.add(j * count + j, 1.0, &linear.conductance, matrix);
        blocks.add(j * count + j, 1.0, &current.jacobian, matrix);
        for place in (0..count).map(|i| i * count + j) {
            let rate = stages.slopes[place] / stages.length;
            blocks.add(place, rate, &linear.storage, matrix);
            blocks.add(place, rate, &charge.jacobian, matrix);
        }
    }
}

#[inline(always)]
fn add_sized(term: f64, row: usize, sums: &mut [f64], sizes: &mut [f64]) {
    sums[row] += term;
    sizes[row] += term.abs();
}

impl Curve for StepEquations<'_, '_> {
    fn evaluate(&mut self, x: &[f64], _: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        out.jacobian.fill(0.0);
        out.residual.fill(0.0);
        out.magnitude.fill(0.0);
        let mut fidelity = Fidelity::Exact;
        for (k, x) in x.chunks_exact(self.from.x.len()).enumerate() {
            fidelity = fidelity.max(self.load(k, x)?);
            self.add_residual(k, x, out);
            if let Some(blocks) = &self.stages.blocks {
                self.add_jacobian(k, blocks, &mut out.jacobian);
            }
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
