//! How accurate a step must be, and how accurate it was.
//!
//! Two estimates of order four bound a step. The defect of its polynomial at its start, as in Hairer
//! and Wanner (IV.8), finds errors in the charges. Its miss of the point before it finds errors in
//! unknowns that no charge smooths.

use super::peaks::Peaks;
use super::step::StepSolver;
use super::time_point::TimePoint;
use crate::analysis::pss::problem::{Formulation, Problem};
use crate::analysis::pss::waveform::{RADAU, ROUNDING_MARGIN, lagrange, widen};
use crate::circuit::Netlist;
use crate::path::Goal;
use std::ops::Range;

/// The error allowed in a step of level 0, as a share of each unknown's swing. It is a quarter of
/// the default tolerance, so that the first two levels usually agree.
const FIRST_ERROR: f64 = 2.5e-4;
/// The estimates grow with the fourth power of the step, so halving it gains this much.
const LEVEL_GAIN: f64 = 16.0;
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
    /// The spans of time, in order, in which steps are held to two levels more.
    tightened: Vec<Range<f64>>,
}

impl Accuracy {
    /// Each level halves the steps, and places jumps sixteen times as closely.
    pub fn at_level(level: i32, problem: &Problem, scale: Vec<f64>) -> Self {
        let (error, drive) = (FIRST_ERROR / LEVEL_GAIN.powi(level), &problem.drive);
        let rounding = 1e-13 * (drive.origin + drive.period);
        let mut quickest = drive.shortest.min(1e-3 * drive.fastest);
        // A large circuit has parasitics that follow even an all but ideal edge. Two meshes would
        // disagree on their spikes until both resolved it, and it is cheaper to do so at once.
        if problem.formulation == Formulation::Condensed {
            quickest = quickest.min(drive.default_edge.unwrap_or(quickest));
        }
        Self {
            error,
            shortest: (error * quickest).max(rounding),
            longest: drive.fastest / (16.0 * 2f64.powi(level)),
            scale,
            tightened: Vec::new(),
        }
    }

    /// As at `level`, but within `spans` as at two levels more.
    pub fn tightened(
        level: i32,
        spans: Vec<Range<f64>>,
        problem: &Problem,
        scale: Vec<f64>,
    ) -> Self {
        Self {
            shortest: Self::at_level(level + 2, problem, Vec::new()).shortest,
            tightened: spans,
            ..Self::at_level(level, problem, scale)
        }
    }

    /// The error allowed in the step that starts at this time.
    fn error_at(&self, time: f64) -> f64 {
        let next = self.tightened.partition_point(|span| span.end <= time);
        match self.tightened.get(next) {
            Some(span) if span.contains(&time) => self.error / LEVEL_GAIN.powi(2),
            _ => self.error,
        }
    }

    /// Whether it is below level 0, and so only good for finding where to start.
    pub fn is_rough(&self) -> bool {
        self.error > FIRST_ERROR
    }

    /// For the step that starts at this time.
    pub fn goal(&self, time: f64, iterations: usize) -> Goal {
        Goal::new((1e-3 * self.error_at(time)).max(1e-10), iterations)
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
pub struct PriorPoint {
    pub time: f64,
    offset: Vec<f64>,
}

pub struct ErrorControl<'a> {
    accuracy: &'a Accuracy,
    pub prior: Option<PriorPoint>,
    peaks: Peaks,

    /// The values met so far, in case they outgrow the swing expected.
    ranges: Vec<(f64, f64)>,
    /// Of the step being judged, and of the one before.
    pub rounding: Vec<f64>,
    earlier_rounding: Vec<f64>,
    defect: Vec<f64>,
    work: Vec<f64>,
}

impl<'a> ErrorControl<'a> {
    pub fn new(
        netlist: &Netlist,
        accuracy: &'a Accuracy,
        start: &[f64],
        prior: Option<PriorPoint>,
    ) -> Self {
        let zeros = vec![0.0; start.len()];
        Self {
            accuracy,
            prior,
            peaks: Peaks::new(netlist, accuracy.error, &accuracy.scale),
            ranges: start.iter().map(|x| (*x, *x)).collect(),

            rounding: zeros.clone(),
            earlier_rounding: zeros.clone(),
            work: zeros.repeat(RADAU.len()),
            defect: zeros,
        }
    }

    /// The error of the step just solved, as a share of what is allowed.
    pub fn error(
        &mut self,
        problem: &Problem,
        from: &TimePoint,
        step: &mut StepSolver,
        length: f64,
    ) -> f64 {
        let size = from.x.len();
        self.measure_rounding(problem, step);
        step.defect(problem, from, &mut self.defect);
        let drift = step.respond(&self.defect, &mut self.work);
        let nodes = [0.0, RADAU[0], RADAU[1], RADAU[2]];
        let back = self
            .prior
            .as_ref()
            .map_or(-1.0, |prior| -prior.time / length);
        let weights = [1, 2, 3].map(|own| lagrange(&nodes, own, back));
        let reach: f64 = nodes.iter().map(|node| node - back).product();
        let error = self.accuracy.error_at(from.time);
        let (mut worst, mut culprit) = (0.0, 0);
        for (i, drift) in drift.iter().enumerate() {
            let miss = self.prior.as_ref().map_or(0.0, |prior| {
                let stages = step.point.x[i..].iter().step_by(size).zip(weights);
                let offset: f64 = stages.map(|(x, weight)| weight * (x - from.x[i])).sum();
                (offset - prior.offset[i]).abs() * NODE_PRODUCT / reach
            });
            let (low, high) = self.ranges[i];
            let allowed =
                error * self.accuracy.scale[i].max(high - low) + ROUNDING_MARGIN * self.rounding[i];
            let share = (miss + DEFECT_SHARE * length * drift.abs()) / allowed;
            let share = if share.is_nan() { f64::INFINITY } else { share };
            if share > worst {
                (worst, culprit) = (share, i);
            }
        }
        log::trace!(
            "pss: step of {length:.1e} from {:.6e}: error {worst:.1e} in {} (swing {:.1e}, rounding {:.1e})",
            from.time,
            problem.netlist.name(culprit),
            self.accuracy.scale[culprit],
            self.rounding[culprit]
        );
        // A peak grows with the square of the step, and the other estimates with its fourth power.
        let peak = self.peaks.excess(&from.x, &step.point.x, &self.rounding);
        worst.max(peak * peak)
    }

    /// Takes note of the step last judged.
    pub fn accept(&mut self, step: &StepSolver, length: f64) {
        let size = self.ranges.len();
        let (middle, end) = step.point.x[size..].split_at(size);
        widen(&mut self.ranges, end);
        self.set_prior((1.0 - RADAU[1]) * length, middle, end);
        self.earlier_rounding.copy_from_slice(&self.rounding);
    }

    pub fn accept_jump(
        &mut self,
        problem: &Problem,
        from: &TimePoint,
        step: &mut StepSolver,
        length: f64,
    ) {
        self.measure_rounding(problem, step);
        self.earlier_rounding.copy_from_slice(&self.rounding);
        self.set_prior(length, &from.x, &step.point.x);
    }

    /// One sample may come out small by chance, so earlier ones count for a while.
    fn measure_rounding(&mut self, problem: &Problem, step: &mut StepSolver) {
        step.rounding(problem, &mut self.work, &mut self.rounding);
        let pairs = self.rounding.iter_mut().zip(&self.earlier_rounding);
        pairs.for_each(|(own, earlier)| *own = own.max(0.5 * earlier));
    }

    fn set_prior(&mut self, time: f64, earlier: &[f64], present: &[f64]) {
        let prior = self.prior.get_or_insert_with(|| PriorPoint {
            time,
            offset: Vec::new(),
        });
        prior.time = time;
        prior.offset.clear();
        prior
            .offset
            .extend(earlier.iter().zip(present).map(|(a, b)| a - b));
    }
}
