//! Closing the period on one mesh's accuracy (Aprille and Trick, 1972).
//!
//! Eliminating all steps but the first from the periodic equations leaves `Φ(x₀) = x₀`, where `Φ` is
//! one march. Newton's method solves `(I − M)·δ = Φ(x₀) − x₀`, with `M` the monodromy matrix. The
//! next march starts from the end of the last, shifted by a share of `M·δ`: with none of it this is
//! a plain transient, and with all of it Newton's step.

use super::Stop;
use super::control::{Accuracy, swings};
use super::integrate::{Launch, Orders, Pass, march};
use super::orbit::Orbit;
use super::probe::{self, MOST_PROBED_STATES};
use super::system::System;
use crate::path::Halt;
use std::rc::Rc;

/// The share of the tolerance by which the start may be off.
const CLOSURE: f64 = 0.3;
/// With less than this share of the swing to go, the mesh is kept and `Φ` is all but linear.
const NEAR: f64 = 0.1;
const HALVINGS: i32 = 8;

pub struct Shooting<'a, 'd> {
    pub system: &'a mut System<'d>,
    pub accuracy: Accuracy,
    /// What the result is to meet, as a share of the swing.
    pub tolerance: f64,
    /// Whether `M` comes from differences between marches.
    pub probes: bool,
}

impl Shooting<'_, '_> {
    /// The best orbit found, whether or not it [closes](Self::closes).
    pub fn close(&mut self, launch: &Launch, shift: Option<&[f64]>) -> Result<Rc<Orbit>, Stop> {
        let mut best = self.orbit(launch, shift, None)?;
        loop {
            for damped in [false, true] {
                best = self.iterate(best, damped)?;
            }
            if self.closes(&best) || self.probes || best.pass.states.len() > MOST_PROBED_STATES {
                return Ok(best);
            }
            self.probes = true;
            best = self.orbit(&best.pass.end, None, None)?;
        }
    }

    /// Goes on from an orbit of another accuracy.
    pub fn resume(&mut self, orbit: &Orbit) -> Result<Rc<Orbit>, Stop> {
        self.close(&orbit.pass.end, Some(&orbit.shift))
    }

    pub fn closes(&self, orbit: &Orbit) -> bool {
        self.is_placed(orbit) && orbit.gap.0 <= self.goal()
    }

    /// Whether Newton's method has little to add.
    pub fn is_placed(&self, orbit: &Orbit) -> bool {
        orbit.offset() <= self.goal()
    }

    fn goal(&self) -> f64 {
        CLOSURE * self.tolerance.max(4.0 * self.accuracy.error)
    }

    /// Lets the circuit run by itself.
    pub fn coast(&mut self, launch: &Launch, periods: usize) -> Result<Launch, Stop> {
        let mut launch = launch.clone();
        for _ in 0..periods {
            let pass = march(self.system, &self.accuracy, &launch, Orders::default())?;
            self.accuracy.scale = self.scale_of(&pass);
            launch = pass.end;
        }
        Ok(launch)
    }

    /// Full steps come first: a rectifier's overshoots, and is then the sooner done.
    fn iterate(&mut self, start: Rc<Orbit>, damped: bool) -> Result<Rc<Orbit>, Stop> {
        let netlist = self.system.netlist.clone();
        let values = start.pass.end.state.x.iter().zip(&netlist.unknowns);
        let floors =
            values.map(|(x, u)| 0.01 * (x.abs() + if u.is_voltage() { 1.0 } else { 1e-3 }));
        let sizes: Vec<_> = floors.zip(&start.scale).map(|(a, b)| a + b).collect();
        let distance = |orbit: &Orbit| length(&orbit.shift, &sizes);
        let (mut best, mut present) = (start.clone(), start);
        let mut was_closed = false;
        let (mut mark, mut idle, mut halvings, mut share) = (distance(&best), 0, 0, 1.0);
        while idle < if damped { 12 } else { 5 } {
            // One more step usually gains many digits. If it does not, rounding is in the way.
            if self.closes(&best) && (damped || was_closed || best.offset() <= 0.1 * self.goal()) {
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
    ) -> Result<Rc<Orbit>, Stop> {
        *halvings = (*halvings - 1).clamp(0, HALVINGS - 2);
        while *halvings <= HALVINGS {
            let share = 0.5f64.powi(*halvings);
            if let Some(next) = self.trial(from, share)? {
                let (_, shift) = next.newton_step(self.system, &from.pass);
                if self.is_placed(&next) || length(&shift, sizes) < length(&from.shift, sizes) {
                    return Ok(next);
                }
            }
            *halvings += 1 + *halvings / 2;
        }
        self.orbit(&from.pass.end, None, None)
    }

    /// `None` if the shift leads where the circuit cannot be followed at a reasonable cost.
    fn trial(&mut self, from: &Orbit, share: f64) -> Result<Option<Rc<Orbit>>, Stop> {
        let shift: Vec<_> = from.shift.iter().map(|shift| share * shift).collect();
        // Far from the solution, an unknown need be no more exact than its start is.
        let scales = from.scale.iter().zip(&from.correction);
        self.accuracy.scale = scales.map(|(a, b)| a.max(0.1 * share * b.abs())).collect();
        let guide = (from.offset() < NEAR).then_some(&from.pass);
        let marches = if self.probes {
            from.pass.states.len() + 1
        } else {
            1
        };
        let steps = from.pass.waveform.step_count() + 1000;
        let outer = self.system.allow(200 * (steps * marches) as u64);
        let next = self.orbit(&from.pass.end, Some(&shift), guide);
        self.system.release(outer)?;
        match next {
            Err(Stop::Failed(_) | Stop::Halted(Halt::Exhausted)) => Ok(None),
            next => next.map(Some),
        }
    }

    fn orbit(
        &mut self,
        launch: &Launch,
        shift: Option<&[f64]>,
        guide: Option<&Pass>,
    ) -> Result<Rc<Orbit>, Stop> {
        let orders = Orders {
            shift,
            guide: guide.map(|pass| &pass.waveform),
            wants_monodromy: !self.probes,
        };
        let mut pass = march(self.system, &self.accuracy, launch, orders)?;
        let scale = self.scale_of(&pass);
        self.accuracy.scale.clone_from(&scale);
        if self.probes {
            pass.monodromy = probe::monodromy(self, launch, shift, &pass)?;
        }
        let orbit = Orbit::new(self.system, pass, scale);
        log::debug!(
            "pss: {} steps, offset {:.1e}, gap {:.1e} in {}, probes {}, {} evaluations",
            orbit.pass.waveform.step_count(),
            orbit.offset(),
            orbit.gap.0,
            self.system.netlist.name(orbit.gap.1),
            self.probes,
            self.system.work.evaluations
        );
        Ok(Rc::new(orbit))
    }

    fn scale_of(&self, pass: &Pass) -> Vec<f64> {
        let ranges = pass.waveform.ranges(pass.waveform.resolved_points());
        swings(&self.system.netlist, &ranges)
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
