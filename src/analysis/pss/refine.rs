//! From a first solution to a stable one of known accuracy.
//!
//! The period is closed on finer and finer meshes. The error estimate of each is its distance from
//! the one before, and so really the error of that coarser one.

use super::anchors::describe_drift;
use super::control::{Accuracy, is_inner};
use super::floquet::{self, Floquet};
use super::integrate::{Orders, march};
use super::orbit::Orbit;
use super::shooting::Shooting;
use super::start::Guess;
use super::system::System;
use super::{Options, Stop, probe};
use crate::analysis::{Method, Settings};
use crate::path::Halt;
use std::rc::Rc;

const LEVELS: i32 = 5;
/// The passes over the coupled copies that the first attempt and the last may take.
const QUICK_PASSES: u64 = 200;
const PATIENT_PASSES: u64 = 10_000;
/// With more states than this, factoring the coupled copies costs more than the marches it saves.
const MOST_QUICK_STATES: usize = 60;
/// The evaluations that an attempt may spend on a stable solution, once an unstable one is known,
/// beyond as many as have been spent.
const SECOND_OPINION: u64 = 20_000;
/// An edge may come this share of the fastest source's period early or late, times the tolerance.
const TIMING_SLACK: f64 = 0.01;

#[derive(Clone, Copy)]
enum Attempt {
    /// From the backward difference, given so many passes.
    Unroll(u64),
    /// From a transient of so many periods.
    Coast(usize),
}

const ATTEMPTS: [Attempt; 4] = [
    Attempt::Unroll(QUICK_PASSES),
    Attempt::Coast(0),
    Attempt::Coast(40),
    Attempt::Unroll(PATIENT_PASSES),
];

pub struct Refined {
    pub orbit: Rc<Orbit>,
    pub error: f64,
    pub multiplier: Option<f64>,
    pub method: Option<Method>,
}

impl Refined {
    /// What the error estimate does not cover.
    pub fn remarks(&self, system: &System, tolerance: f64) -> Vec<String> {
        let (netlist, pass) = (&system.netlist, &self.orbit.pass);
        let resolved = pass.waveform.ranges(pass.waveform.resolved_points());
        let all = pass.waveform.ranges(0..pass.waveform.times.len());
        let (roundings, mut remarks) = (pass.waveform.mean_rounding(), Vec::new());
        for (i, unknown) in netlist.unknowns.iter().enumerate() {
            let name = &unknown.name;
            let excess = (all[i].1 - resolved[i].1).max(resolved[i].0 - all[i].0);
            let rounding = roundings[i];
            if is_inner(unknown) {
                continue;
            }
            if unknown.is_voltage() && rounding > tolerance * self.orbit.scale[i] {
                remarks.push(format!(
                    "rounding leaves {name} uncertain by {rounding:.1e} V or more; it floats at times, so tie it down with a resistor"
                ));
            } else if excess > 0.05 * self.orbit.scale[i] {
                remarks.push(format!(
                    "{name} has a spike too short to resolve, whose area is right but not its height"
                ));
            }
        }
        remarks.truncate(Stop::MOST_CAUSES);
        if self.multiplier.is_none() {
            remarks.push(
                "whether this solution is stable was not decided; check it with a transient"
                    .to_owned(),
            );
        }
        let is_lossless = self
            .multiplier
            .is_some_and(|size| size > 1.0 - floquet::LOSSLESS);
        if is_lossless && system.anchors.centred.is_empty() {
            remarks.push("a mode of the circuit has next to no loss, so a transient may never settle to this".to_owned());
        }
        remarks
    }
}

enum Found {
    Stable(Refined),
    Unstable(String),
    Open(Stop),
}

pub fn solve(
    system: &mut System,
    options: &Options,
    settings: &Settings,
    rest: &Guess,
) -> Result<Refined, Stop> {
    let (mut instability, mut failure) = (None, None);
    let mut has_unrolled = false;
    let attempts = match settings.method {
        Method::Auto => &ATTEMPTS[..],
        _ => &[Attempt::Unroll(u64::MAX)],
    };
    for &attempt in attempts {
        if let Attempt::Unroll(passes) = attempt {
            // Marches from an unstable point would only follow an oscillation as it grows.
            let is_slow = passes == QUICK_PASSES
                && system.state_count > MOST_QUICK_STATES
                && !rest.is_unstable;
            if is_slow || has_unrolled || instability.is_some() {
                continue;
            }
        }
        // An oscillator would run for as long as it is let.
        let outer = system.allow(if instability.is_some() {
            SECOND_OPINION + system.work.evaluations
        } else {
            u64::MAX
        });
        let found = match attempt {
            Attempt::Unroll(passes) => rest
                .unroll(system, settings, options.points, passes)
                .inspect(|_| has_unrolled = true)
                .and_then(|guess| attempt_from(system, options, &guess, 0)),
            Attempt::Coast(periods) => attempt_from(system, options, rest, periods),
        };
        let found = system.release(outer).map_err(Stop::from).and(found);
        match found {
            Ok(Found::Stable(refined)) => return Ok(refined),
            Ok(Found::Unstable(conduct)) => instability = Some(conduct),
            Ok(Found::Open(stop)) => return Err(stop),
            Err(Stop::Halted(Halt::Interrupted)) => return Err(Halt::Interrupted.into()),
            Err(Stop::Halted(halt)) if instability.is_none() => {
                let mut causes = failure.as_ref().map_or(Vec::new(), Stop::causes);
                causes.push(format!("{halt}; raise the timeout or the tolerance, and see in a transient whether the circuit oscillates by itself"));
                return Err(Stop::Failed(causes));
            }
            Err(stop) if failure.is_none() || matches!(attempt, Attempt::Coast(_)) => {
                failure = Some(stop);
            }
            Err(_) => {}
        }
    }
    Err(match (instability, failure) {
        (None, Some(failure)) => failure,
        (conduct, _) => Stop::failed(format!(
            "the circuit does not settle to its periodic solution, which is unstable: {}",
            conduct.unwrap_or_default()
        )),
    })
}

fn attempt_from(
    system: &mut System,
    options: &Options,
    guess: &Guess,
    periods: usize,
) -> Result<Found, Stop> {
    let (mut launch, scale) = guess.launch(system)?;
    let mut shooting = Shooting {
        accuracy: Accuracy::at_level(0, &system.drive, scale),
        system,
        tolerance: options.tolerance,
        probes: false,
    };
    if periods > 0 {
        // A nudge tips a circuit that starts in balance.
        let nudge = probe::nudge(&shooting.accuracy.scale, &guess.x);
        let orders = Orders {
            shift: Some(&nudge),
            ..Orders::default()
        };
        launch = march(shooting.system, &shooting.accuracy, &launch, orders)?.end;
        launch = shooting.coast(&launch, periods - 1)?;
    }
    let mut coarse = shooting.close(&launch, None)?;
    let mut shortfall = None;
    let mut verdict = None;
    for level in 1..=LEVELS {
        // The placing of jumps may keep a coarse mesh from closing, but not by much.
        let is_near = level <= 2 && coarse.offset() < 0.1 && coarse.gap.0 < 0.1;
        if !shooting.closes(&coarse) && !is_near {
            return Err(Stop::failed(why_open(&shooting, &coarse)));
        }
        if verdict.is_none() && shooting.closes(&coarse) {
            match floquet::assess(&mut shooting, &coarse)? {
                Floquet::Stable(multiplier) => verdict = Some(multiplier),
                Floquet::Unstable(conduct) => return Ok(Found::Unstable(conduct)),
            }
        }
        let drive = &shooting.system.drive;
        let slack = TIMING_SLACK * options.tolerance * drive.fastest;
        shooting.accuracy = Accuracy::at_level(level, drive, coarse.scale.clone());
        let fine = match (shooting.resume(&coarse), &shortfall) {
            (Err(Stop::Halted(halt)), _) if halt == Halt::Interrupted => return Err(halt.into()),
            (Err(_), Some(_)) => break,
            (fine, _) => fine?,
        };
        let (change, worst) =
            (fine.pass.waveform).distance(&coarse.pass.waveform, &fine.scale, slack);
        let error = change + fine.offset();
        let name = shooting.system.netlist.name(worst);
        log::info!("pss: level {level} changes {name} by {change:.1e} of its swing");
        if shooting.closes(&fine) {
            if let Some(multiplier) = verdict.filter(|_| error <= options.tolerance) {
                return Ok(Found::Stable(Refined {
                    orbit: fine,
                    error,
                    multiplier,
                    method: guess.method,
                }));
            }
            shortfall = Some(format!(
                "the tolerance was not met: on {} steps, {name} is still uncertain by {error:.1e} of its swing; allow a larger tolerance, or more time",
                fine.pass.waveform.step_count()
            ));
        }
        coarse = fine;
    }
    let cause = shortfall.unwrap_or_else(|| why_open(&shooting, &coarse));
    Ok(Found::Open(Stop::failed(cause)))
}

fn why_open(shooting: &Shooting, orbit: &Orbit) -> String {
    let system = &shooting.system;
    let drifts = |i: &usize| orbit.gaps[*i].abs() > shooting.tolerance * orbit.scale[*i];
    match system.anchors.centred.iter().copied().find(drifts) {
        Some(unknown) if shooting.is_placed(orbit) => {
            describe_drift(&system.netlist, unknown, orbit.gaps[unknown])
        }
        _ => format!(
            "the circuit does not repeat with this period ({} moves most); it may oscillate by itself, have an integrator that nothing leaks, or respond at a fraction of the frequency, as a divider does",
            system.netlist.name(orbit.gap.1)
        ),
    }
}
