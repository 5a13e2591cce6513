//! The leakage `G·(x − a)` of Melville et al., section 3.2.
//!
//! The random `a` is what makes a path free of bifurcations with probability one. On a branch row
//! the leak is a series resistance, with the sign that keeps modified nodal equations passive.

use crate::circuit::Equations;
use crate::linalg::Pattern;
use crate::path::Linearization;
use rand::RngExt;

/// In ohms: enough to open a loop of sources, and too little to weaken a supply.
const BRANCH_RESISTANCE: f64 = 1.0;
/// How much harder a node leaks towards the user's `.nodeset`, so that it outpulls the random leaks
/// of all its neighbours.
const NODESET_EMPHASIS: f64 = 1e3;

#[derive(Clone, Debug)]
pub struct Leak {
    /// The diagonal of `G`.
    pub strength: Vec<f64>,
    /// `a`
    pub target: Vec<f64>,
}

impl Leak {
    /// `gleak` siemens from each node to a random voltage between the supplies, or to its
    /// `.nodeset`.
    pub fn random(equations: &Equations, gleak: f64, random: &mut impl RngExt) -> Self {
        let (netlist, supplies) = (&equations.netlist, &equations.supplies);
        let span = if supplies.span() > 0.0 {
            supplies.span()
        } else {
            1.0
        };
        let per_unknown = netlist
            .unknowns
            .iter()
            .map(|unknown| match unknown.is_voltage() {
                true => (gleak, supplies.low + span * random.random::<f64>()),
                false => (-BRANCH_RESISTANCE, 0.0),
            });
        let (mut strength, mut target): (Vec<_>, Vec<_>) = per_unknown.unzip();
        for &(node, volts) in &netlist.nodeset {
            (strength[node], target[node]) = (NODESET_EMPHASIS * strength[node], volts);
        }
        for &(node, volts) in &supplies.fixed {
            target[node] = volts;
        }
        Self { strength, target }
    }

    /// Adds `weight·G·(x − a)`, where `rate` is `d weight/dp`.
    pub fn add(
        &self,
        pattern: &Pattern,
        x: &[f64],
        weight: f64,
        rate: f64,
        out: &mut Linearization,
    ) {
        for (i, (strength, target)) in self.strength.iter().zip(&self.target).enumerate() {
            let current = strength * (x[i] - target);
            out.residual[i] += weight * current;
            out.magnitude[i] += (weight * current).abs();
            out.slope[i] += rate * current;
            out.jacobian[pattern.diagonal(i)] += weight * strength;
        }
    }
}
