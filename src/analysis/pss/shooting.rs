//! Closing the period on one mesh's accuracy (Aprille and Trick, 1972).
//!
//! Eliminating all steps but the first from the periodic equations leaves `Φ(x₀) = x₀`, where `Φ` is
//! one march. Newton's method solves `(I − M)·δ = Φ(x₀) − x₀`, with `M` the monodromy matrix. The
//! next march starts from the end of the last, shifted by a share of `M·δ`: with none of it this is
//! a plain transient, and with all of it Newton's step.

use super::Stop;
use super::control::{Accuracy, swings};
use super::march::{Launch, Orders, Pass, march};
use super::probe::{self, MOST_PROBED_STATES};
use super::spectrum::Spectrum;
use super::system::System;
use super::waveform::ROUNDING_MARGIN;
use crate::path::Halt;
use nalgebra::{DMatrix, DVector};
use std::rc::Rc;

/// The share of the tolerance by which the start may be off.
const CLOSURE: f64 = 0.03;
/// With less than this share of the swing to go, the mesh is kept and `Φ` is all but linear.
const NEAR: f64 = 0.1;
const HALVINGS: i32 = 8;

/// A march, and how far it is from closing.
pub struct Orbit {
    pub pass: Pass,
    /// Per unknown, what its error is measured against.
    pub scale: Vec<f64>,
    /// `Φ(x₀) − x₀`, less the means that are to be zero.
    residual: Vec<f64>,
    /// `M·δ`, on all unknowns.
    shift: Vec<f64>,
    /// `δ`, on all unknowns.
    correction: Vec<f64>,
}

impl Orbit {
    /// How far the start is from the periodic one, as a share of the swing. What dies away within
    /// the period is left to [`Self::gap`].
    pub fn offset(&self) -> f64 {
        let pairs = self.correction.iter().zip(&self.shift);
        let lasting = pairs.map(|(correction, shift)| correction.abs().min(shift.abs()));
        largest_share(lasting, &self.scale).0
    }

    /// The largest difference between end and start that rounding does not explain, as a share of
    /// the swing, and its unknown.
    pub fn gap(&self) -> (f64, usize) {
        let waveform = &self.pass.waveform;
        let [first, last] = [0.0, waveform.period()].map(|time| waveform.rounding_at(time));
        let gaps = gaps(&self.pass).into_iter().enumerate();
        let gaps = gaps.map(|(i, gap)| gap.abs() - ROUNDING_MARGIN * first[i].max(last[i]));
        largest_share(gaps, &self.scale)
    }
}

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
        self.is_placed(orbit) && orbit.gap().0 <= 10.0 * self.goal()
    }

    /// Whether Newton's method has nothing to add.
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
        let (mut mark, mut idle, mut halvings, mut share) = (distance(&best), 0, 0, 1.0);
        while !self.closes(&present) && idle < if damped { 12 } else { 5 } {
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
            if distance(&present) < distance(&best) || self.closes(&present) {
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
                let (_, shift) = self.newton_step(&from.pass, &next.pass, &next.residual);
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
        let mut residual = gaps(&pass);
        if !self.system.anchors.centred.is_empty() {
            let spectra = Spectrum::all(&pass.waveform, 0);
            for &unknown in &self.system.anchors.centred {
                residual[unknown] -= spectra[unknown].mean;
            }
        }
        let (correction, shift) = self.newton_step(&pass, &pass, &residual);
        let orbit = Orbit {
            pass,
            scale,
            residual,
            shift,
            correction,
        };
        log::debug!(
            "pss: {} steps, offset {:.1e}, gap {:.1e} in {}, probes {}, {} evaluations",
            orbit.pass.waveform.step_count(),
            orbit.offset(),
            orbit.gap().0,
            self.system.netlist.name(orbit.gap().1),
            self.probes,
            self.system.work.evaluations
        );
        Ok(Rc::new(orbit))
    }

    fn scale_of(&self, pass: &Pass) -> Vec<f64> {
        let ranges = pass.waveform.ranges(pass.waveform.resolved_points());
        swings(&self.system.netlist, &ranges)
    }

    /// `δ` and the shift for the march `of`, by the matrix of the march `by`.
    fn newton_step(&self, by: &Pass, of: &Pass, residual: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (states, scale) = (&by.states, &self.accuracy.scale);
        let matrix = DMatrix::from_fn(states.len(), states.len(), |row, column| {
            // A conserved charge or flux leaves `I − M` singular. Its mean stands in.
            let centred = self.system.anchors.centred.contains(&states[row]);
            let diagonal = f64::from(row == column) * (1.0 + 1e-14 + f64::from(centred));
            diagonal - by.monodromy[(row, column)] * scale[states[column]] / scale[states[row]]
        });
        let scaled = states.iter().map(|&i| residual[i] / scale[i]);
        let mut solution = DVector::from_iterator(states.len(), scaled);
        if !states.is_empty() && !matrix.lu().solve_mut(&mut solution) {
            solution.fill(f64::INFINITY);
        }
        let (mut correction, mut shift) = (vec![0.0; scale.len()], vec![0.0; scale.len()]);
        let gaps = gaps(of);
        for (&i, scaled) in states.iter().zip(&solution) {
            correction[i] = scaled * scale[i];
            shift[i] = correction[i] - gaps[i];
        }
        (correction, shift)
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

fn gaps(pass: &Pass) -> Vec<f64> {
    let pairs = pass.end.state.x.iter().zip(pass.waveform.point(0));
    pairs.map(|(end, start)| end - start).collect()
}

/// NaN counts as the largest.
fn largest_share(values: impl Iterator<Item = f64>, scale: &[f64]) -> (f64, usize) {
    let shares = values.zip(scale).map(|(value, scale)| value / scale);
    let shares = shares.map(|share| if share < 0.0 { 0.0 } else { share.abs() });
    let largest = shares.zip(0..).max_by(|a, b| a.0.total_cmp(&b.0));
    largest.unwrap_or((0.0, 0))
}

fn length(values: &[f64], sizes: &[f64]) -> f64 {
    let squares = values.iter().zip(sizes).map(|(v, size)| (v / size).powi(2));
    squares.sum::<f64>().sqrt()
}
