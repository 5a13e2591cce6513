//! From a first solution to a stable one of known accuracy.
//!
//! The period is closed on finer and finer meshes. The error estimate of each is its distance from
//! the one before, and so really the error of that coarser one.

use super::integrate::{Accuracy, Instructions, integrate};
use super::options::Options;
use super::problem::{Problem, describe_drift};
use super::shooting::floquet::Floquet;
use super::shooting::{Orbit, Shooting, differences, floquet};
use super::start::Guess;
use super::unsolved::Unsolved;
use super::waveform::is_inner;
use crate::analysis::{Method, Settings};
use crate::circuit::Metered;
use crate::path::Halt;
use std::rc::Rc;

const LEVELS: i32 = 5;
/// The passes over the coupled copies that the first attempt and the last may take.
const QUICK_PASSES: u64 = 200;
const PATIENT_PASSES: u64 = 10_000;
/// With more states than this, factoring the coupled copies costs more than the periods it saves.
const MOST_QUICK_STATES: usize = 60;
/// The evaluations that an attempt may spend on a stable solution, once an unstable one is known,
/// beyond as many as have been spent.
const SECOND_OPINION: u64 = 20_000;
/// An edge may come this share of the fastest source's period early or late, times the tolerance.
const TIMING_SLACK: f64 = 0.01;

#[derive(Clone, Copy)]
enum StartFrom {
    /// From the backward difference, given so many passes.
    Unroll(u64),
    /// From a transient of so many periods.
    Transient(usize),
}

const ATTEMPTS: [StartFrom; 4] = [
    StartFrom::Unroll(QUICK_PASSES),
    StartFrom::Transient(0),
    StartFrom::Transient(40),
    StartFrom::Unroll(PATIENT_PASSES),
];

pub struct Refined {
    pub orbit: Rc<Orbit>,
    pub error: f64,
    pub multiplier: Option<f64>,
    pub method: Option<Method>,
}

impl Refined {
    /// What the error estimate does not cover.
    pub fn remarks(&self, problem: &Problem, tolerance: f64) -> Vec<String> {
        let (netlist, trajectory) = (&problem.netlist, &self.orbit.trajectory);
        let resolved = trajectory
            .waveform
            .ranges(trajectory.waveform.resolved_points());
        let all = trajectory
            .waveform
            .ranges(0..trajectory.waveform.times.len());
        let (roundings, mut remarks) = (trajectory.waveform.mean_rounding(), Vec::new());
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
        remarks.truncate(Unsolved::MOST_CAUSES);
        if self.multiplier.is_none() {
            remarks.push(
                "whether this solution is stable was not decided; check it with a transient"
                    .to_owned(),
            );
        }
        let is_lossless = self
            .multiplier
            .is_some_and(|size| size > 1.0 - floquet::LOSSLESS);
        if is_lossless && problem.anchors.centred.is_empty() {
            remarks.push("a mode of the circuit has next to no loss, so a transient may never settle to this".to_owned());
        }
        remarks
    }
}

enum Conclusion {
    Stable(Refined),
    Unstable(String),
    Open(Unsolved),
}

pub fn solve(
    problem: &mut Problem,
    options: &Options,
    settings: &Settings,
    rest: &Guess,
) -> Result<Refined, Unsolved> {
    let (mut instability, mut failure) = (None, None);
    let mut has_unrolled = false;
    let attempts = match settings.method {
        Method::Auto => &ATTEMPTS[..],
        _ => &[StartFrom::Unroll(u64::MAX)],
    };
    for &attempt in attempts {
        if let StartFrom::Unroll(passes) = attempt {
            // Shooting from an unstable point would only follow an oscillation as it grows.
            let is_slow = passes == QUICK_PASSES
                && problem.state_count > MOST_QUICK_STATES
                && !rest.is_unstable;
            if is_slow || has_unrolled || instability.is_some() {
                continue;
            }
        }
        // An oscillator would run for as long as it is let.
        let budget = match instability {
            Some(_) => SECOND_OPINION + problem.work().evaluations,
            None => u64::MAX,
        };
        let found = problem.within(budget, |problem| {
            Unsolved::lift_halt(match attempt {
                StartFrom::Unroll(passes) => rest
                    .unroll(problem, settings, options.points, passes)
                    .inspect(|_| has_unrolled = true)
                    .and_then(|guess| attempt_from(problem, options, &guess, 0)),
                StartFrom::Transient(periods) => attempt_from(problem, options, rest, periods),
            })
        });
        let found = found.and_then(|found| found.ok_or(Halt::Exhausted));
        let found = found.unwrap_or_else(|halt| Err(halt.into()));
        match found {
            Ok(Conclusion::Stable(refined)) => return Ok(refined),
            Ok(Conclusion::Unstable(behaviour)) => instability = Some(behaviour),
            Ok(Conclusion::Open(stop)) => return Err(stop),
            Err(Unsolved::Halted(Halt::Interrupted)) => return Err(Halt::Interrupted.into()),
            Err(Unsolved::Halted(halt)) if instability.is_none() => {
                let mut causes = failure.as_ref().map_or(Vec::new(), Unsolved::causes);
                causes.push(format!("{halt}; raise the timeout or the tolerance, and see in a transient whether the circuit oscillates by itself"));
                return Err(Unsolved::Failed(causes));
            }
            Err(stop) if failure.is_none() || matches!(attempt, StartFrom::Transient(_)) => {
                failure = Some(stop);
            }
            Err(_) => {}
        }
    }
    Err(match (instability, failure) {
        (None, Some(failure)) => failure,
        (behaviour, _) => Unsolved::failed(format!(
            "the circuit does not settle to its periodic solution, which is unstable: {}",
            behaviour.unwrap_or_default()
        )),
    })
}

fn attempt_from(
    problem: &mut Problem,
    options: &Options,
    guess: &Guess,
    periods: usize,
) -> Result<Conclusion, Unsolved> {
    let (mut initial, scale) = guess.initial_state(problem)?;
    let mut shooting = Shooting {
        accuracy: Accuracy::at_level(0, &problem.drive, scale),
        problem,
        tolerance: options.tolerance,
        probes: false,
    };
    if periods > 0 {
        // A perturbation tips a circuit that starts in balance.
        let perturbation = differences::perturbation(&shooting.accuracy.scale, &guess.x);
        let instructions = Instructions {
            shift: Some(&perturbation),
            ..Instructions::default()
        };
        initial = integrate(shooting.problem, &shooting.accuracy, &initial, instructions)?.end;
        initial = shooting.run_transient(&initial, periods - 1)?;
    }
    let mut coarse = shooting.close(&initial, None)?;
    let mut shortfall = None;
    let mut verdict = None;
    for level in 1..=LEVELS {
        // The placing of jumps may keep a coarse mesh from closing, but not by much.
        let is_near = level <= 2 && coarse.offset() < 0.1 && coarse.gap.0 < 0.1;
        if !shooting.closes(&coarse) && !is_near {
            return Err(Unsolved::failed(why_open(&shooting, &coarse)));
        }
        if verdict.is_none() && shooting.closes(&coarse) {
            match floquet::assess(&mut shooting, &coarse)? {
                Floquet::Stable(multiplier) => verdict = Some(multiplier),
                Floquet::Unstable(behaviour) => return Ok(Conclusion::Unstable(behaviour)),
            }
        }
        let drive = &shooting.problem.drive;
        let slack = TIMING_SLACK * options.tolerance * drive.fastest;
        shooting.accuracy = Accuracy::at_level(level, drive, coarse.scale.clone());
        let fine = match (shooting.resume(&coarse), &shortfall) {
            (Err(Unsolved::Halted(halt)), _) if halt == Halt::Interrupted => {
                return Err(halt.into());
            }
            (Err(_), Some(_)) => break,
            (fine, _) => fine?,
        };
        let (change, worst) =
            (fine.trajectory.waveform).distance(&coarse.trajectory.waveform, &fine.scale, slack);
        let error = change + fine.offset();
        let name = shooting.problem.netlist.name(worst);
        log::info!("pss: level {level} changes {name} by {change:.1e} of its swing");
        if shooting.closes(&fine) {
            if let Some(multiplier) = verdict.filter(|_| error <= options.tolerance) {
                return Ok(Conclusion::Stable(Refined {
                    orbit: fine,
                    error,
                    multiplier,
                    method: guess.method,
                }));
            }
            shortfall = Some(format!(
                "the tolerance was not met: on {} steps, {name} is still uncertain by {error:.1e} of its swing; allow a larger tolerance, or more time",
                fine.trajectory.waveform.step_count()
            ));
        }
        coarse = fine;
    }
    let cause = shortfall.unwrap_or_else(|| why_open(&shooting, &coarse));
    Ok(Conclusion::Open(Unsolved::failed(cause)))
}

fn why_open(shooting: &Shooting, orbit: &Orbit) -> String {
    let problem = &shooting.problem;
    let drifts = |i: &usize| orbit.gaps[*i].abs() > shooting.tolerance * orbit.scale[*i];
    match problem.anchors.centred.iter().copied().find(drifts) {
        Some(unknown) if shooting.is_placed(orbit) => {
            describe_drift(&problem.netlist, unknown, orbit.gaps[unknown])
        }
        _ => format!(
            "the circuit does not repeat with this period ({} moves most); it may oscillate by itself, have an integrator that nothing leaks, or respond at a fraction of the frequency, as a divider does",
            problem.netlist.name(orbit.gap.1)
        ),
    }
}
