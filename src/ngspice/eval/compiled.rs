//! The wiring inside compiled models, read off what they stamp.

use super::osdi::CompiledModel;
use crate::circuit::{GROUND, Nature, Stamp, Unknown};
use crate::linalg::Pattern;
use crate::ngspice::HostCircuit;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::mode;

/// The share of its terms' sizes that a row must add up to, for that to be more than rounding.
const NET_SHARE: f64 = 1e-12;

impl HostCircuit {
    /// Sets the passive sign of the compiled models' flows, and returns the pairs of nodes that those
    /// models conduct between.
    pub(super) fn probe_compiled_models(&mut self, unknowns: &mut [Unknown]) -> Vec<[usize; 2]> {
        let is_compiled = |family: &Family| CompiledModel::of(family).is_some();
        if !self.families.iter().any(is_compiled) {
            return Vec::new();
        }
        let pattern = self.matrix.pattern.clone();
        let mut stamp = Stamp::new(&pattern);
        // Tenths of a volt, different on each node, so that no slope vanishes by symmetry.
        let level = |(index, unknown): (usize, &Unknown)| match unknown.is_electrical_node() {
            true => 0.1 + 0.2 * (index as f64 * std::f64::consts::SQRT_2).fract(),
            false => 0.0,
        };
        let x: Vec<_> = unknowns.iter().enumerate().map(level).collect();
        let states = self.handle.states(0).to_vec();
        self.stamp(&x, self.kind | mode::STARTING, is_compiled);
        self.take_stamp(&mut stamp);
        self.handle.states(0)[..states.len()].copy_from_slice(&states);
        for (index, unknown) in unknowns.iter_mut().enumerate() {
            if matches!(unknown.nature, Nature::Flow | Nature::Auxiliary) {
                let sign = passive_sign(&pattern, &stamp.jacobian, index);
                unknown.passive_sign = sign.unwrap_or(unknown.passive_sign);
            }
        }
        conducting_pairs(&pattern, &stamp.jacobian, unknowns)
    }
}

/// The compiler writes a branch's equation with the opposite sign to SPICE's, and a probed flow's as
/// `value − flow`.
fn passive_sign(pattern: &Pattern, jacobian: &[f64], unknown: usize) -> Option<f64> {
    let ties = pattern.column(unknown).filter_map(|entry| {
        let row = pattern.row_of(entry);
        let mirror = jacobian[pattern.find(unknown, row)?];
        (row != unknown && mirror.abs() == 1.0).then_some(-jacobian[entry] * mirror)
    });
    let mut signs = ties.chain([jacobian[pattern.diagonal(unknown)]]);
    signs.find(|sign| *sign != 0.0).map(f64::signum)
}

/// Two nodes conduct if each one's current depends on the other, and a node conducts to ground if
/// its current changes when all nodes rise together.
fn conducting_pairs(pattern: &Pattern, jacobian: &[f64], unknowns: &[Unknown]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let mut sums = vec![(0.0, 0.0); unknowns.len()];
    for (entry, row, column) in pattern.entries() {
        let value = jacobian[entry];
        if value == 0.0 {
            continue;
        }
        if unknowns[column].is_voltage() {
            sums[row] = (sums[row].0 + value, sums[row].1 + value.abs());
        }
        let mirror = pattern.find(column, row).filter(|_| row < column);
        pairs.extend(
            mirror
                .filter(|&at| jacobian[at] != 0.0)
                .map(|_| [row, column]),
        );
    }
    let is_grounded =
        |(_, (sum, size)): &(usize, (f64, f64))| !sum.is_finite() || sum.abs() > NET_SHARE * size;
    let grounded = sums.into_iter().enumerate().filter(is_grounded);
    pairs.extend(grounded.map(|(node, _)| [node, GROUND]));
    pairs
}
