//! The DC curve against a source: all its branches, their stability, and its turning points.

mod curve;
mod swept;
mod tracer;

pub use curve::{Trace, TracePoint, Turn, TurnKind};
pub use swept::Sweep;

use super::all::{Enumeration, objection};
use super::{Method, Settings, Work};
use crate::circuit::Mass;
use crate::circuit::{Class, Equations};
use crate::homotopy::SwitchedCurve;
use crate::path::{Halt, Point};
use std::collections::VecDeque;
use swept::Swept;
use tracer::{End, Seed, Tracer, VerifiedPoint};

/// For each search for further branches.
const SEED_EVALUATIONS: u64 = 10_000;
const MOST_BRANCHES: usize = 100;
/// Two branches that break off within this share of the range have no hysteresis between them.
const SAME_VALUE: f64 = 3e-7;
/// Turning points this close, as a share of each unknown's size, are one.
const SAME_TURN: f64 = 1e-3;

/// An error means that the circuit, the source or a setting is unfit.
pub fn trace(
    equations: &mut Equations,
    sweep: &Sweep,
    settings: &Settings,
) -> Result<Trace, String> {
    if let Some(objection) = objection(equations, settings) {
        return Err(objection);
    }
    let (mass, newton) = (Mass::UNIFORM.matrix(&equations.netlist), equations.newton());
    let swept = &mut Swept::new(equations, sweep)?;
    let trace = Trace {
        source: swept.source.name.clone(),
        is_voltage: swept.source.class == Class::VoltageSource,
        unknowns: swept.equations.netlist.unknowns.clone(),
        branches: Vec::new(),
        turns: Vec::new(),
        halt: None,
        causes: Vec::new(),
        notes: Vec::new(),
        work: Work::default(),
    };
    let mut search = BranchSearch {
        tracer: Tracer {
            swept,
            newton,
            mass: &mass,
            branches: Vec::new(),
        },
        settings,
        trace,
        breaks: Vec::new(),
    };
    search.trace.halt = search.run().err();
    Ok(search.finish())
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
}

impl BranchSearch<'_, '_, '_, '_> {
    /// The branch through one operating point comes first, so that a time-out leaves at least that.
    fn run(&mut self) -> Result<(), Halt> {
        self.follow_solutions_at(0.0, 0)?;
        if self.settings.method != Method::Auto || self.settings.starts == 0 {
            return Ok(());
        }
        for p in [0.0, 1.0, 0.5] {
            self.follow_solutions_at(p, SEED_EVALUATIONS)?;
        }
        // Between two jumps may lie a branch that the circuit never falls onto.
        let mut jumps: Vec<_> = self.breaks.iter().map(|jump| jump.at.p).collect();
        jumps.sort_by(f64::total_cmp);
        for pair in jumps
            .windows(2)
            .filter(|pair| pair[1] - pair[0] > SAME_VALUE)
        {
            self.follow_solutions_at(0.5 * (pair[0] + pair[1]), SEED_EVALUATIONS)?;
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
        let mut enumeration = Enumeration::new(equations, &settings, false);
        enumeration.judges = false;
        enumeration.fill(equations, evaluations);
        let set = enumeration.set;
        self.trace.work.factorisations += set.work.factorisations;
        if self.trace.causes.is_empty() {
            self.trace.causes = set.causes;
        }
        set.notes.into_iter().for_each(|note| self.note(note));
        self.tracer.swept.equations.meter.watch(false)?;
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
                self.note(format!(
                    "only the first {MOST_BRANCHES} branches were followed"
                ));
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
            self.tracer.branches.pop_if(|branch| branch.is_empty());
        }
        Ok(())
    }

    /// Takes note of how a branch has ended, and returns where it jumps to.
    fn close(&mut self, branch: usize, end: End) -> Option<Seed> {
        let at = self.tracer.branch().last()?.at.clone();
        match end {
            End::Arrived | End::Joined(_) => None,
            End::Lost => {
                let (place, number) = (self.place(at.p), branch + 1);
                self.note(format!(
                    "branch {number} could not be followed beyond {place}"
                ));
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

    fn note(&mut self, note: String) {
        if !self.trace.notes.contains(&note) {
            self.trace.notes.push(note);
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
                Some(_) => self.note(format!("the curve steps at {}", self.place(jump.at.p))),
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
        if !trace.branches.is_empty() {
            trace.causes.clear();
        }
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
        let is_clear = |offset: &f64| offset.abs() > 1e-10;
        let before = branch[..index].iter().rev().map(offset).find(is_clear)?;
        let after = branch[index..].iter().map(offset).find(is_clear)?;
        (before * after > 0.0).then_some(&turn.at)
    })
}
