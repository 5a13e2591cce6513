//! Newton's method at one time point, and the one test of whether a point may be accepted.
//!
//! A point passes when the devices were evaluated exactly there, and the correction `J⁻¹·F` that
//! its residual calls for is negligible. A small change between two iterates is not enough: 0.1 %
//! of 700 V across a diode is a factor of 10¹² in its current.

use super::{Companion, Tolerances};
use crate::circuit::Netlist;
use crate::linalg::Lu;
use crate::path::{Fidelity, Newton, Point};
use crate::tolerances::roundings;

/// From a prediction, Newton's method needs two or three. Limiters add a few.
const MOST_ITERATIONS: usize = 20;
/// `reltol` applies to at most this many volts of a node, the thermal voltage. The current of a
/// junction is then right to `reltol` at any common mode.
const THERMAL_VOLTS: f64 = 0.025;
/// Any node may be off by this share of its value, so that megavolt inner nodes can pass.
const LEAST_SHARE: f64 = 1e-9;
/// A current that passes through zero is measured against this share of its peak.
const PEAK_SHARE: f64 = 1e-3;
/// Models lose digits inside, where we cannot see it. So after this many iterations without gain,
/// the rounding of the common mode counts after all, and ever more of it.
const STALLS: usize = 2;
/// An iteration that has turned back so often without gaining jitters, in rounding noise or across a
/// small jump of a model. It then gets the wider tolerances below, and twice as many turns again.
const TURNS: usize = 3;
/// A millivolt, or 4 % of a junction's current, and a microampere.
const JITTER: [f64; 2] = [1e-3, 1e-6];
/// A correction that is this share of the tolerance passes even if it has not shrunk.
const NEGLIGIBLE: f64 = 1e-2;
/// A volt and a milliampere: the sizes below which the damped solvers measure moves absolutely.
const UNITS: [f64; 2] = [1.0, 1e-3];

pub(super) struct Corrector {
    pub newton: Newton,
    tolerances: Tolerances,
    pub is_voltage: Vec<bool>,
    correction: Vec<f64>,
    last_correction: Vec<f64>,
    /// The unknown that was furthest from its tolerance in the last iteration.
    pub worst: usize,
}

impl Corrector {
    pub fn new(netlist: &Netlist, tolerances: Tolerances) -> Self {
        let is_voltage: Vec<_> = netlist.unknowns.iter().map(|u| u.is_voltage()).collect();
        let units = is_voltage.iter().map(|&is| UNITS[usize::from(!is)]);
        let nodes = (0..netlist.size()).filter(|&i| is_voltage[i]).collect();
        let lu = Lu::new(netlist.pattern.clone());
        Self {
            newton: Newton::new(netlist.pattern.clone(), lu, units.collect()).limiting(nodes),
            tolerances,
            correction: vec![0.0; netlist.size()],
            last_correction: vec![0.0; netlist.size()],
            is_voltage,
            worst: 0,
        }
    }

    /// Moves `point` to a solution, where the devices have then been evaluated last.
    pub fn solve(&mut self, circuit: &mut dyn Companion, point: &mut Point, peaks: &[f64]) -> bool {
        let (mut previous, mut roundings) = (0.0, roundings::ITERATION);
        let (mut stalls, mut turns) = (0, 0);
        for iteration in 0..MOST_ITERATIONS {
            let fidelity = match self.newton.linearize(circuit, point) {
                Ok(Fidelity::Undefined) | Err(_) => return false,
                Ok(fidelity) => fidelity,
            };
            std::mem::swap(&mut self.correction, &mut self.last_correction);
            let residual = &mut self.correction;
            if stalls >= STALLS {
                let (pattern, last) = (self.newton.pattern().clone(), &mut self.newton.last);
                pattern.multiply_add_sized(&last.jacobian, &point.x, residual, &mut last.magnitude);
                roundings = (2.0 * roundings).min(roundings::CERTAIN);
            }
            self.newton.last.significant_residual(roundings, residual);
            self.newton.lu.solve(residual);
            let excess = self.excess(&point.x, peaks, turns >= TURNS);
            log::trace!("iteration {iteration}: {excess:.1e} at {}", self.worst);
            if !excess.is_finite() {
                return false;
            }
            // Down a steep exponential the corrections are small, but do not shrink.
            let shrinks = excess <= 0.5 * previous;
            let allowed = if shrinks || turns >= TURNS {
                1.0
            } else {
                NEGLIGIBLE
            };
            // A prediction is never taken as it is: its errors would all point one way.
            if fidelity == Fidelity::Exact && excess <= allowed && (iteration > 0 || excess == 0.0)
            {
                return true;
            }
            if iteration > 0 && !shrinks && fidelity == Fidelity::Exact {
                stalls += 1;
                let product = self.correction[self.worst] * self.last_correction[self.worst];
                turns += usize::from(product < 0.0);
                if turns > 3 * TURNS {
                    return false;
                }
            }
            previous = excess;
            for (x, correction) in point.x.iter_mut().zip(&self.correction) {
                *x -= correction;
            }
        }
        false
    }

    /// The largest member of the correction, in units of its tolerance.
    fn excess(&mut self, x: &[f64], peaks: &[f64], jitters: bool) -> f64 {
        let Tolerances {
            relative,
            volts,
            amperes,
        } = self.tolerances;
        let [more_volts, more_amperes] = if jitters { JITTER } else { [0.0; 2] };
        let mut largest = 0.0;
        for (i, correction) in self.correction.iter().enumerate() {
            let size = x[i].abs();
            let tolerance = if self.is_voltage[i] {
                let jitter = more_volts.min(relative * size.max(peaks[i]));
                volts + jitter + relative * size.min(THERMAL_VOLTS) + LEAST_SHARE * size
            } else {
                amperes + more_amperes + relative * size.max(PEAK_SHARE * peaks[i])
            };
            let excess = correction.abs() / tolerance;
            if excess.is_nan() {
                return f64::INFINITY;
            }
            if excess > largest {
                (largest, self.worst) = (excess, i);
            }
        }
        largest
    }
}
