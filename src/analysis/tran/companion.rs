//! What the stepper needs of a simulator.

use super::Formula;
use crate::circuit::Netlist;
use crate::path::Curve;
use std::rc::Rc;

/// The user's `reltol`, `vntol` and `abstol`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerances {
    pub relative: f64,
    pub volts: f64,
    pub amperes: f64,
}

/// The longest steps that the devices allow, judged at the last evaluation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepLimits {
    /// By the truncation error of each charge and flux.
    pub truncation: f64,
    /// For other reasons: a delay, a switch near its threshold, a model's own bound.
    pub devices: f64,
}

/// The companion circuit of one time step: the equations with each derivative replaced by a
/// [`Formula`]. As a [`Curve`] it ignores its parameter.
pub(crate) trait Companion: Curve {
    fn netlist(&self) -> &Rc<Netlist>;

    /// Starts a step from the last accepted point, and forgets every evaluation since.
    fn begin_step(&mut self, formula: &Formula);

    /// Changes the formula for the step that has begun.
    fn change_formula(&mut self, formula: &Formula);

    /// Evaluations leave the switches as they stand. This lets them respond to `x`, and returns
    /// the names of those that moved.
    fn move_switches(&mut self, x: &[f64]) -> Vec<String>;

    fn step_limits(&mut self) -> StepLimits;

    /// The devices that give no number at `x`.
    fn undefined_devices(&mut self, x: &[f64]) -> Vec<String>;

    fn evaluations(&self) -> u64;
}
