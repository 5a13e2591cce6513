//! An order for solutions that rounding does not upset, and the unknowns that tell them apart.

use super::ListedSolution;
use crate::circuit::Unknown;
use crate::tolerances;
use std::collections::HashSet;

/// This many unknowns are shown of each solution, if so many differ, and more where needed.
const LEAST_SHOWN: usize = 4;
/// A wider table fits no terminal.
const MOST_TELLING: usize = 16;

/// Sorts the entries and drops repeats. Also gives the unknowns that tell them apart.
pub fn arrange(
    unknowns: &[Unknown],
    entries: Vec<ListedSolution>,
) -> (Vec<ListedSolution>, Vec<usize>) {
    let points: Vec<_> = entries.iter().map(|e| &e.solution.x[..]).collect();
    let ranks = Ranks::of(unknowns, &points);
    let mut entries: Vec<_> = entries.into_iter().map(Some).collect();
    let sorted = ranks.order().into_iter().filter_map(|i| entries[i].take());
    (sorted.collect(), ranks.telling(LEAST_SHOWN))
}

/// Whether two values of an unknown tell solutions apart.
pub fn differ(unknown: &Unknown, a: f64, b: f64) -> bool {
    let least = match unknown.is_voltage() {
        true => tolerances::VOLTS,
        false => tolerances::AMPERES,
    };
    // Each may be off by its tolerance.
    (b - a).abs() > 2.0 * (least + tolerances::RELATIVE * a.abs())
}

/// Per solution, the rank of each of its values among the different values of that unknown.
struct Ranks {
    /// The user's outer nodes, then the inner ones, then all else.
    unknowns: Vec<(u8, usize)>,
    rows: Vec<Vec<u32>>,
    /// Per column of `rows`, the range of its values.
    spreads: Vec<f64>,
}

impl Ranks {
    fn of(unknowns: &[Unknown], solutions: &[&[f64]]) -> Self {
        let tier = |unknown: &Unknown| match unknown.is_netlist_node() {
            true => u8::from(unknown.is_in_subcircuit()),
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
            let mut values: Vec<(f64, usize)> =
                solutions.iter().map(|x| x[unknown]).zip(0..).collect();
            values.sort_by(|a, b| a.0.total_cmp(&b.0));
            let classes = || values.chunk_by(|a, b| !differ(&unknowns[unknown], a.0, b.0));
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
    fn order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.rows.len()).collect();
        order.sort_by_key(|&row| &self.rows[row]);
        order.dedup_by_key(|row| &self.rows[*row]);
        order
    }

    /// A few unknowns in which no two solutions are all alike, with outer nodes and wide swings
    /// first, and more of those while there are fewer than `least`.
    fn telling(&self, least: usize) -> Vec<usize> {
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
