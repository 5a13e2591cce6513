//! What can be learnt of a signal from its values alone.

use crate::analysis::pss::waveform::bounds;
use crate::circuit::dynamics::Dynamics;

/// A prime, so that no harmonic of ordinary order looks constant.
const SAMPLES: usize = 2053;
/// Keeps the samples off the round times at which signals jump.
const OFFSET: f64 = 0.381_966_011_250_105;
/// Later periods that must look like the first, lest a slow ramp or beat pass.
const LATER: [f64; 6] = [7.0, 61.0, 523.0, 4099.0, 32_771.0, 262_147.0];
/// From one period to the next, a signal may slip by this share of one: `6.2832` passes for 2π.
const SLIP: f64 = 1e-5;

/// Whether a signal of straight lines with these corners still moves in the cycle from `start`.
pub fn varies(
    dynamics: &mut dyn Dynamics,
    signal: usize,
    corners: impl Iterator<Item = f64>,
    start: f64,
    period: f64,
) -> bool {
    let mut corners: Vec<_> = corners.chain([0.0, period]).collect();
    corners.sort_by(f64::total_cmp);
    let between = |pair: &[f64]| [0.3, 0.7].map(|share| pair[0] + share * (pair[1] - pair[0]));
    let mut values = corners
        .windows(2)
        .flat_map(between)
        .map(|time| dynamics.signal(signal, start + time));
    let first = values.next();
    values.any(|value| Some(value) != first)
}

/// One period of a periodic signal.
pub struct Sampled {
    values: Vec<f64>,
    period: f64,
}

impl Sampled {
    pub fn if_periodic(
        dynamics: &mut dyn Dynamics,
        signal: usize,
        origin: f64,
        period: f64,
    ) -> Option<Self> {
        let mut window = |later: f64| Self {
            values: (0..SAMPLES)
                .map(|k| dynamics.signal(signal, origin + (later + share(k)) * period))
                .collect(),
            period,
        };
        let first = window(0.0);
        let repeats = first.is_followed_by(&window(1.0))
            && LATER.iter().all(|&later| first.resembles(&window(later)));
        repeats.then_some(first)
    }

    /// How often it rises through the middle of its range. Zero for a constant.
    pub fn cycles(&self) -> usize {
        let (low, high) = self.bounds();
        let middle = 0.5 * (low + high);
        let rises = |&k: &usize| self.at(k) <= middle && self.at(k + 1) > middle;
        match high - low > self.rounding() {
            true => (0..SAMPLES).filter(rises).count(),
            false => 0,
        }
    }

    /// Times on both sides of each jump, so that no step passes over a narrow pulse.
    pub fn steep_places(&self) -> Vec<f64> {
        let (low, high) = self.bounds();
        let steep = (0..SAMPLES).filter(|&k| self.change(k) > 0.25 * (high - low));
        steep
            .flat_map(|k| [k, (k + 1) % SAMPLES])
            .map(|k| share(k) * self.period)
            .collect()
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        let (low, high) = self.bounds();
        let slack = SLIP * (high - low) + self.rounding();
        // A jump that has slipped may catch a sample, and must not catch many.
        let strays = (0..SAMPLES).filter(|&k| {
            let slope = self.change(k).max(self.change(k + SAMPLES - 1)) * SAMPLES as f64;
            let close = (self.at(k) - next.at(k)).abs() <= SLIP * slope + slack;
            !close
        });
        strays.count() <= self.steep_places().len() / 20
    }

    /// Compares what a slip leaves alone: the mean, and the mean square about it.
    fn resembles(&self, other: &Self) -> bool {
        let (low, high) = self.bounds();
        let bends = (0..SAMPLES).map(|k| self.at(k) - 2.0 * self.at(k + 1) + self.at(k + 2));
        let roughness = bends.map(f64::abs).sum::<f64>() / SAMPLES as f64;
        let slack = 2.0 * roughness + 1e-4 * (high - low) + self.rounding();
        let ((mean, square), (other_mean, other_square)) = (self.moments(), other.moments());
        (mean - other_mean).abs() <= slack
            && (square - other_square).abs() <= slack * (high - low + slack)
    }

    fn moments(&self) -> (f64, f64) {
        let mean = self.values.iter().sum::<f64>() / SAMPLES as f64;
        let squares = self.values.iter().map(|value| (value - mean).powi(2));
        (mean, squares.sum::<f64>() / SAMPLES as f64)
    }

    fn bounds(&self) -> (f64, f64) {
        bounds(self.values.iter().copied())
    }

    fn rounding(&self) -> f64 {
        1e-8 * self.values[0].abs()
    }

    fn at(&self, k: usize) -> f64 {
        self.values[k % SAMPLES]
    }

    fn change(&self, k: usize) -> f64 {
        (self.at(k + 1) - self.at(k)).abs()
    }
}

fn share(k: usize) -> f64 {
    (k as f64 + OFFSET) / SAMPLES as f64
}
