//! The order in which a Radau step's unknowns are eliminated, and every operation that this takes.
//!
//! A pivot is linear if neither its row nor its column has met a nonlinear device. These are cheap,
//! and are all moved to the front: together they condense the linear networks onto the nodes that
//! remain.

use super::elements::EIGENBASIS;
use super::markowitz::{Cell, Elimination, Submatrix};
use super::terms::Terms;

/// A nonlinear pivot takes five times the multiplications, and takes them in every iteration.
const NONLINEAR_COST: usize = 8;
/// At this cost, no nonlinear pivot comes before a linear one.
const PROHIBITIVE_COST: usize = 1 << 24;
/// Ordering cannot be interrupted, and this many operations take it about a second.
const MOST_OPERATIONS: usize = 50_000_000;

/// Its slot is followed by those of the rest of its column, and then of its row.
pub struct Pivot {
    pub slot: usize,
    pub below: usize,
    pub beside: usize,
    /// For each pair of the two, the slot from which their product is subtracted.
    pub targets: Vec<u32>,
}

pub struct Ordering {
    pub pivots: Vec<Pivot>,
    /// The row and the column of each pivot.
    pub places: Vec<(usize, usize)>,
    /// Per slot, the number of the other pivot whose row or column it lies in.
    pub partners: Vec<u32>,
    pub linear_pivots: usize,
    pub linear_slots: usize,
    /// Per slot, the linear devices' conductance and capacitance.
    pub linear: Vec<[f64; 2]>,
    /// The slot of each of [`Terms::nonlinear`].
    pub nonlinear: Vec<usize>,
    /// What the permutations do to the determinant.
    pub sign: f64,
}

impl Ordering {
    /// For a step of about this length, and about these values of the nonlinear entries. `None` if
    /// the matrix is singular, or fills in beyond use.
    pub fn new(terms: &Terms, length: f64, nonlinear: &[f64]) -> Option<Self> {
        let mixed = Self::weighted(terms, length, nonlinear, NONLINEAR_COST, MOST_OPERATIONS)?;
        if mixed.linear_pivots == 0 {
            return Some(mixed);
        }
        // An early nonlinear pivot saves fill, but makes its neighbours nonlinear. Where coupling
        // capacitors join them all in the end, it is better to wait.
        let most = mixed.cost().min(MOST_OPERATIONS);
        let condensed = Self::weighted(terms, length, nonlinear, PROHIBITIVE_COST, most);
        let best = condensed
            .filter(|condensed| condensed.cost() < mixed.cost())
            .unwrap_or(mixed);
        log::debug!(
            "pss: {} of {} unknowns condensed, at a cost of {}",
            best.linear_pivots,
            terms.size,
            best.cost()
        );
        Some(best)
    }

    /// Of one step's factors, in products of linear entries.
    fn cost(&self) -> usize {
        let products = |pivots: &[Pivot]| {
            pivots
                .iter()
                .map(|pivot| pivot.targets.len())
                .sum::<usize>()
        };
        let (linear, rest) = self.pivots.split_at(self.linear_pivots);
        products(linear) + NONLINEAR_COST * products(rest)
    }

    fn weighted(
        terms: &Terms,
        length: f64,
        nonlinear: &[f64],
        nonlinear_cost: usize,
        most_operations: usize,
    ) -> Option<Self> {
        let basis = &*EIGENBASIS;
        let conductances = terms.conductance.iter().map(|t| (t.row, t.column, t.value));
        let storages = terms
            .storage
            .iter()
            .map(|t| (t.row, t.column, basis.typical(0.0, t.value / length)));
        let others = terms
            .nonlinear
            .iter()
            .zip(nonlinear)
            .map(|(p, value)| (p.row, p.column, *value));
        let (mut matrix, cells) = Submatrix::new(
            terms.size,
            conductances.chain(storages).chain(others).collect(),
        );
        for place in &terms.nonlinear {
            matrix.mark_nonlinear(place.row, place.column);
        }
        let mut steps = matrix.eliminate_all(nonlinear_cost, most_operations)?;
        steps.sort_by_key(|step| step.is_nonlinear);

        let places: Vec<_> = steps
            .iter()
            .map(|step| &matrix.cells[step.cell])
            .map(|cell| (cell.row, cell.column))
            .collect();
        let (mut of_row, mut of_column) = (vec![0; terms.size], vec![0; terms.size]);
        for (k, &(row, column)) in places.iter().enumerate() {
            (of_row[row], of_column[column]) = (k, k);
        }
        let (mut slots, mut partners) = (vec![0; matrix.cells.len()], Vec::new());
        for step in &steps {
            for &cell in [step.cell].iter().chain(&step.below).chain(&step.beside) {
                let Cell { row, column, .. } = matrix.cells[cell];
                slots[cell] = partners.len();
                partners.push(of_row[row].max(of_column[column]) as u32);
            }
        }
        let (mut linear, mut given) = (
            vec![[0.0; 2]; slots.len()],
            cells.iter().map(|&cell| slots[cell]),
        );
        for (part, terms) in [&terms.conductance, &terms.storage].into_iter().enumerate() {
            for (term, slot) in terms.iter().zip(&mut given) {
                linear[slot][part] = term.value;
            }
        }
        let linear_pivots = steps.partition_point(|step| !step.is_nonlinear);
        let linear_slots = steps
            .get(linear_pivots)
            .map_or(slots.len(), |step| slots[step.cell]);
        let pivot = |step: Elimination| Pivot {
            slot: slots[step.cell],
            below: step.below.len(),
            beside: step.beside.len(),
            targets: step
                .targets
                .into_iter()
                .map(|cell| slots[cell as usize] as u32)
                .collect(),
        };
        Some(Self {
            pivots: steps.into_iter().map(pivot).collect(),
            sign: parity(of_row) * parity(of_column),
            nonlinear: given.collect(),
            places,
            partners,
            linear_pivots,
            linear_slots,
            linear,
        })
    }
}

/// 1 for an even permutation, and −1 for an odd one.
fn parity(mut order: Vec<usize>) -> f64 {
    let mut sign = 1.0;
    for k in 0..order.len() {
        while order[k] != k {
            let home = order[k];
            order.swap(k, home);
            sign = -sign;
        }
    }
    sign
}
