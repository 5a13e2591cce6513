//! The starts that are tried, until one leads to a stable solution.

use super::integrate::{Accuracy, Instructions, integrate};
use super::options::Options;
use super::problem::{Formulation, MOST_FULL_STATES, Problem};
use super::refine::{Conclusion, Refined, refine};
use super::shooting::{Shooting, differences};
use super::start::Guess;
use super::unsolved::Unsolved;
use crate::analysis::{Method, Settings};
use crate::circuit::Metered;
use crate::path::Halt;

/// The passes over the coupled copies that the first attempt may take: enough for Newton's method
/// and a short path. The last attempt may follow a long one.
const QUICK_PASSES: u64 = 200;
const PATIENT_PASSES: u64 = 10_000;
/// With more states than this, a circuit is large: factoring the coupled copies costs more than the
/// periods it saves, and a monodromy matrix more than the sweeps that stand in for it.
const MOST_QUICK_STATES: usize = 60;
/// Long enough for a circuit to leave a balance and start switching, at the cost of a few attempts.
const SETTLING_PERIODS: usize = 40;
/// Newton's first steps are long, and a mesh with a quarter of the steps aims them as well.
const ROUGHEST_LEVEL: i32 = -2;
/// The evaluations that an attempt may spend on a stable solution, once an unstable one is known,
/// beyond as many as have been spent. It is a few dozen periods.
const SECOND_OPINION: u64 = 20_000;

#[derive(Clone, Copy)]
enum StartFrom {
    /// From the backward difference, given so many passes.
    Unroll(u64),
    /// From a transient of so many periods.
    Transient(usize),
    /// From shooting on rough meshes.
    RoughMesh,
}

/// In the order in which they are tried.
fn attempts(problem: &Problem, method: Method, rest: &Guess) -> Vec<(StartFrom, Formulation)> {
    use Formulation::{Condensed, Full};
    use StartFrom::{RoughMesh, Transient, Unroll};
    let is_large = problem.state_count > MOST_QUICK_STATES;
    let usual = if is_large { Condensed } else { Full };
    if method != Method::Auto {
        return vec![(Unroll(u64::MAX), usual)];
    }
    let wanted = [
        // Shooting from an unstable point would only follow an oscillation as it grows.
        (!is_large || rest.is_unstable, Unroll(QUICK_PASSES), usual),
        (is_large, RoughMesh, usual),
        (true, Transient(0), usual),
        (true, Transient(SETTLING_PERIODS), usual),
        (
            is_large && problem.state_count <= MOST_FULL_STATES,
            Transient(0),
            Full,
        ),
        (true, Unroll(PATIENT_PASSES), usual),
    ];
    let wanted = wanted.into_iter().filter(|(is_wanted, ..)| *is_wanted);
    wanted
        .map(|(_, start, formulation)| (start, formulation))
        .collect()
}

pub fn solve(
    problem: &mut Problem,
    options: &Options,
    settings: &Settings,
    rest: &Guess,
) -> Result<Refined, Unsolved> {
    let (mut instability, mut failure) = (None, None);
    let mut has_unrolled = false;
    let attempts = attempts(problem, settings.method, rest);
    for &(attempt, formulation) in &attempts {
        let is_needless = match attempt {
            StartFrom::Unroll(_) => has_unrolled || instability.is_some(),
            _ => formulation != attempts[0].1 && instability.is_some(),
        };
        if is_needless {
            continue;
        }
        (problem.formulation, problem.least_loss) = (formulation, None);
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
                    .and_then(|guess| attempt_from(problem, options, &guess, attempt)),
                _ => attempt_from(problem, options, rest, attempt),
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
    start: StartFrom,
) -> Result<Conclusion, Unsolved> {
    let (mut initial, scale) = guess.initial_state(problem)?;
    let first_level = match start {
        StartFrom::RoughMesh => ROUGHEST_LEVEL,
        _ => 0,
    };
    let mut shooting = Shooting {
        accuracy: Accuracy::at_level(first_level, problem, scale),
        problem,
        tolerance: options.tolerance,
        probes: false,
    };
    if let StartFrom::Transient(periods @ 1..) = start {
        // A perturbation tips a circuit that starts in balance.
        let perturbation = differences::perturbation(&shooting.accuracy.scale, &guess.x);
        let instructions = Instructions {
            shift: Some(&perturbation),
            ..Instructions::default()
        };
        initial = integrate(shooting.problem, &shooting.accuracy, &initial, instructions)?.end;
        initial = shooting.run_transient(&initial, periods - 1)?;
    }
    let mut orbit = shooting.close(&initial)?;
    for level in first_level + 1..=0 {
        shooting.accuracy = Accuracy::at_level(level, shooting.problem, orbit.scale.clone());
        orbit = shooting.resume(&orbit)?;
    }
    refine(&mut shooting, orbit, guess.method)
}
