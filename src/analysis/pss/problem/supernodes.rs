//! The equations as the steps solve them.
//!
//! A bridge's reservoir or a flying capacitor may be tied to ground only by the picosiemens of
//! devices that are off, which the rounding of `C/h` would lose. So in each group of nodes that
//! capacitors join to each other but hardly to ground, one current law is replaced by the sum of
//! all. In that sum the group's capacitors cancel exactly.

use crate::circuit::topology::Partition;
use crate::circuit::{Netlist, Stamp};
use crate::linalg::Pattern;
use std::rc::Rc;

/// A group floats if its capacitance to ground is less than this share of all that it has.
const FLOATING: f64 = 1e-6;

pub struct Supernodes {
    pub pattern: Rc<Pattern>,
    /// The linear devices' `∂f/∂x` and `∂q/∂x`.
    pub conductance: Vec<f64>,
    pub storage: Vec<f64>,
    /// Each entry of the circuit's pattern, with an entry here that it adds to.
    entries: Vec<(usize, usize)>,
    /// Each row that is added to another, with that one.
    rows: Vec<(usize, usize)>,
}

impl Supernodes {
    pub fn new(netlist: &Netlist, conductance: &[f64], storage: &[f64]) -> Self {
        let leaders = leaders(netlist, storage);
        let places = || {
            netlist.pattern.entries().flat_map(|(entry, row, column)| {
                let rows = [Some(row), leaders[row]].into_iter().flatten();
                rows.map(move |row| (entry, row, column))
            })
        };
        let pattern = Pattern::new(
            netlist.size(),
            places().map(|(_, row, column)| (row, column)),
        );
        let entries: Vec<_> = places()
            .filter_map(|(entry, row, column)| Some((entry, pattern.find(row, column)?)))
            .collect();
        let sums = |values: &[f64]| {
            let mut sums = vec![(0.0, 0.0); pattern.entry_count()];
            for &(from, to) in &entries {
                sums[to] = (sums[to].0 + values[from], sums[to].1 + values[from].abs());
            }
            let exact = |(sum, size): (f64, f64)| match sum.abs() <= 4.0 * f64::EPSILON * size {
                true => 0.0,
                false => sum,
            };
            sums.into_iter().map(exact).collect()
        };
        let rows = leaders.iter().enumerate();
        Self {
            conductance: sums(conductance),
            storage: sums(storage),
            rows: rows
                .filter_map(|(row, leader)| Some((row, (*leader)?)))
                .collect(),
            pattern: Rc::new(pattern),
            entries,
        }
    }

    /// Whether these are the circuit's own equations.
    pub fn is_plain(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn combine_rows(&self, rhs: &mut [f64]) {
        for &(row, leader) in &self.rows {
            rhs[leader] += rhs[row];
        }
    }

    pub fn combine(&self, own: &Stamp, out: &mut Stamp) {
        out.jacobian.fill(0.0);
        for &(from, to) in &self.entries {
            out.jacobian[to] += own.jacobian[from];
        }
        out.rhs.copy_from_slice(&own.rhs);
        self.combine_rows(&mut out.rhs);
    }
}

/// For each node of a floating group but one, that one.
fn leaders(netlist: &Netlist, storage: &[f64]) -> Vec<Option<usize>> {
    let (size, mut groups) = (netlist.size(), Partition::new(netlist.size()));
    let capacitances = || {
        let entries = netlist.pattern.entries();
        entries
            .filter(|&(entry, row, _)| storage[entry] != 0.0 && netlist.unknowns[row].is_voltage())
    };
    capacitances().for_each(|(_, row, column)| _ = groups.join(row, column));
    let mut totals = vec![(0.0, 0.0); size];
    for (entry, row, _) in capacitances() {
        let (to_ground, all) = &mut totals[groups.find(row)];
        *to_ground += storage[entry];
        *all += storage[entry].abs();
    }
    let leader = |node: usize| {
        let leader = groups.find(node);
        let (to_ground, all): (f64, f64) = totals[leader];
        (leader != node && to_ground.abs() < FLOATING * all).then_some(leader)
    };
    (0..size).map(leader).collect()
}
