//! Peaks between the stages of a step.
//!
//! A junction that is off at every stage may conduct between two, and no estimate of error would
//! know. So a voltage that turns a device on must not peak much beyond the values it was loaded at.

use crate::analysis::pss::waveform::{RADAU, ROUNDING_MARGIN, bounds, lagrange};
use crate::circuit::{Class, Netlist};

/// In volts: about two thermal voltages.
const JUNCTION_MARGIN: f64 = 0.05;
/// Shares of a step that lie far from its stages.
const BETWEEN: [f64; 4] = [0.28, 0.4, 0.52, 0.82];

pub struct Peaks {
    /// Two nodes, and by how many volts their difference may peak unseen.
    watched: Vec<(usize, usize, f64)>,
    weights: [[f64; 4]; BETWEEN.len()],
}

impl Peaks {
    /// A switch has no scale of its own, and gets the share `error` of its control's swing.
    pub fn new(netlist: &Netlist, error: f64, scale: &[f64]) -> Self {
        let swing = |node: usize| scale.get(node).copied().unwrap_or(0.0);
        let mut watched = Vec::new();
        for device in &netlist.devices {
            match (device.class, &device.terminals[..]) {
                (Class::Diode, &[a, b, ..]) => watched.push((a, b, JUNCTION_MARGIN)),
                (Class::Switch, &[_, _, a, b]) => {
                    watched.push((a, b, error * (swing(a) + swing(b))))
                }
                (class, &[a, control, b, ..]) if class.is_transistor() => {
                    watched.extend([a, b].map(|other| (control, other, JUNCTION_MARGIN)));
                }
                _ => {}
            }
        }
        let nodes = [0.0, RADAU[0], RADAU[1], RADAU[2]];
        let weights = BETWEEN.map(|at| [0, 1, 2, 3].map(|own| lagrange(&nodes, own, at)));
        Self { watched, weights }
    }

    /// The largest unseen peak of a step, as a share of what is allowed.
    pub fn excess(&self, start: &[f64], stages: &[f64], rounding: &[f64]) -> f64 {
        let size = start.len();
        let points = [
            start,
            &stages[..size],
            &stages[size..2 * size],
            &stages[2 * size..],
        ];
        let at = |x: &[f64], node: usize| x.get(node).copied().unwrap_or(0.0);
        let excess = |&(a, b, margin): &(usize, usize, f64)| {
            let seen = points.map(|x| at(x, a) - at(x, b));
            let (low, high) = bounds(seen.into_iter());
            let sum = |weights: &[f64; 4]| weights.iter().zip(seen).map(|(w, v)| w * v).sum();
            let (least, most) = bounds(self.weights.iter().map(sum));
            let noise =
                ROUNDING_MARGIN * (at(rounding, a) + at(rounding, b)) + 1e-9 * (1.0 + high.abs());
            (most - high).max(low - least) / (margin + noise)
        };
        self.watched.iter().map(excess).fold(0.0, f64::max)
    }
}
