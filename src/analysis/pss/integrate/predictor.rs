//! Where Newton's method starts in a step. A close guess saves a round of device evaluations.

use super::time_point::TimePoint;
use crate::analysis::pss::waveform::{RADAU, Waveform};

/// Either extends the last step, or runs parallel to an earlier period: whichever would have done
/// better in the last step.
pub struct Predictor<'a> {
    earlier: Option<&'a Waveform>,
    follows_earlier: bool,
    extended: Vec<f64>,
    parallel: Vec<f64>,
    base: Vec<f64>,
}

impl<'a> Predictor<'a> {
    pub fn new(size: usize, earlier: Option<&'a Waveform>) -> Self {
        Self {
            earlier,
            follows_earlier: earlier.is_some(),
            extended: vec![0.0; RADAU.len() * size],
            parallel: vec![0.0; RADAU.len() * size],
            base: vec![0.0; size],
        }
    }

    /// `so_far` is the present period, unless it has just jumped.
    pub fn predict(&mut self, so_far: Option<&Waveform>, from: &TimePoint, length: f64) -> &[f64] {
        let times = RADAU.iter().map(|node| from.time + node * length);
        for (x, time) in self
            .extended
            .chunks_exact_mut(from.x.len())
            .zip(times.clone())
        {
            match so_far {
                Some(waveform) => waveform.evaluate(time, x),
                None => x.copy_from_slice(&from.x),
            }
        }
        let Some(earlier) = self.earlier else {
            return &self.extended;
        };
        earlier.evaluate(from.time, &mut self.base);
        for (x, time) in self.parallel.chunks_exact_mut(from.x.len()).zip(times) {
            earlier.evaluate(time, x);
            for ((x, own), base) in x.iter_mut().zip(&from.x).zip(&self.base) {
                *x += own - base;
            }
        }
        if self.follows_earlier {
            &self.parallel
        } else {
            &self.extended
        }
    }

    /// Takes note of the solution of the step last predicted.
    pub fn compare(&mut self, solution: &[f64], scale: &[f64]) {
        if self.earlier.is_some() {
            let end = solution.len() - scale.len();
            let miss = |guess: &[f64]| {
                let misses = guess[end..].iter().zip(&solution[end..]).zip(scale);
                misses
                    .map(|((a, b), scale)| ((a - b) / scale).powi(2))
                    .sum::<f64>()
            };
            self.follows_earlier = miss(&self.parallel) < miss(&self.extended);
        }
    }

    /// The step with which the earlier period left a corner of a source at this time.
    pub fn step_after(&self, time: f64) -> Option<f64> {
        let mut mesh = self.earlier?.mesh();
        mesh.find(|end| *end > time).map(|end| end - time)
    }
}
