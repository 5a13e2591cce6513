//! What a search for a steady state comes to.

use super::options::Scheme;
use super::unsolved::Unsolved;
use super::waveform::{Spectrum, bounds};
use crate::analysis::{Method, Work};
use crate::circuit::Unknown;

/// One period.
#[derive(Clone, Debug)]
pub struct SteadyState {
    /// From 0 to the period, where the sources are as at any late multiple of it.
    pub time: Vec<f64>,
    /// For each time, one value per unknown. The last row is the first.
    pub rows: Vec<Vec<f64>>,
    /// For each time, a short while and the values so long before: how the row is reached.
    pub approaches: Vec<(f64, Vec<f64>)>,
    /// The sources' own time at time 0.
    pub origin: f64,
    /// One per unknown.
    pub spectra: Vec<Spectrum>,
    pub steps: usize,
    /// The estimate of the largest error of any unknown, as a share of its swing.
    pub error: Option<f64>,
    /// What is left of the slowest disturbance after one period.
    pub multiplier: Option<f64>,
    /// What found the solution that the steps started from.
    pub method: Option<Method>,
}

impl SteadyState {
    pub fn waveform(&self, unknown: usize) -> impl Iterator<Item = f64> + '_ {
        self.rows.iter().map(move |row| row[unknown])
    }

    /// The least and the greatest value of an unknown.
    pub fn range(&self, unknown: usize) -> (f64, f64) {
        bounds(self.waveform(unknown))
    }
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub verdict: Result<SteadyState, Unsolved>,
    /// In hertz: the one asked for, or the sources' own if that differs only by rounding.
    pub frequency: f64,
    pub scheme: Scheme,
    /// An evaluation is a pass over the nonlinear devices at one time.
    pub work: Work,
    pub unknowns: Vec<Unknown>,
    pub notes: Vec<String>,
}

impl Outcome {
    /// The user's nodes that are not constant, those outside subcircuits first.
    pub fn moving_nodes(&self, state: &SteadyState) -> impl Iterator<Item = usize> + use<> {
        let moves = |&i: &usize| {
            let (low, high) = state.range(i);
            self.unknowns[i].is_netlist_node() && high - low > 1e-12 * (1.0 + high.abs())
        };
        let mut nodes: Vec<_> = (0..self.unknowns.len()).filter(moves).collect();
        nodes.sort_by_key(|&i| self.unknowns[i].is_in_subcircuit());
        nodes.into_iter()
    }

    /// One line on what was done.
    pub fn summary(&self) -> String {
        let (evaluations, seconds) = (self.work.evaluations, self.work.seconds);
        let work = format!("{evaluations} evaluations, {seconds:.3} s");
        let Ok(state) = &self.verdict else {
            return format!("no periodic steady state found ({work})");
        };
        let error = state.error.map_or(String::new(), |error| {
            format!(", estimated error {error:.1e} of the swing")
        });
        let (steps, scheme) = (state.steps, self.scheme.name());
        format!("periodic steady state found on {steps} {scheme} steps{error} ({work})")
    }
}
