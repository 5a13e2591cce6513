//! How accurate a step must be, and how accurate it was.
//!
//! Two estimates of order four bound a step. The defect of its polynomial at its start, as in Hairer
//! and Wanner (IV.8), finds errors in the charges. Its miss of the point before it finds errors in
//! unknowns that no charge smooths.

use super::collocation::{RADAU, lagrange};
use super::drive::Drive;
use super::peaks::Peaks;
use super::state::State;
use super::step::Stepper;
use super::system::System;
use super::waveform::{ROUNDING_MARGIN, widen};
use crate::circuit::{Netlist, Unknown};
use crate::path::Goal;

/// The error allowed in a step of the first mesh, as a share of each unknown's swing.
const FIRST_ERROR: f64 = 2.5e-4;
/// Hairer and Wanner's `γ₀`: the share of a step for which its defect counts.
const DEFECT_SHARE: f64 = 0.275;
/// The largest value on a step of the product of the distances to its four points.
const NODE_PRODUCT: f64 = 0.0183;

#[derive(Clone, Debug)]
pub struct Accuracy {
    /// The error allowed in one step, as a share of `scale`.
    pub error: f64,
    /// What happens faster than this many seconds is taken as a jump.
    pub shortest: f64,
    pub longest: f64,
    /// Per unknown, the swing expected.
    pub scale: Vec<f64>,
}

impl Accuracy {
    /// Each level halves the steps, and places jumps sixteen times as closely.
    pub fn at_level(level: i32, drive: &Drive, scale: Vec<f64>) -> Self {
        let error = FIRST_ERROR / 16f64.powi(level);
        let rounding = 1e-13 * (drive.origin + drive.period);
        Self {
            error,
            shortest: (error * drive.shortest.min(1e-3 * drive.fastest)).max(rounding),
            longest: drive.fastest / (16.0 * 2f64.powi(level)),
            scale,
        }
    }

    pub fn goal(&self, iterations: usize) -> Goal {
        Goal::new((1e-3 * self.error).max(1e-10), iterations)
    }

    /// With these, [`Self::goal`] asks for about a tenth of the error allowed.
    pub fn newton_units(&self, netlist: &Netlist) -> Vec<f64> {
        let pairs = self.scale.iter().zip(&netlist.unknowns);
        pairs
            .map(|(scale, unknown)| 100.0 * scale + if unknown.is_voltage() { 0.1 } else { 1e-3 })
            .collect()
    }
}

/// A point shortly before the present one: how long before, and its values less the present ones.
#[derive(Clone, Debug)]
pub struct Lead {
    pub time: f64,
    offset: Vec<f64>,
}

pub struct Judge<'a> {
    accuracy: &'a Accuracy,
    pub lead: Option<Lead>,
    peaks: Peaks,

    /// The values met so far, in case they outgrow the swing expected.
    ranges: Vec<(f64, f64)>,
    /// Of the step being judged, and of the one before.
    pub rounding: Vec<f64>,
    earlier_rounding: Vec<f64>,
    defect: Vec<f64>,
    work: Vec<f64>,
}

impl<'a> Judge<'a> {
    pub fn new(
        netlist: &Netlist,
        accuracy: &'a Accuracy,
        start: &[f64],
        lead: Option<Lead>,
    ) -> Self {
        let zeros = vec![0.0; start.len()];
        Self {
            accuracy,
            lead,
            peaks: Peaks::new(netlist, accuracy.error, &accuracy.scale),
            ranges: start.iter().map(|x| (*x, *x)).collect(),

            rounding: zeros.clone(),
            earlier_rounding: zeros.clone(),
            work: zeros.repeat(RADAU.len()),
            defect: zeros,
        }
    }

    /// The error of the step just solved, as a share of what is allowed.
    pub fn error(&mut self, system: &System, from: &State, step: &mut Stepper, length: f64) -> f64 {
        let size = from.x.len();
        self.measure_rounding(system, step);
        step.defect(system, from, &mut self.defect);
        let drift = step.respond(&self.defect, &mut self.work);
        let nodes = [0.0, RADAU[0], RADAU[1], RADAU[2]];
        let back = self.lead.as_ref().map_or(-1.0, |lead| -lead.time / length);
        let weights = [1, 2, 3].map(|own| lagrange(&nodes, own, back));
        let reach: f64 = nodes.iter().map(|node| node - back).product();
        let (mut worst, mut culprit) = (0.0, 0);
        for (i, drift) in drift.iter().enumerate() {
            let miss = self.lead.as_ref().map_or(0.0, |lead| {
                let stages = step.point.x[i..].iter().step_by(size).zip(weights);
                let offset: f64 = stages.map(|(x, weight)| weight * (x - from.x[i])).sum();
                (offset - lead.offset[i]).abs() * NODE_PRODUCT / reach
            });
            let (low, high) = self.ranges[i];
            let allowed = self.accuracy.error * self.accuracy.scale[i].max(high - low)
                + ROUNDING_MARGIN * self.rounding[i];
            let share = (miss + DEFECT_SHARE * length * drift.abs()) / allowed;
            let share = if share.is_nan() { f64::INFINITY } else { share };
            if share > worst {
                (worst, culprit) = (share, i);
            }
        }
        log::trace!(
            "pss: step of {length:.1e} from {:.6e}: error {worst:.1e} in {} (swing {:.1e}, rounding {:.1e})",
            from.time,
            system.netlist.name(culprit),
            self.accuracy.scale[culprit],
            self.rounding[culprit]
        );
        // A peak grows with the square of the step, and the other estimates with its fourth power.
        let peak = self.peaks.excess(&from.x, &step.point.x, &self.rounding);
        worst.max(peak * peak)
    }

    /// Takes note of the step last judged.
    pub fn accept(&mut self, step: &Stepper, length: f64) {
        let size = self.ranges.len();
        let (middle, end) = step.point.x[size..].split_at(size);
        widen(&mut self.ranges, end);
        self.set_lead((1.0 - RADAU[1]) * length, middle, end);
        self.earlier_rounding.copy_from_slice(&self.rounding);
    }

    pub fn accept_jump(&mut self, system: &System, from: &State, step: &mut Stepper, length: f64) {
        self.measure_rounding(system, step);
        self.earlier_rounding.copy_from_slice(&self.rounding);
        self.set_lead(length, &from.x, &step.point.x);
    }

    /// One sample may come out small by chance, so earlier ones count for a while.
    fn measure_rounding(&mut self, system: &System, step: &mut Stepper) {
        step.rounding(system, &mut self.work, &mut self.rounding);
        let pairs = self.rounding.iter_mut().zip(&self.earlier_rounding);
        pairs.for_each(|(own, earlier)| *own = own.max(0.5 * earlier));
    }

    fn set_lead(&mut self, time: f64, earlier: &[f64], present: &[f64]) {
        let lead = self.lead.get_or_insert_with(|| Lead {
            time,
            offset: Vec::new(),
        });
        lead.time = time;
        lead.offset.clear();
        lead.offset
            .extend(earlier.iter().zip(present).map(|(a, b)| a - b));
    }
}

/// Whether it lies inside a subcircuit or a device. Models are full of idle nodes and branches,
/// whose picoamperes are mostly noise.
pub fn is_inner(unknown: &Unknown) -> bool {
    unknown.name.contains('.') || (unknown.is_voltage() && !unknown.is_netlist_node())
}

/// Per unknown, what its errors are measured against: its swing, unless that is all but nothing.
pub fn swings(netlist: &Netlist, ranges: &[(f64, f64)]) -> Vec<f64> {
    let swing = |(&(low, high), unknown): (&(f64, f64), &Unknown)| {
        let least = match (unknown.is_voltage(), is_inner(unknown)) {
            (true, false) => 1e-5,
            (true, true) => 1e-3,
            (false, false) => 1e-8,
            (false, true) => 1e-5,
        };
        (high - low).max(least + 1e-5 * low.abs().max(high.abs()).min(f64::MAX))
    };
    ranges.iter().zip(&netlist.unknowns).map(swing).collect()
}
