//! Finding the branches of a curve, and the turning points on them.

use super::tracer::{End, Seed, Tracer, VerifiedPoint};
use super::{Shortfall, Trace, TracePoint, Turn, TurnKind, stability};
use crate::analysis::all::{Enumeration, Purpose, Termination, add_remark};
use crate::analysis::continuation::events::LEAST_REVERSAL;
use crate::analysis::diagnosis::{Cause, sentences};
use crate::analysis::{Method, Settings};
use crate::homotopy::SwitchedCurve;
use crate::path::{Halt, Point};
use std::collections::VecDeque;

/// For each search for further branches: what `all` needs on a circuit of a few transistors, …
const SEED_EVALUATIONS: u64 = 10_000;
/// … and at most this many unknowns times evaluations, about half a second.
const SEED_WORK: u64 = 1_000_000;
/// A branch that ends within this share of the range from its edge has reached it: that is the
/// longest gap at a jump, and the least spacing of points.
const NEAR_EDGE: f64 = 2e-3;
/// Four latches have 81, and no plot shows more.
const MOST_BRANCHES: usize = 100;
/// Two branches that break off within this share of the range have no hysteresis between them:
/// three of the shortest gaps at a jump.
const SAME_VALUE: f64 = 3e-7;
/// Turning points this close, as a share of each unknown's size, are one. Along the curve a fold is
/// found only to the square root of the precision of the source.
const SAME_TURN: f64 = 1e-3;

/// Fills an empty trace with all that can be found.
pub fn fill(trace: Trace, tracer: Tracer, settings: &Settings) -> Trace {
    let mut search = BranchSearch {
        tracer,
        settings,
        trace,
        breaks: Vec::new(),
        causes: Vec::new(),
        remarks: Vec::new(),
    };
    search.trace.halt = search.run().err();
    search.finish()
}

/// Where a branch ends in a jump.
struct Break {
    branch: usize,
    at: Point,
    landing: Point,
}

struct BranchSearch<'s, 't, 'a, 'c> {
    tracer: Tracer<'t, 'a, 'c>,
    settings: &'s Settings,
    trace: Trace,
    breaks: Vec<Break>,
    /// Why the first search that found no solution did not.
    causes: Vec<Cause>,
    remarks: Vec<Cause>,
}

impl BranchSearch<'_, '_, '_, '_> {
    /// The branch through one operating point comes first, so that a time-out leaves at least that.
    fn run(&mut self) -> Result<(), Halt> {
        self.follow_solutions_at(0.0, 0)?;
        if self.settings.method != Method::Auto || self.settings.starts == 0 {
            return Ok(());
        }
        let evaluations = SEED_EVALUATIONS.min(SEED_WORK / self.trace.unknowns.len().max(1) as u64);
        for p in [0.0, 1.0, 0.5] {
            self.follow_solutions_at(p, evaluations)?;
        }
        // Between two jumps may lie a branch that the circuit never falls onto.
        let mut jumps: Vec<_> = self.breaks.iter().map(|jump| jump.at.p).collect();
        jumps.sort_by(f64::total_cmp);
        for pair in jumps
            .windows(2)
            .filter(|pair| pair[1] - pair[0] > SAME_VALUE)
        {
            self.follow_solutions_at(0.5 * (pair[0] + pair[1]), evaluations)?;
        }
        Ok(())
    }

    fn follow_solutions_at(&mut self, p: f64, evaluations: u64) -> Result<(), Halt> {
        let settings = Settings {
            max_solutions: MOST_BRANCHES + 1,
            starts: self.settings.starts.min(evaluations as usize),
            ..self.settings.clone()
        };
        self.tracer.swept.set(p);
        let equations = &mut *self.tracer.swept.equations;
        let mut search = Enumeration::new(equations, &settings, Purpose::Seeds, false);
        let stop = search.run(equations, evaluations);
        let set = search.list;
        log::debug!("{} solutions at p = {p}", set.entries.len());
        self.trace.work.factorisations += search.work.factorisations;
        if self.causes.is_empty() {
            self.causes = set.causes;
        }
        for remark in set.remarks {
            add_remark(&mut self.remarks, remark);
        }
        if let Termination::Halted(halt @ (Halt::TimedOut | Halt::Interrupted)) = stop {
            return Err(halt);
        }
        for entry in set.entries {
            let (x, switches) = (entry.solution.x, entry.switches);
            self.follow_onwards(Seed {
                at: Point { x, p },
                switches,
            })?;
        }
        Ok(())
    }

    /// Follows the branch through `seed` both ways, and then those that it jumps to.
    fn follow_onwards(&mut self, seed: Seed) -> Result<(), Halt> {
        let mut seeds = VecDeque::from([seed]);
        while let Some(seed) = seeds.pop_front() {
            let number = self.tracer.branches.len();
            self.tracer.branches.push(Vec::new());
            self.tracer.swept.circuit().set_switches(&seed.switches);
            let is_new = !self.tracer.is_known(&seed.at)?;
            if is_new && number >= MOST_BRANCHES {
                self.trace.shortfall = Some(Shortfall::TooManyBranches);
                self.note(
                    "max-branches",
                    format!("only the first {MOST_BRANCHES} branches were followed"),
                );
            } else if is_new {
                for sense in [-1.0, 1.0] {
                    self.tracer.branch().reverse();
                    let end = self.tracer.follow(&seed, sense)?;
                    // The seed was a known solution, told apart by little more than rounding.
                    if matches!(end, End::Joined(0 | 1)) && self.tracer.branch().len() <= 2 {
                        self.tracer.branch().clear();
                        break;
                    }
                    seeds.extend(self.close(number, end));
                }
            }
            self.judge_last_branch()?;
            self.tracer.branches.pop_if(|branch| branch.is_empty());
        }
        Ok(())
    }

    fn judge_last_branch(&mut self) -> Result<(), Halt> {
        let Tracer {
            swept,
            newton,
            branches,
            is_large,
            ..
        } = &mut self.tracer;
        if let Some(branch) = branches.last_mut().filter(|_| *is_large) {
            stability::judge_branch(swept, newton, branch)?;
            let stride = stability::stride(self.trace.unknowns.len());
            self.note(
                "sampled-stability",
                format!(
                    "stability was judged at one point in {stride}, and closer where it changes"
                ),
            );
        }
        Ok(())
    }

    /// Takes note of how a branch has ended, and returns where it jumps to.
    fn close(&mut self, branch: usize, end: End) -> Option<Seed> {
        let at = self.tracer.branch().last()?.at.clone();
        match end {
            // The last steps may have led through points that did not pass verification.
            End::Arrived if at.p.min(1.0 - at.p) < NEAR_EDGE => None,
            End::Joined(_) => None,
            End::Arrived | End::Lost => {
                self.trace.shortfall.get_or_insert(Shortfall::Lost);
                let (place, number) = (self.place(at.p), branch + 1);
                self.note(
                    "lost-branch",
                    format!("branch {number} could not be followed beyond {place}"),
                );
                None
            }
            End::Jump(seed) => {
                let landing = seed.at.clone();
                self.breaks.push(Break {
                    branch,
                    at,
                    landing,
                });
                Some(seed)
            }
        }
    }

    fn place(&self, p: f64) -> String {
        let value = self.tracer.swept.sweep.value(p);
        format!("{} = {value:.6e}", self.trace.source)
    }

    fn note(&mut self, kind: &'static str, text: String) {
        let names = vec![self.trace.source.clone()];
        let note = Cause::Other { kind, names, text };
        if !self.remarks.contains(&note) {
            self.remarks.push(note);
        }
    }

    fn finish(mut self) -> Trace {
        self.tracer.branches.retain(|branch| !branch.is_empty());
        let sweep = self.tracer.swept.sweep;
        let mut turns: Vec<_> = Vec::new();
        for (number, branch) in self.tracer.branches.iter().enumerate() {
            turns.extend(folds(branch).map(|at| (number, at.clone(), TurnKind::Fold)));
        }
        let breaks = std::mem::take(&mut self.breaks);
        for (index, jump) in breaks.iter().enumerate() {
            let undoes = |other: &Break| {
                (other.at.p - jump.landing.p).abs()
                    <= SAME_VALUE + (jump.landing.p - jump.at.p).abs()
                    && self.tracer.newton.distance(&other.at.x, &jump.landing.x) < 10.0 * SAME_TURN
            };
            match breaks.iter().position(undoes) {
                Some(other) if other < index => {}
                Some(_) => self.note(
                    "step",
                    format!("the curve steps at {}", self.place(jump.at.p)),
                ),
                None => turns.push((jump.branch, jump.at.clone(), TurnKind::Jump)),
            }
        }
        turns.sort_by_key(|turn| turn.0);
        let mut trace = self.trace;
        for (branch, at, kind) in turns {
            let value = sweep.value(at.p);
            let is_same = |turn: &Turn| {
                (turn.value - value).abs() <= 1e-6 * (sweep.to - sweep.from).abs()
                    && self.tracer.newton.distance(&turn.x, &at.x) < SAME_TURN
            };
            if !trace.turns.iter().any(is_same) {
                let x = at.x;
                trace.turns.push(Turn {
                    value,
                    x,
                    kind,
                    branch,
                });
            }
        }
        let point = |point: VerifiedPoint| TracePoint {
            value: sweep.value(point.at.p),
            x: point.at.x,
            stability: point.stability,
        };
        let branches = self.tracer.branches.into_iter();
        trace.branches = branches
            .map(|b| b.into_iter().map(point).collect())
            .collect();
        if trace.branches.is_empty() {
            trace.shortfall = Some(Shortfall::NoStart);
        } else {
            self.causes.clear();
        }
        (trace.causes, trace.notes) = (sentences(&self.causes), sentences(&self.remarks));
        trace.diagnosis = [self.causes, self.remarks].concat();
        let meter = &self.tracer.swept.equations.meter;
        (trace.work.evaluations, trace.work.seconds) = (meter.evaluations(), meter.seconds());
        trace.work.factorisations += self.tracer.newton.lu.factorisations();
        trace
    }
}

/// The turns at which the source does reverse. An inexact Jacobian can feign others.
fn folds(branch: &[VerifiedPoint]) -> impl Iterator<Item = &Point> {
    let turns = branch.iter().enumerate().filter(|(_, point)| point.is_turn);
    turns.filter_map(|(index, turn)| {
        let offset = |point: &VerifiedPoint| point.at.p - turn.at.p;
        let is_clear = |offset: &f64| offset.abs() > LEAST_REVERSAL;
        let before = branch[..index].iter().rev().map(offset).find(is_clear)?;
        let after = branch[index..].iter().map(offset).find(is_clear)?;
        (before * after > 0.0).then_some(&turn.at)
    })
}
