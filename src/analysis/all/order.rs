//! An order for solutions that rounding does not upset, and the unknowns that tell them apart.

use crate::circuit::Unknown;
use std::collections::HashSet;

/// Values closer than this share of their size, or than these volts or amperes, count as equal.
const RELATIVE_GAP: f64 = 2e-5;
const VOLT_GAP: f64 = 2e-6;
const AMPERE_GAP: f64 = 2e-9;
const MOST_TELLING: usize = 16;

/// Per solution, the rank of each of its values among the different values of that unknown.
pub struct Ranks {
    /// The user's outer nodes, then the inner ones, then all else.
    unknowns: Vec<(u8, usize)>,
    rows: Vec<Vec<u32>>,
    /// Per column of `rows`, the range of its values.
    spreads: Vec<f64>,
}

impl Ranks {
    pub fn of(unknowns: &[Unknown], solutions: &[&[f64]]) -> Self {
        let tier = |unknown: &Unknown| match unknown.is_netlist_node() {
            true => u8::from(unknown.name.contains('.')),
            false => 2,
        };
        let mut tiers: Vec<_> = unknowns.iter().map(tier).zip(0..).collect();
        tiers.sort_unstable();
        let mut ranks = Self {
            unknowns: Vec::new(),
            rows: vec![Vec::new(); solutions.len()],
            spreads: Vec::new(),
        };
        for (tier, unknown) in tiers {
            let least = match unknowns[unknown].is_voltage() {
                true => VOLT_GAP,
                false => AMPERE_GAP,
            };
            let mut values: Vec<(f64, usize)> =
                solutions.iter().map(|x| x[unknown]).zip(0..).collect();
            values.sort_by(|a, b| a.0.total_cmp(&b.0));
            let classes = || values.chunk_by(|a, b| b.0 - a.0 <= least + RELATIVE_GAP * a.0.abs());
            if classes().count() > 1 {
                ranks.unknowns.push((tier, unknown));
                ranks.spreads.push(values[values.len() - 1].0 - values[0].0);
                for (rank, class) in (0..).zip(classes()) {
                    class
                        .iter()
                        .for_each(|&(_, row)| ranks.rows[row].push(rank));
                }
            }
        }
        ranks
    }

    /// The solutions in rising order of the first unknown in which they differ, without repeats.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.rows.len()).collect();
        order.sort_by_key(|&row| &self.rows[row]);
        order.dedup_by_key(|row| &self.rows[*row]);
        order
    }

    /// A few unknowns in which no two solutions are all alike, with outer nodes and wide swings
    /// first, and more of those while there are fewer than `least`.
    pub fn telling(&self, least: usize) -> Vec<usize> {
        let mut columns: Vec<_> = (0..self.unknowns.len()).collect();
        // Rounded, so that the twins of a symmetric circuit keep their order.
        let spread = |column: usize| (self.spreads[column].ln() * 1e3).round() as i64;
        columns.sort_by_key(|&column| (self.unknowns[column].0, -spread(column)));
        let (mut chosen, mut spare) = (Vec::new(), Vec::new());
        let (mut told, all) = (1, self.order().len());
        for column in columns {
            let values = |row: &Vec<u32>| chosen.iter().chain([&column]).map(|&c| row[c]).collect();
            let kinds = || {
                self.rows
                    .iter()
                    .map(values)
                    .collect::<HashSet<Vec<_>>>()
                    .len()
            };
            match (told < all && chosen.len() < MOST_TELLING).then(kinds) {
                Some(count) if count > told => {
                    told = count;
                    chosen.push(column);
                }
                _ if self.unknowns[column].0 == 0 => spare.push(column),
                _ => {}
            }
        }
        chosen.extend(spare.into_iter().take(least.saturating_sub(chosen.len())));
        chosen
            .into_iter()
            .map(|column| self.unknowns[column].1)
            .collect()
    }
}
