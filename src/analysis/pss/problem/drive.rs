//! The period that is solved: one in which every source has its lasting shape, and repeats.

use super::sampling;
use super::sampling::Sampled;
use crate::analysis::diagnosis::written_name;
use crate::analysis::pss::options::Options;
use crate::analysis::pss::unsolved::Unsolved;
use crate::circuit::dynamics::{Dynamics, Shape, Stimulus};
use crate::path::Halt;
use std::time::{Duration, Instant};

/// Frequencies that agree to about six digits are meant to be the same.
const MISMATCH: f64 = 1e-5;
/// As a share of the period, an edge that the deck leaves out is all but ideal.
const DEFAULT_EDGE: f64 = 1e-8;
/// Each cycle takes tens of steps and each corner several, so these two keep a period within the
/// steps that it may have.
const MOST_CYCLES: f64 = 1e3;
const MOST_CORNERS: usize = 20_000;
/// Beyond this many periods of delay, rounding blurs the time within one.
const LONGEST_DELAY: f64 = 1e5;

#[derive(Clone, Debug)]
pub struct Drive {
    pub period: f64,
    /// The sources' time at our time zero. It is a whole number of periods.
    pub origin: f64,
    /// Where a step must end, in order. The last is `period`.
    pub corners: Vec<f64>,
    /// The period of the fastest source.
    pub fastest: f64,
    /// The shortest straight line in any source.
    pub shortest: f64,
    /// The length given to edges that the deck leaves out, if there are any.
    pub default_edge: Option<f64>,
    pub notes: Vec<String>,
}

impl Drive {
    pub fn of(
        dynamics: &mut dyn Dynamics,
        options: &Options,
        timeout: Duration,
    ) -> Result<Self, Unsolved> {
        let started = Instant::now();
        let edge = options.edge.unwrap_or(DEFAULT_EDGE / options.frequency);
        let stimuli = dynamics.stimuli(edge);
        let mut drive = Self {
            period: exact_period(&stimuli, options.frequency),
            origin: 0.0,
            corners: Vec::new(),
            fastest: f64::INFINITY,
            shortest: f64::INFINITY,
            default_edge: None,
            notes: Vec::new(),
        };
        let delay = stimuli.iter().map(|s| s.delay).fold(0.0, f64::max);
        drive.origin = ((delay / drive.period).ceil().min(LONGEST_DELAY) + 1.0) * drive.period;
        let mut faults = Vec::new();
        for stimulus in &stimuli {
            let name = written_name(&stimulus.name);
            if let Err(fault) = drive.admit(dynamics, stimulus) {
                faults.push(format!("the source {name} {fault}"));
            } else if let Shape::Lines {
                has_default_edge: true,
                ..
            } = stimulus.shape
            {
                drive.default_edge = Some(edge);
                match options.edge {
                    Some(edge) => drive.shortest = drive.shortest.min(edge),
                    None => drive.notes.push(format!(
                        "{name} gives no rise or fall time; a transient would take its own step, and here it is {edge:.1e} s (option edge)"
                    )),
                }
            }
            if dynamics.circuit().take_interrupt() {
                return Err(Halt::Interrupted.into());
            } else if started.elapsed() > timeout {
                return Err(Halt::TimedOut.into());
            }
            if faults.len() > Unsolved::MOST_CAUSES {
                break;
            }
        }
        if faults.is_empty() && drive.fastest.is_infinite() {
            faults.push(
                "no source varies in time; pss finds the steady state of a driven circuit, not that of an autonomous oscillator, for which run a transient"
                    .to_owned(),
            );
        }
        if !faults.is_empty() {
            return Err(Unsolved::Refused(faults));
        }
        drive.corners.push(drive.period);
        drive.corners.sort_by(f64::total_cmp);
        Ok(drive)
    }

    /// The error completes "the source v1 …".
    fn admit(&mut self, dynamics: &mut dyn Dynamics, stimulus: &Stimulus) -> Result<(), String> {
        if stimulus.delay > LONGEST_DELAY * self.period {
            return Err(format!(
                "starts after more than {LONGEST_DELAY} periods; shorten its delay"
            ));
        }
        match &stimulus.shape {
            Shape::Aperiodic(reason) => return Err(format!("is not periodic: it {reason}")),
            Shape::Sine { frequency } => _ = self.fit(1.0 / frequency)?,
            Shape::Lines {
                period,
                corners,
                shortest,
                cycles,
                ..
            } => {
                let late = ((stimulus.delay / period).ceil().max(0.0) + cycles) * period;
                let early = corners.iter().map(|corner| corner.rem_euclid(*period));
                if !sampling::varies(dynamics, stimulus.signal, early, late, *period) {
                    return Err("is not periodic: it comes to rest; give it its last value, or make it repeat (r=0 after a pwl, no count in a pulse)".to_owned());
                }
                let count = self.fit(*period)?;
                if self.corners.len() + count * corners.len() > MOST_CORNERS {
                    return Err(format!(
                        "brings the corners in one period to more than {MOST_CORNERS}"
                    ));
                }
                for corner in corners {
                    let first = (corner - self.origin).rem_euclid(*period);
                    let all = (0..count).map(|cycle| first + cycle as f64 * period);
                    self.corners.extend(all.filter(|time| *time < self.period));
                }
                self.shortest = self.shortest.min(*shortest);
            }
            Shape::Formula { parts } => {
                let mut sample = |&signal: &usize| {
                    Sampled::if_periodic(dynamics, signal, self.origin, self.period)
                };
                // In sin(ω·time + v(a)) the part ω·time does not repeat, but the whole does.
                let by_parts: Option<Vec<_>> = parts.iter().map(&mut sample).collect();
                let sampled = by_parts
                    .filter(|parts| !parts.is_empty())
                    .or_else(|| {
                        let whole = sample(&stimulus.signal).filter(|whole| whole.cycles() > 0);
                        whole.map(|whole| vec![whole])
                    })
                    .ok_or(format!(
                        "is not periodic in {:.6e} s: its values do not repeat, or are not always defined",
                        self.period
                    ))?;
                for part in sampled.iter().filter(|part| part.cycles() > 0) {
                    self.fastest = self.fastest.min(self.period / part.cycles() as f64);
                    self.corners.extend(part.steep_places());
                }
            }
        }
        Ok(())
    }

    /// How many cycles of a source fill the period.
    fn fit(&mut self, own_period: f64) -> Result<usize, String> {
        let (own, asked) = (1.0 / own_period, 1.0 / self.period);
        let cycles = whole_cycles(self.period, own_period).ok_or(format!(
            "is not periodic in {:.6e} s: its frequency, {own:.6e} Hz, is no whole multiple of {asked:.6e} Hz; give a frequency that divides those of all sources",
            self.period
        ))?;
        if cycles > MOST_CYCLES {
            return Err(format!(
                "has {cycles:e} cycles in one period, and the limit is {MOST_CYCLES}"
            ));
        }
        self.fastest = self.fastest.min(own_period);
        Ok(cycles as usize)
    }
}

fn whole_cycles(period: f64, own_period: f64) -> Option<f64> {
    let ratio = period / own_period;
    let cycles = ratio.round();
    (cycles >= 1.0 && (ratio - cycles).abs() <= MISMATCH * cycles).then_some(cycles)
}

/// A frequency typed as `333.333k` means the 3 µs that a source has.
fn exact_period(stimuli: &[Stimulus], frequency: f64) -> f64 {
    let asked = 1.0 / frequency;
    let own_periods = stimuli.iter().filter_map(|stimulus| match stimulus.shape {
        Shape::Sine { frequency } => Some(1.0 / frequency),
        Shape::Lines { period, .. } => Some(period),
        _ => None,
    });
    own_periods
        .filter_map(|own| Some(whole_cycles(asked, own)? * own))
        .next()
        .filter(|period| (period - asked).abs() > 1e-14 * asked)
        .unwrap_or(asked)
}
