//! One period of every unknown, as the polynomials that the steps have produced.

use super::radau::{RADAU_WEIGHTS, lagrange};
use std::ops::Range;

/// Estimates of error magnify rounding by up to about this.
pub const ROUNDING_MARGIN: f64 = 20.0;

/// The least and the greatest.
pub fn bounds(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let none = (f64::INFINITY, f64::NEG_INFINITY);
    values.fold(none, |(low, high), value| (low.min(value), high.max(value)))
}

#[derive(Clone, Debug)]
pub struct Waveform {
    /// Of the start, and then of every stage of every step.
    pub times: Vec<f64>,
    values: Vec<f64>,
    /// The points at which steps end, after a 0 for the start.
    ends: Vec<usize>,
    /// For each of those, how far rounding may have moved each unknown.
    rounding: Vec<f64>,
    size: usize,
}

impl Waveform {
    pub fn starting_at(x: &[f64]) -> Self {
        Self {
            times: vec![0.0],
            values: x.to_vec(),
            ends: vec![0],
            rounding: vec![0.0; x.len()],
            size: x.len(),
        }
    }

    /// Adds a step that ends at `end`, with the `values` of its stages at these shares of it.
    pub fn push(&mut self, nodes: &[f64], end: f64, values: &[f64]) {
        let length = end - self.period();
        let times = nodes.iter().map(|node| end - (1.0 - node) * length);
        self.times.extend(times);
        self.values.extend_from_slice(values);
        self.ends.push(self.times.len() - 1);
        self.rounding.resize(self.ends.len() * self.size, 0.0);
    }

    /// Records how far rounding may have moved each unknown in the last step, or at the start.
    pub fn set_rounding(&mut self, rounding: &[f64]) {
        let first = self.rounding.len() - self.size;
        self.rounding[first..].copy_from_slice(rounding);
    }

    pub fn rounding_at(&self, time: f64) -> &[f64] {
        &self.rounding[self.end_at(time) * self.size..][..self.size]
    }

    /// Per unknown, the mean over the period of how far rounding may have moved it.
    pub fn mean_rounding(&self) -> Vec<f64> {
        let mut means = vec![0.0; self.size];
        for (step, rounding) in self
            .steps()
            .zip(self.rounding.chunks_exact(self.size).skip(1))
        {
            let share = (self.times[step.end - 1] - self.times[step.start]) / self.period();
            means
                .iter_mut()
                .zip(rounding)
                .for_each(|(mean, rounding)| *mean += share * rounding);
        }
        means
    }

    /// Of one unknown, by each step's own quadrature.
    pub fn mean(&self, unknown: usize) -> f64 {
        let base = self.point(0)[unknown];
        let integral = |step: Range<usize>| {
            let length = self.times[step.end - 1] - self.times[step.start];
            let weights = if step.len() > 2 {
                RADAU_WEIGHTS
            } else {
                &[1.0]
            };
            let values = step.skip(1).map(|point| self.point(point)[unknown] - base);
            length
                * values
                    .zip(weights)
                    .map(|(x, weight)| weight * x)
                    .sum::<f64>()
        };
        base + self.steps().map(integral).sum::<f64>() / self.period()
    }

    /// A time over which a backward difference at `time` gives the slope that the step had there.
    pub fn differencing_step(&self, time: f64) -> f64 {
        let step = self.end_at(time).max(1);
        let (first, last) = (self.ends[step - 1], self.ends[step]);
        let share = if last - first == 1 { 1.0 } else { 1e-4 };
        share * (self.times[last] - self.times[first])
    }

    /// The first of `ends` that is not before `time`, or else the last.
    fn end_at(&self, time: f64) -> usize {
        let end = self.ends.partition_point(|&end| self.times[end] < time);
        end.min(self.step_count())
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn period(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    pub fn point(&self, index: usize) -> &[f64] {
        &self.values[index * self.size..][..self.size]
    }

    pub fn step_count(&self) -> usize {
        self.ends.len() - 1
    }

    /// The points of each step, its start included.
    pub fn steps(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.ends.windows(2).map(|pair| pair[0]..pair[1] + 1)
    }

    pub fn mesh(&self) -> impl Iterator<Item = f64> + '_ {
        self.ends[1..].iter().map(|&end| self.times[end])
    }

    /// The stages of the steps of high order: all but those that cross a jump.
    pub fn resolved_points(&self) -> impl Iterator<Item = usize> + '_ {
        let resolved = self.steps().filter(|step| step.len() > 2);
        resolved.flat_map(|step| step.skip(1))
    }

    /// The points strictly between two times.
    pub fn points_within(&self, from: f64, to: f64) -> Range<usize> {
        self.times.partition_point(|time| *time <= from)
            ..self.times.partition_point(|time| *time < to)
    }

    /// Beyond either end, this extends the nearest step.
    pub fn evaluate(&self, time: f64, out: &mut [f64]) {
        let step = self.end_at(time).max(1);
        let (first, last) = (self.ends[step - 1], self.ends[step]);
        let (nodes, base) = (&self.times[first..=last], self.point(last));
        // Summing differences keeps a constant exact.
        out.copy_from_slice(base);
        for own in 0..last - first {
            let weight = lagrange(nodes, own, time);
            for ((out, value), base) in out.iter_mut().zip(self.point(first + own)).zip(base) {
                *out += weight * (value - base);
            }
        }
    }

    /// Per unknown, the least and the greatest value at these points.
    pub fn ranges(&self, points: impl Iterator<Item = usize>) -> Vec<(f64, f64)> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.size];
        points.for_each(|point| widen(&mut ranges, self.point(point)));
        ranges
    }
}

pub fn widen(ranges: &mut [(f64, f64)], x: &[f64]) {
    for ((low, high), x) in ranges.iter_mut().zip(x) {
        (*low, *high) = (low.min(*x), high.max(*x));
    }
}
