//! `H = C·Q + e^Q·ln(D·f² + 1)` and `H = C·Q + D·e^Q·f²`, row by row, with `Q = λ·(λ − 1)`
//! (Vázquez-Leal et al., "A thorough explanation of the double bounded homotopy", eqs. 5 and 6).
//!
//! All rows share one `λ`, so every `|f|` is the same and the path is `f(x) = μ·s`, with fixed signs
//! `s`. It is traced so, because `∂H/∂x` vanishes at each solution, where `λ` rebounds from 1 and
//! `μ` simply changes sign. It stops on returning to the symmetry axis `λ = ½`.

use super::crossing::has_escaped;
use super::{CrossingHomotopy, NewtonHomotopy, SinhWeight};
use crate::path::{Curve, Fidelity, Halt, Linearization, Point};

/// `−Q` on the symmetry axis.
const DEPTH: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Equation 5
    Logarithm,
    /// Equation 6
    Square,
}

impl Form {
    /// `D·f²` on the symmetry axis.
    pub fn on_axis(self, c: f64) -> f64 {
        let height = c * DEPTH * DEPTH.exp();
        match self {
            Self::Logarithm => height.exp_m1(),
            Self::Square => height,
        }
    }
}

pub struct DoubleBounded {
    form: Form,
    c: f64,
    line: NewtonHomotopy,
}

impl DoubleBounded {
    pub fn new(form: Form, c: f64, d: f64, signs: impl Iterator<Item = f64>) -> Self {
        let size = (form.on_axis(c) / d).sqrt();
        let residual = signs.map(|sign| size.copysign(sign)).collect();
        Self {
            form,
            c,
            line: NewtonHomotopy { residual },
        }
    }
}

impl<S: Curve> CrossingHomotopy<S> for DoubleBounded {
    fn evaluate(
        &mut self,
        system: &mut S,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        self.line.evaluate(system, x, p, out)
    }

    fn lambda(&self, test: f64) -> f64 {
        let square = self.form.on_axis(self.c) * SinhWeight::at(-test).weight.powi(2);
        let height = match self.form {
            Form::Logarithm => square.ln_1p(),
            Form::Square => square,
        };
        0.5 + (DEPTH - lambert_w(height / self.c)).max(0.0).sqrt()
    }

    fn is_over(&self, at: &Point, _: f64) -> bool {
        at.p.abs() > SinhWeight::parameter(-1.0) || has_escaped(at)
    }

    fn is_bounded(&self) -> bool {
        true
    }
}

/// The `w` with `w·eʷ = z`, for `z` from 0 to about 1.
fn lambert_w(z: f64) -> f64 {
    (0..8).fold(z, |w, _| (w * w + z * (-w).exp()) / (1.0 + w))
}
