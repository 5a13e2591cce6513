//! `F(x) = 0` with one independent source going from one value, at `p = 0`, to another, at `p = 1`.
//!
//! Only our copy of the equations changes. The simulator's source keeps its value.

use crate::circuit::{Circuit, Class, Device, Equations, GROUND};
use crate::homotopy::SwitchedCurve;
use crate::path::{Curve, Fidelity, Halt, Linearization};

/// A source and its range, as the user gave them.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub source: String,
    pub from: f64,
    pub to: f64,
}

impl Sweep {
    /// Exact at both ends.
    pub fn value(&self, p: f64) -> f64 {
        (1.0 - p) * self.from + p * self.to
    }
}

pub struct Swept<'a, 'c> {
    pub equations: &'a mut Equations<'c>,
    pub sweep: &'a Sweep,
    pub source: Device,
    /// The rows that the source stamps: with which factor, and what the other sources put there.
    rows: Vec<(usize, f64, f64)>,
}

impl<'a, 'c> Swept<'a, 'c> {
    pub fn new(equations: &'a mut Equations<'c>, sweep: &'a Sweep) -> Result<Self, String> {
        /// Sums with the other sources would lose all their digits.
        const LARGEST: f64 = 1e12;
        if sweep.from == sweep.to || sweep.from.abs().max(sweep.to.abs()) > LARGEST {
            return Err("FROM and TO must differ, and lie within ±1e12".to_owned());
        }
        let device = equations.netlist.find_device(&sweep.source).cloned();
        let source =
            device.ok_or_else(|| format!("the circuit has no source `{}`", sweep.source))?;
        let stamps = match (source.class, source.branch) {
            (Class::VoltageSource, Some(branch)) => vec![(branch, 1.0)],
            (Class::CurrentSource, _) if source.terminals[0] == source.terminals[1] => Vec::new(),
            (Class::CurrentSource, _) => {
                source.terminals.iter().copied().zip([-1.0, 1.0]).collect()
            }
            _ => {
                let name = &sweep.source;
                return Err(format!(
                    "`{name}` is not an independent voltage or current source"
                ));
            }
        };
        let rhs = &equations.linear.rhs;
        let rows = stamps.into_iter().filter(|&(row, _)| row != GROUND);
        let rows = rows.map(|(row, sign)| {
            (
                row,
                sign * source.multiplier,
                rhs[row] - sign * source.value,
            )
        });
        let rows = rows.collect();
        if source.class == Class::VoltageSource {
            let supplies = &mut equations.supplies;
            let sign = if source.terminals[0] == GROUND {
                -1.0
            } else {
                1.0
            };
            for level in [sign * sweep.from, sign * sweep.to] {
                (supplies.low, supplies.high) = (supplies.low.min(level), supplies.high.max(level));
            }
        }
        Ok(Self {
            equations,
            sweep,
            source,
            rows,
        })
    }

    pub fn set(&mut self, p: f64) {
        let value = self.sweep.value(p);
        for &(row, factor, others) in &self.rows {
            self.equations.linear.rhs[row] = others + factor * value;
        }
    }
}

impl Curve for Swept<'_, '_> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        self.set(p);
        let fidelity = self.equations.evaluate(x, p, out)?;
        for &(row, factor, _) in &self.rows {
            out.slope[row] = factor * (self.sweep.from - self.sweep.to);
        }
        Ok(fidelity)
    }

    fn save(&mut self) {
        self.equations.save();
    }

    fn restore(&mut self) {
        self.equations.restore();
    }
}

impl SwitchedCurve for Swept<'_, '_> {
    fn circuit(&mut self) -> &mut dyn Circuit {
        self.equations.circuit
    }
}
