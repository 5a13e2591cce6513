//! Solving one step: with its switches, and by force when it cannot be shortened.

use super::{Answer, Candidate, HIGHEST_FLOOR, Proposal, Stepper};
use crate::analysis::tran::jump::Solver;
use crate::analysis::tran::{Companion, Formula, obstacle};

/// The ratio of successive lengths at which a step is forced.
const FORCED_GROWTH: f64 = 10.0;
/// No one step takes a current to this many times its peak so far.
const INDUCTOR_REACH: f64 = 10.0;
/// Switches that are still moving after so many solutions of one step chatter.
const SWITCH_ROUNDS: usize = 24;

pub(super) enum Unsolved {
    Diverged,
    /// A switch would move, and the step is too long to say when.
    Switching,
    Chatter(Vec<String>),
}

impl Stepper {
    /// Backward Euler without a test of its error, by every solver in turn, at growing lengths.
    pub(super) fn force(&mut self, circuit: &mut dyn Companion, proposal: Proposal) -> Answer {
        const SOLVERS: [Solver; 4] = [
            Solver::Plain,
            Solver::Relaxation,
            Solver::Damped,
            Solver::Homotopy,
        ];
        self.prediction.copy_from_slice(self.history.last());
        let (mut step, mut chatter) = (proposal.step, None);
        loop {
            let formula = Formula::euler(step);
            for solver in SOLVERS {
                match self.solve(circuit, &formula, solver, true) {
                    Ok(found) if solver == Solver::Plain && self.turns_unstable(&found) => {}
                    Ok(found) if step > proposal.step && self.is_spurious(&found) => {}
                    Ok(found) => {
                        log::debug!("{:.9e} + {step:.2e}: {solver:?}", self.history.time);
                        self.candidate = Some(Candidate {
                            is_forced: true,
                            ..found
                        });
                        if step > proposal.step {
                            let highest = HIGHEST_FLOOR * self.span.longest_step;
                            self.history.raised_floor = step.min(highest);
                        }
                        return Answer::Solved(step, step.max(self.floor()));
                    }
                    Err(Unsolved::Chatter(switches)) => {
                        chatter = Some(switches);
                        break;
                    }
                    Err(_) => {}
                }
            }
            if step >= proposal.room {
                circuit.begin_step(&Formula::euler(proposal.step));
                let (corrector, history) = (&mut self.corrector, &self.history);
                return Answer::Stopped(obstacle::of_step(circuit, corrector, history, chatter));
            }
            step = (FORCED_GROWTH * step).min(proposal.room);
        }
    }

    /// Past a blow-up, a longer step still has roots, but none that the circuit could reach: they
    /// lie far off on an unstable branch, or have an inductor's current beyond all that it has been.
    fn is_spurious(&self, found: &Candidate) -> bool {
        let (history, units) = (&self.history, self.corrector.newton.units());
        let is_beyond_reach = |i: usize| {
            let reach = INDUCTOR_REACH * (history.peaks[i] + units[i]);
            !self.corrector.is_voltage[i] && self.point.x[i].abs() > reach
        };
        let leap = self.find_leap();
        leap.is_some_and(|i| is_beyond_reach(i) || self.turns_unstable(found))
    }

    /// Solves with the switches as they stand, lets them respond, and solves again until they rest.
    pub(super) fn solve(
        &mut self,
        circuit: &mut dyn Companion,
        formula: &Formula,
        solver: Solver,
        may_switch: bool,
    ) -> Result<Candidate, Unsolved> {
        circuit.begin_step(formula);
        self.point.x.copy_from_slice(match solver {
            Solver::Plain => &self.prediction,
            _ => self.history.last(),
        });
        let (corrector, point) = (&mut self.corrector, &mut self.point);
        let mut moved = Vec::new();
        for round in 0..SWITCH_ROUNDS {
            if !(solver.approach(circuit, &mut corrector.newton, point)
                && corrector.solve(circuit, point, &self.history.peaks))
            {
                return Err(Unsolved::Diverged);
            }
            moved = circuit.move_switches(&point.x);
            if moved.is_empty() {
                return Ok(Candidate {
                    formula: *formula,
                    is_forced: false,
                    is_corner: round > 0,
                    determinant_sign: corrector.newton.lu.determinant_sign(),
                });
            }
            if !may_switch {
                return Err(Unsolved::Switching);
            }
        }
        Err(Unsolved::Chatter(moved))
    }
}
