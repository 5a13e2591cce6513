//! One equation let go, and one unknown held in its place (Haase, Pönisch and Uhle).
//!
//! Letting go a node's current law gives their stepping source, `F(x) = (1 − λ)·i₀·eₖ`. Letting go
//! the equation of a short circuit gives their broken feedback loop. Both are traced in the held
//! voltage, because the current ranges from picoamperes to amperes; the circuit is solved wherever
//! the equation that was let go holds after all.

use super::{CrossingHomotopy, TestFunction};
use crate::linalg::Pattern;
use crate::path::{Curve, Fidelity, Halt, Linearization, Point};
use std::ops::RangeInclusive;

/// The held unknown is `unit·sinh p`, so that steps grow with its size.
pub struct Held {
    row: usize,
    column: usize,
    unit: f64,
    /// Where the held unknown may go.
    range: RangeInclusive<f64>,
    /// The path is given up where the equation is further off than this.
    pub largest_residual: f64,
    /// The residual at `λ = 0`.
    pub first_residual: f64,
    /// The row's entries, with their columns.
    entries: Vec<(usize, usize)>,
    /// The equation at the last evaluation, and per entry its derivative and that unknown's value.
    residual: f64,
    model: Vec<(f64, f64)>,
}

impl Held {
    /// The pattern must have an entry at `(row, column)`.
    pub fn new(
        pattern: &Pattern,
        (row, column): (usize, usize),
        unit: f64,
        range: RangeInclusive<f64>,
    ) -> Self {
        let in_row = pattern.entries().filter(|&(_, at, _)| at == row);
        let entries: Vec<_> = in_row.map(|(entry, _, column)| (entry, column)).collect();
        Self {
            row,
            column,
            unit,
            range,
            largest_residual: f64::INFINITY,
            first_residual: 1.0,
            residual: 0.0,
            model: vec![(0.0, 0.0); entries.len()],
            entries,
        }
    }

    /// The `p` that holds the unknown at this value.
    pub fn parameter(&self, value: f64) -> f64 {
        (value / self.unit).asinh()
    }

    /// Of the equation that was let go, at `x` next to the last evaluation.
    pub fn residual_at(&self, x: &[f64]) -> f64 {
        let terms = self.entries.iter().zip(&self.model);
        let change = terms.map(|(&(_, column), (slope, from))| slope * (x[column] - from));
        self.residual + change.sum::<f64>()
    }
}

impl<S: Curve> CrossingHomotopy<S> for Held {
    fn evaluate(
        &mut self,
        system: &mut S,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let fidelity = system.evaluate(x, p, out)?;
        for (&(entry, column), model) in self.entries.iter().zip(&mut self.model) {
            *model = (out.jacobian[entry], x[column]);
            out.jacobian[entry] = f64::from(column == self.column);
        }
        let value = self.unit * p.sinh();
        self.residual = out.residual[self.row];
        out.residual[self.row] = x[self.column] - value;
        out.magnitude[self.row] = value.abs();
        out.slope[self.row] = -self.unit * p.cosh();
        Ok(fidelity)
    }

    fn gauge(&self, at: &Point, tangent: &Point) -> TestFunction {
        let terms = self.entries.iter().zip(&self.model);
        TestFunction {
            value: self.residual_at(&at.x),
            slope: terms
                .map(|(&(_, column), (slope, _))| slope * tangent.x[column])
                .sum(),
        }
    }

    fn lambda(&self, test: f64) -> f64 {
        1.0 - test / self.first_residual
    }

    fn is_over(&self, at: &Point, test: f64) -> bool {
        !self.range.contains(&at.x[self.column])
            || test.abs() > self.largest_residual
            || super::crossing::has_escaped(at)
    }
}
