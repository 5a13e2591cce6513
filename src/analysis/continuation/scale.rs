//! The sizes of a circuit's unknowns, and where its solutions may be.

use super::crossings::Root;
use crate::circuit::{Equations, Supplies};
use rand::RngExt;
use std::ops::RangeInclusive;

const LARGEST_VOLT_UNIT: f64 = 1.0;
const AMPERE_UNIT: f64 = 0.1;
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
        for device in &netlist.devices {
            let is_transistor = device.class.is_transistor();
            for &node in device
                .terminals
                .iter()
                .filter(|&&node| node < netlist.size())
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
