//! The circuit's matrices as lists, so that no product visits the zeros that the parts of a
//! circuit leave in each other's patterns.

use crate::linalg::Pattern;

/// A nonzero entry of a constant matrix.
#[derive(Clone, Copy)]
pub struct Term {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

/// An entry of a pattern.
#[derive(Clone, Copy)]
pub struct Place {
    pub entry: usize,
    pub row: usize,
    pub column: usize,
}

pub struct Terms {
    pub size: usize,
    /// The linear devices' `∂f/∂x` and `∂q/∂x`.
    pub conductance: Vec<Term>,
    pub storage: Vec<Term>,
    /// Where the nonlinear devices stamp. It grows at its end, as their loads reveal more.
    pub nonlinear: Vec<Place>,
}

impl Terms {
    pub fn new(pattern: &Pattern, conductance: &[f64], storage: &[f64]) -> Self {
        let list = |values: &[f64]| {
            let terms = pattern.entries().map(|(entry, row, column)| Term {
                row,
                column,
                value: values[entry],
            });
            terms.filter(|term| term.value != 0.0).collect()
        };
        Self {
            size: pattern.size(),
            conductance: list(conductance),
            storage: list(storage),
            nonlinear: Vec::new(),
        }
    }

    /// `sum += A·x`, for the linear devices' [`Self::conductance`] or [`Self::storage`].
    pub fn add_linear(terms: &[Term], x: &[f64], sum: &mut [f64]) {
        for term in terms {
            sum[term.row] += term.value * x[term.column];
        }
    }

    /// `sum += A·x`, for a stamp of the nonlinear devices with one value per entry of the pattern.
    pub fn add_nonlinear(&self, values: &[f64], x: &[f64], sum: &mut [f64]) {
        for place in &self.nonlinear {
            sum[place.row] += values[place.entry] * x[place.column];
        }
    }
}
