//! `H = P(λ₁)·(x − xᵢ)·(x − x_f) + C·(λ₁ − ½)²·f(x, λ₂)²`, row by row, with
//! `P = (λ₁ + 1)·λ₁·(λ₁ − 1)·(λ₁ − 2)` and `M(λ₁, λ₂) = 0` (Vázquez-Leal et al., 2012, eqs. 5 and 6).
//!
//! `λ₂` scales the sources and the nonlinear devices, and the bounds `xᵢ` and `x_f` are `±B`. `H` is
//! singular at each solution and each bound, so its square root is traced: with `x = B·sin θ` and
//! `λ₁ = 1 − t²/2`, that is `√C·(λ₁ − ½)·f = √P·B·cos θ`, where `√P` changes sign with `t`. The
//! path starts in a corner of the box at `t = 1`, and stops on returning to the axis, `|t| = 1`.

use super::{CrossingHomotopy, SinhWeight};
use crate::circuit::Equations;
use crate::path::{Fidelity, Halt, Linearization, Point};
use std::f64::consts::FRAC_PI_2;

/// `M(λ₁, λ₂) = 0`, a curve from `(½, 0)` to `(1, 1)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coupling {
    /// The hyperbola of equation 6 through `(A, B)`, with `½ < A < 1` and `0 < B < 1`.
    Through(f64, f64),
    /// Equation 9, with its coefficients exact.
    Cubic,
}

impl Coupling {
    /// `λ₂` and `dλ₂/dλ₁`
    fn at(self, first: f64) -> (f64, f64) {
        match self {
            Self::Through(a, b) => {
                let (top, tilt) = (b * (1.0 - a), 2.0 * a - 1.0 - b);
                let bottom = top + tilt * (1.0 - first);
                let second = top * (2.0 * first - 1.0) / bottom;
                (second, (2.0 * top + tilt * second) / bottom)
            }
            Self::Cubic => {
                // In powers of λ₁ − ½, so that it starts at exactly 0.
                let u = first - 0.5;
                let [c1, c2, c3] = [605.0 / 42.0, -517.0 / 7.0, 2060.0 / 21.0];
                (
                    u * (c1 + u * (c2 + u * c3)),
                    c1 + u * (2.0 * c2 + 3.0 * u * c3),
                )
            }
        }
    }
}

/// Its own unknowns are `B·θ`.
pub struct Biparameter {
    pub coupling: Coupling,
    /// `B`
    pub bound: f64,
    pub c: f64,
}

impl Biparameter {
    /// The start in the corner that has these signs.
    pub fn corner(&self, signs: &[f64]) -> Point {
        let edge = self.bound * FRAC_PI_2;
        Point {
            x: signs.iter().map(|sign| edge.copysign(*sign)).collect(),
            p: SinhWeight::parameter(1.0),
        }
    }

    fn voltages(&self, y: &[f64]) -> Vec<f64> {
        y.iter()
            .map(|y| self.bound * (y / self.bound).sin())
            .collect()
    }
}

impl<'c> CrossingHomotopy<Equations<'c>> for Biparameter {
    fn evaluate(
        &mut self,
        equations: &mut Equations<'c>,
        y: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let x = self.voltages(y);
        let fidelity = equations.load(&x, None)?;
        let SinhWeight { weight: t, rate } = SinhWeight::at(p);
        let (first, first_rate) = (1.0 - 0.5 * t * t, -t * rate);
        let (second, second_slope) = self.coupling.at(first);
        let rest = (0.5 * (first + 1.0) * first * (2.0 - first)).sqrt();
        let rest_slope = (2.0 + 2.0 * first - 3.0 * first * first) / (4.0 * rest);
        let (root, root_rate) = (t * rest, rate * rest + t * rest_slope * first_rate);
        let (gain, gain_rate) = (self.c.sqrt() * (first - 0.5), self.c.sqrt() * first_rate);

        let (pattern, linear) = (&equations.netlist.pattern, &equations.linear);
        let mut stimulus: Vec<_> = linear.rhs.iter().map(|source| -source).collect();
        equations
            .nonlinear
            .add_currents(pattern, &x, 1.0, &mut stimulus);
        for (i, (a, b)) in linear.rhs.iter().zip(&equations.nonlinear.rhs).enumerate() {
            out.residual[i] = -second * (a + b);
            out.magnitude[i] = out.residual[i].abs();
        }
        for (entry, value) in out.jacobian.iter_mut().enumerate() {
            *value = linear.jacobian[entry] + second * equations.nonlinear.jacobian[entry];
        }
        pattern.multiply_add_sized(&out.jacobian, &x, &mut out.residual, &mut out.magnitude);

        for (i, y) in y.iter().enumerate() {
            let (sin, cos) = (y / self.bound).sin_cos();
            let (f, room) = (out.residual[i], self.bound * cos);
            out.residual[i] = gain * f - root * room;
            out.magnitude[i] = gain.abs() * out.magnitude[i] + (root * self.bound).abs();
            out.slope[i] =
                gain_rate * f + gain * second_slope * first_rate * stimulus[i] - root_rate * room;
            for entry in pattern.column(i) {
                out.jacobian[entry] *= gain * cos;
            }
            out.jacobian[pattern.diagonal(i)] += root * sin;
        }
        Ok(fidelity)
    }

    fn lambda(&self, test: f64) -> f64 {
        1.0 - 0.5 * SinhWeight::at(-test).weight.powi(2)
    }

    fn unknowns(&self, y: &[f64]) -> Vec<f64> {
        self.voltages(y)
    }

    fn is_over(&self, at: &Point, _: f64) -> bool {
        at.p.abs() > SinhWeight::parameter(-1.0)
    }

    fn is_bounded(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn couplings_pass_through_their_points_with_the_slopes_that_they_state() {
        let through = |a, b| (Coupling::Through(a, b), a, b);
        let cubic = ((2060.0 / 21.0 * 0.7 - 221.0) * 0.7 + 971.0 / 6.0) * 0.7 - 531.0 / 14.0;
        for (coupling, a, b) in [
            through(0.8, 0.75),
            through(0.55, 0.9),
            through(0.95, 0.1),
            (Coupling::Cubic, 0.7, cubic),
        ] {
            for (first, second) in [(0.5, 0.0), (a, b), (1.0, 1.0)] {
                assert!((coupling.at(first).0 - second).abs() < 1e-12);
            }
            let difference = (coupling.at(a + 1e-7).0 - coupling.at(a - 1e-7).0) / 2e-7;
            assert!((coupling.at(a).1 - difference).abs() < 1e-6);
        }
    }
}
