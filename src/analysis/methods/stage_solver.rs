//! Solving one stage with its inputs held: by Newton's method, else by relaxation, else by homotopy.

use super::stage_equations::{Leaking, StageEquations, Whole};
use crate::circuit::Mass;
use crate::circuit::stages::Stage;
use crate::linalg::{Lu, Pattern};
use crate::path::{Correction, Goal, Halt, Newton, Point, Recovery, Relaxation, Route, Stepping};
use std::collections::HashMap;
use std::rc::Rc;

/// A volt at a time, so that a gate crosses its supply in a few steps and overshoots it little.
const NEWTON: Goal = Goal {
    stride: 1.0,
    ..Goal::new(1e-4, 40)
};
/// Steps that double cover the fifteen decades from a picosecond to rest in fifty.
const RELAXATION_STEPS: usize = 60;
/// With this many unknowns, solving one stage again and again costs more than all the other sweeps.
pub const LARGE_STAGE: usize = 2048;

/// Which unknowns of a stage are voltages, and where its own entries are.
type Shape = (Vec<bool>, Vec<(usize, usize)>);

struct Solver {
    newton: Newton,
    /// For each of a stage's own entries, its place in the pattern.
    places: Vec<usize>,
    inertia: Vec<f64>,
}

pub struct Progress {
    /// Of each unknown, as a share of its size.
    pub moves: Vec<f64>,
    pub is_solved: bool,
}

/// Logic has few kinds of stage, and those of a kind share an ordering.
pub struct Solvers<'a> {
    units: &'a [f64],
    by_shape: HashMap<Shape, Solver>,
}

impl<'a> Solvers<'a> {
    pub fn new(units: &'a [f64]) -> Self {
        Self {
            units,
            by_shape: HashMap::new(),
        }
    }

    /// `is_ring` says that the stage was merged from others that would not come to rest.
    pub fn solve(
        &mut self,
        whole: &mut Whole,
        stage: &Stage,
        is_ring: bool,
    ) -> Result<Progress, Halt> {
        let is_voltage = stage
            .unknowns
            .iter()
            .map(|&unknown| whole.netlist.unknowns[unknown].is_voltage());
        let solver = self
            .by_shape
            .entry((is_voltage.collect(), stage.own_places().collect()))
            .or_insert_with_key(|(is_voltage, own)| {
                let pattern = Rc::new(Pattern::new(is_voltage.len(), own.iter().copied()));
                let nodes: Vec<_> = (0..is_voltage.len()).filter(|&i| is_voltage[i]).collect();
                let mut inertia = vec![0.0; pattern.entry_count()];
                nodes
                    .iter()
                    .for_each(|&node| inertia[pattern.diagonal(node)] = Mass::UNIFORM.capacitance);
                let places = stage.places_in(&pattern);
                let units = stage
                    .unknowns
                    .iter()
                    .map(|&unknown| self.units[unknown])
                    .collect();
                let lu = Lu::expecting(pattern.clone(), |_| true);
                Solver {
                    newton: Newton::new(pattern, lu, units).limiting(nodes),
                    places,
                    inertia,
                }
            });
        let start = Point {
            x: stage
                .unknowns
                .iter()
                .map(|&unknown| whole.x[unknown])
                .collect(),
            p: 0.0,
        };
        let sign: f64 = stage
            .unknowns
            .iter()
            .map(|&unknown| whole.netlist.passive_sign(unknown))
            .product();
        let (newton, mut point) = (&mut solver.newton, start.clone());
        let curve = &mut StageEquations {
            whole,
            stage,
            places: &solver.places,
        };
        let converged = newton.solve(curve, &mut point, NEWTON)? != Correction::Failed;
        let mut is_solved = true;
        if !converged || newton.lu.determinant_sign() != sign {
            point.assign(&start);
            let oscillates = is_ring && !converged && stage.unknowns.len() > LARGE_STAGE;
            is_solved = relax_or_follow(curve, newton, &mut point, &solver.inertia, oscillates)?;
        }
        whole.place(stage, &point.x);
        let moves = newton.differences(&start.x, &point.x).collect();
        Ok(Progress { moves, is_solved })
    }
}

/// For a stage on which Newton's method fails, or ends on an unstable point. One that probably
/// `oscillates` gets the homotopy first. Returns whether it is solved.
fn relax_or_follow(
    curve: &mut StageEquations,
    newton: &mut Newton,
    point: &mut Point,
    inertia: &[f64],
    oscillates: bool,
) -> Result<bool, Halt> {
    let bridge = Relaxation {
        most_steps: RELAXATION_STEPS,
        ..Relaxation::new(inertia, Mass::FIRST_STEP)
    };
    let route = Route {
        stepping: Stepping::LOOSE,
        bridge,
    };
    if oscillates {
        let (mut end, pure) = (point.clone(), Recovery::none_after(Recovery::HOP.patience));
        let hops = route.run_with(pure, &mut Leaking(curve), newton, &mut end, &mut |_| {})?;
        if hops.is_some() && newton.solve(curve, &mut end, NEWTON)? != Correction::Failed {
            *point = end;
            return Ok(true);
        }
    }
    let rested = bridge.run(curve, newton, point, &mut |_| {})?;
    let relaxed = point.clone();
    let near = rested || route.run(&mut Leaking(curve), newton, point, &mut |_| {})?;
    if !near || newton.solve(curve, point, NEWTON)? == Correction::Failed {
        let first = curve.whole.netlist.name(curve.stage.unknowns[0]);
        log::debug!("the stage of {first} is left unsolved");
        *point = relaxed;
        return Ok(false);
    }
    Ok(true)
}
