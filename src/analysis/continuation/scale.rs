//! The sizes of a circuit's unknowns, and where its solutions may be.

use super::crossings::Root;
use crate::circuit::{Equations, Supplies, Unknown};
use rand::RngExt;
use std::ops::RangeInclusive;

/// The units of Newton's method on the whole circuit.
const LARGEST_VOLT_UNIT: f64 = 1.0;
const AMPERE_UNIT: f64 = 0.1;
/// A held current is swept by decades from here, since a threshold on it may be of microamperes.
const HELD_AMPERE_UNIT: f64 = 1e-6;
/// Without a transistor on it, a node may go this many times further out than the supplies.
const FREE_REACH: f64 = 1e3;

#[derive(Clone, Copy, PartialEq)]
enum Location {
    OnTransistor,
    OtherNode,
    Branch,
}

pub struct Scale {
    places: Vec<Location>,
    low: f64,
    high: f64,
}

impl Scale {
    /// `solution` stands in for the supplies where current sources or expressions are those.
    pub fn of(equations: &Equations, solution: Option<&[f64]>) -> Self {
        let netlist = &equations.netlist;
        let place = |is_voltage| {
            if is_voltage {
                Location::OtherNode
            } else {
                Location::Branch
            }
        };
        let mut places: Vec<_> = netlist
            .unknowns
            .iter()
            .map(|u| place(u.is_voltage()))
            .collect();
        let (mut low, mut high) = (equations.supplies.low, equations.supplies.high);
        let has_supplies = low < high;
        for (device, inner) in netlist.with_added() {
            // Compiled models with more than two terminals are transistors, or as far from ideal.
            let is_transistor =
                device.class.is_transistor() || (device.is_compiled && device.terminals.len() > 2);
            for &node in device
                .terminals
                .iter()
                .chain(inner.iter().filter(|_| is_transistor))
                .filter(|&&node| {
                    (netlist.unknowns.get(node)).is_some_and(Unknown::is_electrical_node)
                })
            {
                if is_transistor {
                    places[node] = Location::OnTransistor;
                }
                if let Some(x) = solution.filter(|_| is_transistor || !has_supplies) {
                    (low, high) = (low.min(x[node]), high.max(x[node]));
                }
            }
        }
        Self { places, low, high }
    }

    fn span(&self) -> f64 {
        match self.high - self.low {
            span if span > 1e-6 => span,
            _ => 1.0,
        }
    }

    /// Below this, an unknown is measured absolutely and not against its own size.
    pub fn unit(&self, unknown: usize) -> f64 {
        match self.places[unknown] {
            Location::Branch => AMPERE_UNIT,
            _ => LARGEST_VOLT_UNIT.min(0.25 * self.span()),
        }
    }

    pub fn held_unit(&self, unknown: usize) -> f64 {
        match self.places[unknown] {
            Location::Branch => HELD_AMPERE_UNIT,
            _ => self.unit(unknown),
        }
    }

    /// How far an unknown that is now at `value` is swept.
    pub fn reach(&self, unknown: usize, value: f64) -> RangeInclusive<f64> {
        let margin = match self.places[unknown] {
            Location::OnTransistor => Supplies::LEAST_MARGIN + 0.5 * self.span(),
            _ => FREE_REACH * (1.0 + self.span() + value.abs()),
        };
        self.low.min(value) - margin..=self.high.max(value) + margin
    }

    /// Values for these unknowns: between the supplies, on a random scale, or bred from two of the
    /// `known` solutions.
    pub fn random_point(
        &self,
        unknowns: &[usize],
        known: &[Root],
        random: &mut impl RngExt,
    ) -> Vec<f64> {
        if known.len() > 1 && random.random() {
            let [a, b] = [(); 2].map(|()| &known[random.random_range(0..known.len())].x);
            let pairs = a.iter().zip(b);
            return pairs
                .map(|(a, b)| a + (b - a) * random.random_range(-0.2..1.2))
                .collect();
        }
        let is_bounded: bool = random.random();
        let size = self.span() * 10f64.powf(random.random_range(-1.0..1.5));
        let value = |&unknown: &usize| match self.places[unknown] {
            Location::Branch => 0.0,
            Location::OtherNode if !is_bounded => size * random.random_range(-1.0..1.0),
            _ => self.low + self.span() * random.random::<f64>(),
        };
        unknowns.iter().map(value).collect()
    }
}
