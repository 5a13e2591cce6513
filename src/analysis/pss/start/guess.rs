//! First solutions, by the methods that find operating points.

use super::unrolled::Unrolled;
use crate::analysis::operating_point;
use crate::analysis::pss::integrate::{InitialState, TimePoint};
use crate::analysis::pss::problem::Problem;
use crate::analysis::pss::unsolved::Unsolved;
use crate::analysis::pss::waveform::{BACKWARD, Waveform, samples, swings};
use crate::analysis::{Method, Request, Settings, Start, Verdict, When};
use crate::circuit::dynamics::Memory;
use crate::circuit::stability::Stability;
use crate::circuit::{Equations, Metered};
use crate::path::Halt;

/// In all copies together. One factorisation of more would take seconds.
const MOST_COUPLED_UNKNOWNS: usize = 200_000;
/// On copies × states², which is about the fill of the factors. One factorisation cannot be
/// interrupted, and so must stay short.
const MOST_FILL: usize = 2_000_000;

/// A solution at the end of the period, and what is known of the rest.
pub struct Guess {
    pub x: Vec<f64>,
    pub memory: Memory,
    /// By the backward difference.
    pub waveform: Option<Waveform>,
    pub method: Option<Method>,
    /// Whether it is an operating point from which the circuit would run away.
    pub is_unstable: bool,
}

impl Guess {
    /// The operating point that a transient would start from. If there is none, zero has to do.
    pub fn at_rest(problem: &mut Problem, settings: &Settings) -> Result<Self, Unsolved> {
        let mut sources = vec![0.0; problem.size()];
        problem.sources(problem.drive.period, &mut sources);
        let timeout = problem.meter.time_left() / 3;
        let mut equations = Equations::new(problem.dynamics.circuit(), timeout);
        equations.linear.rhs = sources;
        let settings = Settings {
            when: When::Always,
            method: Method::Auto,
            strict: false,
            ..settings.clone()
        };
        let outcome = operating_point(&mut equations, &Request::new(&settings));
        let is_unstable = outcome
            .solution()
            .is_some_and(|found| found.stability == Stability::Unstable);
        let (x, method) = match outcome.verdict {
            Verdict::Solved(solution) => (solution.x, Some(outcome.method)),
            Verdict::Failed(_) => (vec![0.0; equations.netlist.size()], None),
        };
        let interrupted = method.is_none() && equations.reset(&x) == Err(Halt::Interrupted);
        problem.other_work += outcome.work;
        problem.meter.watch(interrupted)?;
        problem.may_go_on()?;
        Ok(Self {
            x,
            memory: problem.dynamics.memory(),
            waveform: None,
            method,
            is_unstable,
        })
    }

    /// Solves the coupled copies, within so many passes over all of them.
    pub fn unroll(
        &self,
        problem: &mut Problem,
        settings: &Settings,
        copies: usize,
        passes: u64,
    ) -> Result<Self, Unsolved> {
        let (size, period) = (problem.size(), problem.drive.period);
        let most =
            (MOST_COUPLED_UNKNOWNS / size).min(MOST_FILL / problem.state_count.pow(2).max(1));
        if copies > most {
            return Err(Unsolved::Refused(vec![format!(
                "for a circuit of this size the backward difference takes at most {most} points"
            )]));
        }
        let (guess, timeout) = (self.x.repeat(copies), problem.meter.time_left());
        let settings = Settings {
            when: When::Failure,
            strict: false,
            ..settings.clone()
        };
        let mut request = Request::new(&settings);
        if settings.method == Method::Auto {
            request.start = Start::Chosen(&guess);
        }
        let solved = problem.within(passes.saturating_mul(copies as u64), |problem| {
            let mut unrolled = Unrolled::new(problem, copies, &self.memory);
            let outcome = operating_point(&mut Equations::new(&mut unrolled, timeout), &request);
            let memory = unrolled.last_memory();
            problem.other_work.factorisations += outcome.work.factorisations;
            problem.may_go_on().map(|()| (outcome, memory))
        })?;
        let (outcome, memory) = solved.ok_or(Halt::Exhausted)?;
        let all = match outcome.verdict {
            Verdict::Solved(solution) => solution.x,
            Verdict::Failed(mut failure) => {
                let cause = "the coupled copies of the circuit have no solution that was found";
                failure.causes.insert(0, cause.to_owned());
                return Err(Unsolved::Failed(failure.causes));
            }
        };
        let last = &all[all.len() - size..];
        let mut waveform = Waveform::starting_at(last);
        for (x, end) in all
            .chunks_exact(size)
            .zip(&samples::even(period, copies)[1..])
        {
            waveform.push(BACKWARD, *end, x);
        }
        Ok(Self {
            x: last.to_vec(),
            memory,
            waveform: Some(waveform),
            method: Some(outcome.method),
            is_unstable: false,
        })
    }

    /// Where shooting starts, and generous swings for it to expect.
    pub fn initial_state(
        &self,
        problem: &mut Problem,
    ) -> Result<(InitialState, Vec<f64>), Unsolved> {
        let still = Waveform::starting_at(&self.x);
        let waveform = self.waveform.as_ref().unwrap_or(&still);
        let ranges = waveform.ranges(0..waveform.times.len());
        let least = swings(&problem.netlist, &still.ranges(0..1));
        let mut scale = swings(&problem.netlist, &ranges);
        let pairs = scale.iter_mut().zip(least);
        pairs.for_each(|(scale, least)| *scale = scale.max(1e3 * least));
        let initial = InitialState {
            state: TimePoint::held(problem, &self.x, self.memory.clone())?,
            prior: None,
            mean_step: 1e-2 * problem.drive.fastest,
        };
        Ok((initial, scale))
    }
}
