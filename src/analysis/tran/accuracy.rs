//! The truncation error of a step, as it shows in the unknowns.
//!
//! The residual of the formula of next higher order estimates the error in the charges, and
//! `e = J⁻¹·(Fₖ₊₁ − Fₖ)` carries it to the unknowns (Shampine and Baca, 1984; Hairer and Wanner,
//! Solving ODEs II, IV.8). That leaves out what dies away within the step, and charges that hold
//! nothing but rounding noise. The devices' own test shortens the step for both without end.

use super::corrector::Corrector;
use super::{Companion, Formula, History, Tolerances};
use crate::circuit::{Class, Netlist};
use crate::path::{Fidelity, Linearization};

/// `reltol` applies to the peak of an unknown. Of a node it takes at most this many volts, since what
/// matters may be the small difference of two high ones, …
const MOST_VOLTS: f64 = 1.0;
/// … but at least this share, for the megavolt inner nodes of macromodels.
const PEAK_SHARE: f64 = 1e-2;
/// An unknown that misses its prediction by this share of its peak, plus a volt or a milliampere,
/// has leapt.
const LEAP: f64 = 0.1;
/// `abstol` is set for leakage. This many times it is still no current for an inductor.
const INDUCTOR_ABSTOLS: f64 = 1e3;
/// The difference of two residuals has the rounding errors of both, and of a wider formula.
const ROUNDINGS: f64 = 16.0;
/// Steps aim below the tolerance, so that few are rejected.
const SAFETY: f64 = 0.9;

/// The estimate is made at least once in this many steps, …
const LONGEST_INTERVAL: u32 = 7;
/// … and whenever the devices would cut the step to this share.
const STEEP_CUT: f64 = 0.5;

pub(super) struct ErrorEstimator {
    tolerances: Tolerances,
    /// Node voltages and the currents of inductors. Other currents follow from those.
    watched: Vec<usize>,
    higher: Linearization,
    error: Vec<f64>,
    /// An estimate costs a load. While it allows no more than the devices do, it is made ever less
    /// often: this is the interval, and the steps left of it.
    interval: u32,
    steps_to_skip: u32,
}

impl ErrorEstimator {
    pub fn new(netlist: &Netlist, tolerances: Tolerances) -> Self {
        let inductors = netlist.devices.iter();
        let inductors = inductors.filter(|device| device.class == Class::Inductor);
        let nodes = (0..netlist.size()).filter(|&i| netlist.unknowns[i].is_voltage());
        Self {
            tolerances,
            watched: nodes.chain(inductors.filter_map(|l| l.branch)).collect(),
            higher: Linearization::new(&netlist.pattern),
            error: vec![0.0; netlist.size()],
            interval: 0,
            steps_to_skip: 0,
        }
    }

    /// The last unknown that has leapt from its prediction, so a current if any has.
    pub fn find_leap(
        &self,
        x: &[f64],
        prediction: &[f64],
        units: &[f64],
        peaks: &[f64],
    ) -> Option<usize> {
        let leaps = |&i: &usize| (x[i] - prediction[i]).abs() > LEAP * (peaks[i] + units[i]);
        self.watched.iter().copied().rfind(leaps)
    }

    /// The step that the devices allow, or a longer one if the unknowns do. The corrector must just
    /// have solved for `x` by `formula`. The devices' states are left as they were.
    pub fn extend(
        &mut self,
        allowed: f64,
        circuit: &mut dyn Companion,
        corrector: &mut Corrector,
        solved: (&[f64], &Formula),
        history: &History,
    ) -> f64 {
        if self.steps_to_skip > 0 && allowed > STEEP_CUT * solved.1.step {
            self.steps_to_skip -= 1;
            return allowed;
        }
        let longest = self.longest_step(circuit, corrector, solved, history);
        self.interval = match longest > allowed {
            true => 0,
            false => (2 * self.interval + 1).min(LONGEST_INTERVAL),
        };
        self.steps_to_skip = self.interval;
        longest.max(allowed)
    }

    /// The longest step that would have met the tolerance.
    pub fn longest_step(
        &mut self,
        circuit: &mut dyn Companion,
        corrector: &mut Corrector,
        (x, formula): (&[f64], &Formula),
        history: &History,
    ) -> f64 {
        let higher = Formula::backward(formula.order + 1, formula.step, history.steps);
        circuit.save();
        circuit.change_formula(&higher);
        let fidelity = circuit.evaluate(x, 0.0, &mut self.higher);
        circuit.change_formula(formula);
        circuit.restore();
        if matches!(fidelity, Ok(Fidelity::Undefined) | Err(_)) {
            return 0.0;
        }
        let solved = &corrector.newton.last.residual;
        for (higher, solved) in self.higher.residual.iter_mut().zip(solved) {
            *higher -= solved;
        }
        self.higher.significant_residual(ROUNDINGS, &mut self.error);
        corrector.newton.lu.solve(&mut self.error);
        let Tolerances {
            relative,
            volts,
            amperes,
        } = self.tolerances;
        let excess = self.watched.iter().fold(0.0_f64, |largest, &i| {
            let peak = history.peaks[i].max(x[i].abs());
            let tolerance = if corrector.is_voltage[i] {
                volts + relative * peak.min(MOST_VOLTS).max(PEAK_SHARE * peak)
            } else {
                INDUCTOR_ABSTOLS * amperes + relative * peak
            };
            let excess = self.error[i].abs() / tolerance;
            largest.max(if excess.is_nan() { f64::MAX } else { excess })
        });
        SAFETY * formula.step * excess.powf(-1.0 / (formula.order + 1) as f64)
    }
}
