//! The equations as the steps solve them.
//!
//! A bridge's reservoir or a flying capacitor may be tied to ground only by the picosiemens of
//! devices that are off, which the rounding of `C/h` would lose. So in each group of nodes that
//! capacitors join to each other but hardly to ground, one current law is replaced by the sum of
//! all. In that sum the group's capacitors cancel exactly.

use crate::analysis::pss::algebra::{Place, Terms};
use crate::circuit::dynamics::Instant;
use crate::circuit::topology::Partition;
use crate::circuit::{Class, Netlist, Stamp};
use crate::linalg::Pattern;
use std::rc::Rc;

/// A group floats if its capacitance to ground is less than this share of all that it has: its
/// level would then lose six digits to rounding.
const FLOATING: f64 = 1e-6;

pub struct Supernodes {
    pub pattern: Rc<Pattern>,
    /// The linear devices' `∂f/∂x` and `∂q/∂x`.
    pub conductance: Vec<f64>,
    pub storage: Vec<f64>,
    pub terms: Terms,
    /// Each entry of the circuit's pattern, with an entry here that it adds to.
    entries: Vec<(usize, usize)>,
    /// Those of them that the nonlinear devices stamp, and the circuit's entries that they do not.
    stamped: Vec<(usize, usize)>,
    unstamped: Vec<usize>,
    /// Per unknown, whether a nonlinear device has been seen on it.
    is_nonlinear: Vec<bool>,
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
        let (conductance, storage): (Vec<_>, Vec<_>) = (sums(conductance), sums(storage));
        Self {
            terms: Terms::new(&pattern, &conductance, &storage),
            stamped: Vec::new(),
            unstamped: (0..netlist.pattern.entry_count()).collect(),
            is_nonlinear: vec![false; netlist.size()],
            conductance,
            storage,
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

    /// Undoes [`Self::combine_rows`].
    pub fn separate_rows(&self, rhs: &mut [f64]) {
        for &(row, leader) in &self.rows {
            rhs[leader] -= rhs[row];
        }
    }

    /// Makes [`Terms::nonlinear`] cover a load on the circuit's own `pattern`. A transistor's
    /// stamp moves about as it turns on or reverses, so all entries among its nodes are taken.
    pub fn find_nonlinear_places(&mut self, pattern: &Pattern, load: &Instant) {
        let (current, charge) = (&load.current.jacobian, &load.charge.jacobian);
        let is_stamped = |entry: usize| current[entry] != 0.0 || charge[entry] != 0.0;
        if !self.unstamped.iter().any(|&entry| is_stamped(entry)) {
            return;
        }
        for (_, row, column) in pattern.entries().filter(|&(entry, ..)| is_stamped(entry)) {
            (self.is_nonlinear[row], self.is_nonlinear[column]) = (true, true);
        }
        let among = |(_, row, column)| self.is_nonlinear[row] && self.is_nonlinear[column];
        let among: Vec<_> = pattern.entries().map(among).collect();
        self.unstamped.retain(|&entry| !among[entry]);
        self.stamped.clone_from(&self.entries);
        self.stamped.retain(|&(from, _)| among[from]);
        let mut is_new = vec![false; self.pattern.entry_count()];
        self.stamped.iter().for_each(|&(_, to)| is_new[to] = true);
        let places = &mut self.terms.nonlinear;
        places.iter().for_each(|place| is_new[place.entry] = false);
        let new = self.pattern.entries().filter(|&(entry, ..)| is_new[entry]);
        places.extend(new.map(|(entry, row, column)| Place { entry, row, column }));
    }

    /// For a stamp of the nonlinear devices. `out` must hold no other kind.
    pub fn combine(&self, own: &Stamp, out: &mut Stamp) {
        for place in &self.terms.nonlinear {
            out.jacobian[place.entry] = 0.0;
        }
        for &(from, to) in &self.stamped {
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
    // The leader's own law holds only as the difference of all the others, and so takes all their
    // rounding. That is nothing to a source or a large capacitor, but volts to an unconnected pin.
    let mut is_driven = vec![false; size];
    for device in netlist
        .devices
        .iter()
        .filter(|device| device.class == Class::VoltageSource)
    {
        let nodes = device.terminals.iter().filter(|&&node| node < size);
        nodes.for_each(|&node| is_driven[node] = true);
    }
    let firmness = |node: usize| {
        (
            is_driven[node],
            storage[netlist.pattern.diagonal(node)].abs(),
        )
    };
    let mut firmest: Vec<_> = (0..size).collect();
    for node in 0..size {
        let best = &mut firmest[groups.find(node)];
        if firmness(node) > firmness(*best) {
            *best = node;
        }
    }
    let leader = |node: usize| {
        let group = groups.find(node);
        let ((to_ground, all), leader): ((f64, f64), _) = (totals[group], firmest[group]);
        (leader != node && to_ground.abs() < FLOATING * all).then_some(leader)
    };
    (0..size).map(leader).collect()
}
