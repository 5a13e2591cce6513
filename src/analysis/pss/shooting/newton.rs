//! Closing the period on one mesh's accuracy (Aprille and Trick, 1972).
//!
//! Eliminating all steps but the first from the periodic equations leaves `Φ(x₀) = x₀`, where `Φ` is
//! one period in time. Newton's method solves `(I − M)·δ = Φ(x₀) − x₀`, with `M` the monodromy matrix. The
//! next period starts from the end of the last, shifted by a share of `M·δ`: with none of it this is
//! a plain transient, and with all of it Newton's step.

use super::differences;
use super::differences::MOST_PROBED_STATES;
use super::orbit::Orbit;
use crate::analysis::pss::integrate::{
    Accuracy, InitialState, Instructions, Monodromy, Trajectory, integrate,
};
use crate::analysis::pss::problem::{Formulation, Problem};
use crate::analysis::pss::unsolved::Unsolved;
use crate::analysis::pss::waveform::swings;
use crate::circuit::{Meter, Metered};
use std::rc::Rc;

/// The share of the tolerance by which the start may be off. The rest is left to the mesh.
const CLOSURE: f64 = 0.3;
/// With less than this share of the swing to go, the mesh is kept and `Φ` is all but linear.
const NEAR: f64 = 0.1;
/// A step that fails even at 1/256 of its length gives way to a plain period of transient.
const HALVINGS: i32 = 8;

pub struct Shooting<'a, 'd> {
    pub problem: &'a mut Problem<'d>,
    pub accuracy: Accuracy,
    /// What the result is to meet, as a share of the swing.
    pub tolerance: f64,
    /// Whether `M` comes from differences between trajectories.
    pub probes: bool,
}

impl Metered for Shooting<'_, '_> {
    fn meter(&mut self) -> &mut Meter {
        &mut self.problem.meter
    }
}

impl Shooting<'_, '_> {
    /// The best orbit found, whether or not it [closes](Self::closes).
    pub fn close(&mut self, initial: &InitialState) -> Result<Rc<Orbit>, Unsolved> {
        let first = self.orbit(initial, Instructions::default())?;
        self.improve(first)
    }

    fn improve(&mut self, mut best: Rc<Orbit>) -> Result<Rc<Orbit>, Unsolved> {
        loop {
            for damped in [false, true] {
                best = self.iterate(best, damped)?;
            }
            if self.closes(&best)
                || self.probes
                || self.problem.formulation == Formulation::Condensed
                || best.trajectory.states.len() > MOST_PROBED_STATES
            {
                return Ok(best);
            }
            self.probes = true;
            best = self.orbit(&best.trajectory.end, Instructions::default())?;
        }
    }

    /// Goes on from an orbit of another accuracy.
    pub fn resume(&mut self, orbit: &Orbit) -> Result<Rc<Orbit>, Unsolved> {
        let instructions = Instructions {
            shift: Some(&orbit.shift),
            guide: Some(&orbit.trajectory.waveform),
            ..Instructions::default()
        };
        let first = self.orbit(&orbit.trajectory.end, instructions)?;
        self.improve(first)
    }

    /// One more period from an orbit, on its steps where they will do at the present accuracy.
    pub fn repeat(&mut self, orbit: &Orbit) -> Result<Rc<Orbit>, Unsolved> {
        let instructions = Instructions {
            shift: Some(&orbit.shift),
            ..Instructions::repeating(&orbit.trajectory)
        };
        self.orbit(&orbit.trajectory.end, instructions)
    }

    pub fn closes(&self, orbit: &Orbit) -> bool {
        self.is_placed(orbit) && (self.accuracy.is_rough() || orbit.gap.0 <= self.goal())
    }

    /// Whether Newton's method has little to add.
    pub fn is_placed(&self, orbit: &Orbit) -> bool {
        orbit.offset() <= self.goal()
    }

    fn goal(&self) -> f64 {
        if self.accuracy.is_rough() {
            return NEAR;
        }
        CLOSURE * self.tolerance.max(4.0 * self.accuracy.error)
    }

    /// Lets the circuit run by itself.
    pub fn run_transient(
        &mut self,
        initial: &InitialState,
        periods: usize,
    ) -> Result<InitialState, Unsolved> {
        let mut initial = initial.clone();
        for _ in 0..periods {
            let trajectory = integrate(
                self.problem,
                &self.accuracy,
                &initial,
                Instructions::default(),
            )?;
            self.accuracy.scale = self.scale_of(&trajectory);
            initial = trajectory.end;
        }
        Ok(initial)
    }

    /// Full steps come first: a rectifier's overshoots, and is then the sooner done.
    fn iterate(&mut self, start: Rc<Orbit>, damped: bool) -> Result<Rc<Orbit>, Unsolved> {
        let netlist = self.problem.netlist.clone();
        let values = start.trajectory.end.state.x.iter().zip(&netlist.unknowns);
        let floors =
            values.map(|(x, u)| 0.01 * (x.abs() + if u.is_voltage() { 1.0 } else { 1e-3 }));
        let sizes: Vec<_> = floors.zip(&start.scale).map(|(a, b)| a + b).collect();
        let distance = |orbit: &Orbit| length(&orbit.shift, &sizes);
        let (mut best, mut present) = (start.clone(), start);
        let mut was_closed = false;
        let (mut mark, mut idle, mut halvings, mut share) = (distance(&best), 0, 0, 1.0);
        while idle < if damped { 12 } else { 5 } {
            // One more step usually gains many digits. If it does not, rounding is in the way.
            let is_final = damped || self.accuracy.is_rough();
            if self.closes(&best) && (is_final || was_closed || best.offset() <= 0.1 * self.goal())
            {
                break;
            }
            was_closed = self.closes(&best);
            present = if damped {
                self.damped_step(&present, &sizes, &mut halvings)?
            } else {
                let Some(next) = self.trial(&present, share)? else {
                    break;
                };
                share = secant_share(share, &present, &next, &sizes);
                next
            };
            idle += 1;
            let rank = |orbit: &Orbit| (!self.closes(orbit), distance(orbit));
            if rank(&present) < rank(&best) {
                best = present.clone();
            }
            if distance(&best) < 0.5 * mark && !self.is_placed(&best) {
                (mark, idle) = (distance(&best), 0);
            }
        }
        Ok(best)
    }

    /// Deuflhard's test: with the same matrix, the next shift must come out shorter.
    fn damped_step(
        &mut self,
        from: &Orbit,
        sizes: &[f64],
        halvings: &mut i32,
    ) -> Result<Rc<Orbit>, Unsolved> {
        *halvings = (*halvings - 1).clamp(0, HALVINGS - 2);
        while *halvings <= HALVINGS {
            let share = 0.5f64.powi(*halvings);
            if let Some(next) = self.trial(from, share)? {
                let (_, shift) = next.newton_step(self.problem, &from.trajectory)?;
                if self.is_placed(&next) || length(&shift, sizes) < length(&from.shift, sizes) {
                    return Ok(next);
                }
            }
            *halvings += 1 + *halvings / 2;
        }
        self.orbit(&from.trajectory.end, Instructions::default())
    }

    /// `None` if the shift leads where the circuit cannot be followed at a reasonable cost.
    fn trial(&mut self, from: &Orbit, share: f64) -> Result<Option<Rc<Orbit>>, Unsolved> {
        let shift: Vec<_> = from.shift.iter().map(|shift| share * shift).collect();
        // Far from the solution, an unknown need be no more exact than its start is.
        let scales = from.scale.iter().zip(&from.correction);
        self.accuracy.scale = scales.map(|(a, b)| a.max(0.1 * share * b.abs())).collect();
        let instructions = Instructions {
            shift: Some(&shift),
            keeps_mesh: from.offset() < NEAR,
            ..Instructions::repeating(&from.trajectory)
        };
        let periods = if self.probes {
            from.trajectory.states.len() + 1
        } else {
            1
        };
        let steps = from.trajectory.waveform.step_count() + 1000;
        let next = self.within(200 * (steps * periods) as u64, |this| {
            Unsolved::lift_halt(this.orbit(&from.trajectory.end, instructions))
        })?;
        Ok(next.and_then(Result::ok))
    }

    fn orbit(
        &mut self,
        initial: &InitialState,
        instructions: Instructions,
    ) -> Result<Rc<Orbit>, Unsolved> {
        let instructions = Instructions {
            wants_monodromy: !self.probes,
            ..instructions
        };
        let mut trajectory = integrate(self.problem, &self.accuracy, initial, instructions)?;
        let scale = self.scale_of(&trajectory);
        self.accuracy.scale.clone_from(&scale);
        if self.probes {
            trajectory.monodromy = Monodromy::Matrix(differences::monodromy(
                self.problem,
                &self.accuracy,
                &trajectory,
            )?);
        }
        let orbit = Orbit::new(self.problem, trajectory, scale, self.accuracy.is_rough())?;
        log::debug!(
            "pss: {} steps, offset {:.1e}, gap {:.1e} in {}, probes {}, {} evaluations",
            orbit.trajectory.waveform.step_count(),
            orbit.offset(),
            orbit.gap.0,
            self.problem.netlist.name(orbit.gap.1),
            self.probes,
            self.problem.work().evaluations
        );
        Ok(Rc::new(orbit))
    }

    fn scale_of(&self, trajectory: &Trajectory) -> Vec<f64> {
        let ranges = trajectory
            .waveform
            .ranges(trajectory.waveform.resolved_points());
        swings(&self.problem.netlist, &ranges)
    }
}

/// Aitken's estimate of the share of a shift that closes the period, from how the last share did.
/// Where a capacitance jumps, `M` misjudges the slowest mode severalfold.
fn secant_share(share: f64, from: &Orbit, to: &Orbit, sizes: &[f64]) -> f64 {
    let (mut along, mut square) = (0.0, 0.0);
    for ((before, after), size) in from.shift.iter().zip(&to.shift).zip(sizes) {
        let change = (before - after) / size;
        along += change * before / size;
        square += change * change;
    }
    let estimate = share * along / square;
    let is_off = (0.1..0.8).contains(&estimate) || (1.25..4.0).contains(&estimate);
    if is_off && from.offset().max(to.offset()) < NEAR {
        estimate
    } else {
        1.0
    }
}

fn length(values: &[f64], sizes: &[f64]) -> f64 {
    let squares = values.iter().zip(sizes).map(|(v, size)| (v / size).powi(2));
    squares.sum::<f64>().sqrt()
}
