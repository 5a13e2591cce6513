//! From a closed period to a stable solution of known accuracy.
//!
//! The period is closed on finer and finer meshes. The error estimate of each is its distance from
//! the one before, and so really the error of that coarser one.

use super::integrate::Accuracy;
use super::problem::{Formulation, Problem, describe_drift};
use super::shooting::floquet::{self, Floquet};
use super::shooting::{LOSSLESS, Orbit, Shooting};
use super::unsolved::Unsolved;
use super::waveform::{Distance, Yardstick, is_inner};
use crate::analysis::Method;
use crate::path::Halt;
use std::rc::Rc;

/// Five halvings gain six digits on the first mesh, which is as far as rounding lets them.
const LEVELS: i32 = 5;
/// An edge may come this share of the fastest source's period early or late, times the tolerance.
const TIMING_SLACK: f64 = 0.01;
/// Steps are halved twice where a mesh is repaired. Beyond this share of them, the next level costs
/// little more, and gains more.
const MOST_REPAIRED: f64 = 0.25;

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
        let is_lossless = self.multiplier.is_some_and(|size| size > 1.0 - LOSSLESS);
        if is_lossless && problem.anchors.centred.is_empty() {
            remarks.push("a mode of the circuit has next to no loss, so a transient may never settle to this".to_owned());
        }
        remarks
    }
}

pub enum Conclusion {
    Stable(Refined),
    Unstable(String),
    Open(Unsolved),
}

/// `coarse` is the best orbit of level 0, and `method` what found its start.
pub fn refine(
    shooting: &mut Shooting,
    mut coarse: Rc<Orbit>,
    method: Option<Method>,
) -> Result<Conclusion, Unsolved> {
    let (mut shortfall, mut verdict, tolerance) = (None, None, shooting.tolerance);
    for level in 1..=LEVELS {
        // The placing of jumps may keep a coarse mesh from closing, but not by much.
        let is_near = level <= 2 && coarse.offset() < 0.1 && coarse.gap.0 < 0.1;
        if !shooting.closes(&coarse) && !is_near {
            return Err(Unsolved::failed(why_open(shooting, &coarse)));
        }
        if verdict.is_none() && shooting.closes(&coarse) {
            match floquet::assess(shooting, &coarse)? {
                Floquet::Stable(multiplier) => {
                    shooting.problem.least_loss = multiplier.map(|size| 1.0 - size);
                    verdict = Some(multiplier);
                }
                Floquet::Unstable(behaviour) => return Ok(Conclusion::Unstable(behaviour)),
            }
        }
        shooting.accuracy = Accuracy::at_level(level, shooting.problem, coarse.scale.clone());
        let fine = match (shooting.resume(&coarse), &shortfall) {
            (Err(Unsolved::Halted(Halt::Interrupted)), _) => return Err(Halt::Interrupted.into()),
            (Err(_), Some(_)) => break,
            (fine, _) => fine?,
        };
        let distance = compare(shooting, &fine, &coarse);
        let mut error = distance.share + fine.offset();
        if shooting.closes(&fine) {
            if error > tolerance
                && verdict.is_some()
                && shooting.problem.formulation == Formulation::Condensed
            {
                error = error_against_repaired(shooting, level, &fine, &coarse, &distance)?
                    .unwrap_or(error);
            }
            if let Some(multiplier) = verdict.filter(|_| error <= tolerance) {
                return Ok(Conclusion::Stable(Refined {
                    orbit: fine,
                    error,
                    multiplier,
                    method,
                }));
            }
            shortfall = Some(format!(
                "the tolerance was not met: on {} steps, {} is still uncertain by {:.1e} of its swing; allow a larger tolerance, or more time",
                fine.trajectory.waveform.step_count(),
                shooting.problem.netlist.name(distance.unknown),
                distance.share + fine.offset()
            ));
        }
        coarse = fine;
    }
    let cause = shortfall.unwrap_or_else(|| why_open(shooting, &coarse));
    Ok(Conclusion::Open(Unsolved::failed(cause)))
}

fn compare(shooting: &Shooting, fine: &Orbit, other: &Orbit) -> Distance {
    let yardstick = Yardstick {
        scale: &fine.scale,
        slack: TIMING_SLACK * shooting.tolerance * shooting.problem.drive.fastest,
        notable: 0.5 * shooting.tolerance,
    };
    let distance = Distance::between(
        &fine.trajectory.waveform,
        &other.trajectory.waveform,
        yardstick,
    );
    let name = shooting.problem.netlist.name(distance.unknown);
    log::info!(
        "pss: two meshes differ in {name} by {:.1e} of its swing",
        distance.share
    );
    distance
}

/// A transistor's model has kinks, at which a step can be far worse than its estimate. If the
/// coarse mesh is off in only a few steps, it is run again with those finer than the fine mesh's.
/// It still has every error that it had elsewhere, so agreement now bounds the fine one's error
/// everywhere, at a fraction of the next level's cost.
fn error_against_repaired(
    shooting: &mut Shooting,
    level: i32,
    fine: &Orbit,
    coarse: &Orbit,
    distance: &Distance,
) -> Result<Option<f64>, Unsolved> {
    let mesh = &coarse.trajectory.waveform;
    let spans = distance.notable_steps(mesh);
    if spans.len() as f64 > MOST_REPAIRED * mesh.step_count() as f64 {
        return Ok(None);
    }
    let tightened = Accuracy::tightened(level - 1, spans, shooting.problem, coarse.scale.clone());
    let own = std::mem::replace(&mut shooting.accuracy, tightened);
    let repaired = shooting.repeat(coarse);
    shooting.accuracy = own;
    match repaired {
        Ok(repaired) => Ok(Some(
            compare(shooting, fine, &repaired).share + fine.offset() + repaired.offset(),
        )),
        Err(Unsolved::Halted(Halt::Interrupted)) => Err(Halt::Interrupted.into()),
        Err(_) => Ok(None),
    }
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
