//! Fourier series: `x(t) = mean + Σₖ amplitudeₖ·sin(2π·k·t/T + phaseₖ)`.
//!
//! The integrals use each step's own quadrature, so that a mean current is the charge that the
//! steps moved. On an even mesh of backward differences that is the discrete Fourier transform.

use super::piecewise::Waveform;
use super::radau::{BACKWARD, RADAU, RADAU_WEIGHTS};
use nalgebra::Complex;
use std::f64::consts::TAU;

/// Over this many radians of a harmonic, three nodes integrate it to about eight digits.
const WIDEST_ANGLE: f64 = 0.2;

#[derive(Clone, Debug)]
pub struct Spectrum {
    pub mean: f64,
    /// Peak values, from the fundamental up.
    pub amplitudes: Vec<f64>,
    /// In degrees.
    pub phases: Vec<f64>,
}

impl Spectrum {
    /// One per unknown.
    pub fn all(waveform: &Waveform, harmonics: usize) -> Vec<Self> {
        let (size, period) = (waveform.size(), waveform.period());
        let base = waveform.point(0);
        let mut sums = vec![Complex::new(0.0, 0.0); (harmonics + 1) * size];
        let mut x = vec![0.0; size];
        for step in waveform.steps() {
            let start = waveform.times[step.start];
            let length = waveform.times[step.end - 1] - start;
            let angle = TAU * harmonics as f64 * length / period;
            let (nodes, weights, parts) = match step.len() {
                2 => (BACKWARD, &[1.0][..], 1.0),
                _ => (RADAU, RADAU_WEIGHTS, (angle / WIDEST_ANGLE).ceil().max(1.0)),
            };
            for part in 0..parts as usize {
                for (node, weight) in nodes.iter().zip(weights) {
                    let time = start + (part as f64 + node) * length / parts;
                    waveform.evaluate(time, &mut x);
                    let (sine, cosine) = (TAU * time / period).sin_cos();
                    let mut factor = Complex::new(weight * length / (parts * period), 0.0);
                    for sums in sums.chunks_exact_mut(size) {
                        for ((sum, x), base) in sums.iter_mut().zip(&x).zip(base) {
                            *sum += factor * (x - base);
                        }
                        factor *= Complex::new(cosine, sine);
                    }
                }
            }
        }
        let spectrum = |i: usize| {
            let terms = || (1..=harmonics).map(|k| sums[k * size + i]);
            Self {
                mean: base[i] + sums[i].re,
                amplitudes: terms().map(|sum| 2.0 * sum.re.hypot(sum.im)).collect(),
                phases: terms()
                    .map(|sum| sum.re.atan2(sum.im).to_degrees())
                    .collect(),
            }
        };
        (0..size).map(spectrum).collect()
    }

    /// The harmonics above the first, against the first, if there are both.
    pub fn distortion(&self) -> Option<f64> {
        let (first, rest) = self.amplitudes.split_first()?;
        rest.first()?;
        let rest = rest.iter().map(|a| a * a).sum::<f64>().sqrt();
        (*first > 1e-4 * rest + 1e-12 * self.mean.abs()).then(|| rest / first)
    }
}
