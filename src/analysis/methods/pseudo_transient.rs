//! Letting a circuit come to rest in time, real or pretended: `M·dx/dt + F(x) = 0` (Kelley and Keyes,
//! 1998). In a power-up, `M` holds the circuit's own capacitances and inductances.

use super::oscillation::SwingCounter;
use super::search::{Found, Search, record};
use crate::circuit::{Class, Equations, Mass};
use crate::homotopy::LoadStepping;
use crate::path::{Correction, Goal, Halt, Haste, Point, Relaxation};

/// The start is moved by this share of a random point, so that symmetric circuits can tip.
const SCATTER: f64 = 1e-6;
/// From beside a solution, Newton's method converges in a few steps or not at all.
const NEARBY: Goal = Goal::new(1e-4, 25);
/// From afar it goes on until the budget ends. Polishing takes over at 1e-4.
const NEWTON: Goal = Goal::new(1e-4, usize::MAX);

/// In volts: about the range over which a MOSFET's linear model means anything.
const FET_STRIDE: f64 = 0.3;
/// A higher supply must still be crossed in the iterations of one step.
const STRIDES_PER_SUPPLY: f64 = 20.0;

/// The dynamics of a relaxation. They change the way, and never the point of rest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parasitics {
    /// Whether the circuit's own capacitances and inductances count. A macromodel's loops are
    /// stable with those, and seldom without.
    pub real: bool,
    pub mass: Mass,
    pub first_step: f64,
    /// Whether to keep the steps short enough to slide off unstable points.
    pub cautious: bool,
}

impl Parasitics {
    pub const UNIFORM: Self = Self {
        real: false,
        mass: Mass::UNIFORM,
        first_step: Mass::FIRST_STEP,
        cautious: false,
    };
    /// 10 fF is less than any real node has, and a nanosecond is short for most circuits.
    pub const POWER_UP: Self = Self {
        real: true,
        mass: Mass::new(1e-14, 1e-14),
        first_step: 1e-9,
        cautious: false,
    };
    /// Starts with steps too long for fast modes to matter, such as those of negative capacitors.
    pub const COARSE: Self = Self {
        mass: Mass::new(1e-12, 1e-11),
        first_step: 1e-3,
        ..Self::POWER_UP
    };
    /// Starts with a picosecond, so that even a fast latch is followed as it tips.
    pub const CAUTIOUS: Self = Self {
        first_step: 1e-12,
        cautious: true,
        ..Self::POWER_UP
    };
}

impl Search<'_, '_> {
    /// Relaxes from `x`.
    pub fn settle(&mut self, parasitics: Parasitics, x: Vec<f64>) -> Result<Option<Found>, Halt> {
        let netlist = self.equations.netlist.clone();
        let mut inertia = vec![0.0; netlist.pattern.entry_count()];
        self.equations.settle(&x)?;
        if parasitics.real {
            self.equations.circuit.load_storage(&x, &mut inertia);
        }
        parasitics.mass.add_to(&netlist, &mut inertia);
        let mut point = Point { x, p: 0.0 };
        let scatter = if parasitics.cautious {
            SCATTER.sqrt()
        } else {
            SCATTER
        };
        point
            .x
            .iter_mut()
            .zip(self.random_leak().target)
            .for_each(|(x, a)| *x += scatter * a);
        let stable_sign = parasitics
            .cautious
            .then(|| netlist.passive_determinant_sign());
        let relaxation = Relaxation {
            stable_sign,
            ..Relaxation::new(&inertia, parasitics.first_step)
        };
        self.path.iter_mut().for_each(Vec::clear);
        let (path, mut swings) = (&mut self.path, SwingCounter::new(self.equations, &point.x));
        let visit = &mut |at: &Point| {
            swings.visit(&at.x);
            record(path, 0.0, &at.x);
        };
        let haste = (!parasitics.cautious).then(|| Haste {
            stride: stride_after_failure(self.equations),
        });
        let rested =
            relaxation.run_with(haste, self.equations, &mut self.newton, &mut point, visit);
        if let Some(path) = &mut self.path {
            let steps = path.len() as f64;
            path.iter_mut()
                .zip(0..)
                .for_each(|(at, step)| at.lambda = f64::from(step) / steps);
        }
        self.last_point = Some(point.x.clone());
        if rested != Ok(true) && parasitics.real && swings.has_oscillated() {
            log::info!("the circuit oscillates");
            self.oscillations += 1;
        }
        if rested? {
            self.finish(point.x)
        } else {
            Ok(None)
        }
    }

    /// Powers up without the deck's current sources, and then raises them.
    pub fn step_loads(&mut self) -> Result<Option<Found>, Halt> {
        let mut stepping = LoadStepping::new(self.equations);
        let loaded = self.equations.linear.rhs.clone();
        self.equations
            .linear
            .rhs
            .iter_mut()
            .zip(&stepping.currents)
            .for_each(|(rhs, current)| *rhs -= current);
        let unloaded = self.settle(Parasitics::POWER_UP, self.origin());
        self.equations.linear.rhs = loaded;
        match unloaded? {
            Some(unloaded) => self.follow(&mut stepping, unloaded.x),
            None => Ok(None),
        }
    }

    /// Newton's method from SPICE's starting model, which the devices must just have been reset to.
    pub fn damped_newton(&mut self) -> Result<Option<Found>, Halt> {
        let mut x = self.origin();
        self.equations.assemble(&x, &mut self.newton.last);
        if self.newton.lu.factor(&self.newton.last.jacobian).is_ok() {
            x.iter_mut()
                .zip(&self.newton.last.residual)
                .for_each(|(x, residual)| *x = -residual);
            self.newton.lu.solve(&mut x);
        }
        self.converge(x, NEWTON)
    }

    /// Goes from `x` to the solution next to it.
    pub fn continue_from(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        self.equations.settle(x)?;
        self.converge(x.to_vec(), NEARBY)
    }

    /// Goes from `x` to the stable solution that it falls into.
    pub fn slide_from(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        self.settle(Parasitics::CAUTIOUS, x.to_vec())
    }

    /// Either of those.
    pub fn reach_from(&mut self, x: &[f64]) -> Result<Option<Found>, Halt> {
        match self.continue_from(x)? {
            None => self.slide_from(x),
            found => Ok(found),
        }
    }

    /// Newton's method from `x`, and nothing else.
    pub fn converge(&mut self, x: Vec<f64>, goal: Goal) -> Result<Option<Found>, Halt> {
        let mut point = Point { x, p: 0.0 };
        let correction = self.newton.solve(self.equations, &mut point, goal);
        self.last_point.get_or_insert_with(|| point.x.clone());
        match correction? {
            Correction::Converged { .. } => self.finish(point.x),
            Correction::Failed => Ok(None),
        }
    }
}

/// A macromodel's controlled sources must be free to move its nodes by kilovolts.
fn stride_after_failure(equations: &Equations) -> f64 {
    let (mut fets, mut sources) = (0, 0);
    for device in equations
        .netlist
        .devices
        .iter()
        .filter(|it| !it.is_behavioural)
    {
        match device.class {
            Class::ControlledVoltage | Class::ControlledCurrent => sources += 1,
            class => fets += usize::from(class == Class::Mosfet || device.is_compiled),
        }
    }
    if fets > sources {
        FET_STRIDE.max(equations.supplies.span() / STRIDES_PER_SUPPLY)
    } else {
        f64::INFINITY
    }
}
