//! The order in which a Radau step's unknowns are eliminated, and every operation that this takes.
//!
//! Markowitz's rule (1957) picks the pivot that causes the least work, among those that are large
//! enough. A pivot is linear if neither its row nor its column has met a nonlinear device. These
//! are cheap, and are all moved to the front: together they condense the linear networks onto the
//! nodes that remain.

use super::elements::EIGENBASIS;
use super::terms::Terms;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A pivot must be this share of the largest entry of its row or of its column, as in SPICE. One
/// off the diagonal is less likely to stay large as the step changes, so it needs more.
const DIAGONAL_THRESHOLD: f64 = 1e-3;
const OTHER_THRESHOLD: f64 = 0.1;
/// A nonlinear pivot takes five times the multiplications, and takes them in every iteration.
const NONLINEAR_COST: usize = 8;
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

struct Cell {
    row: usize,
    column: usize,
    value: f64,
    is_left: bool,
}

/// A row or a column.
#[derive(Clone, Default)]
struct Line {
    /// May still list cells that have been eliminated.
    cells: Vec<usize>,
    count: usize,
    is_nonlinear: bool,
}

/// A pivot in terms of cells.
struct Elimination {
    cell: usize,
    below: Vec<usize>,
    beside: Vec<usize>,
    targets: Vec<u32>,
    is_nonlinear: bool,
}

/// What is left to eliminate.
struct Submatrix {
    cells: Vec<Cell>,
    rows: Vec<Line>,
    columns: Vec<Line>,
    /// Per column, its cell in the row that was last spread out, if it has one there.
    spread: Vec<usize>,
}

impl Ordering {
    /// For a step of about this length, and about these values of the nonlinear entries. `None` if
    /// the matrix is singular, or fills in beyond use.
    pub fn new(terms: &Terms, length: f64, nonlinear: &[f64]) -> Option<Self> {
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
            matrix.rows[place.row].is_nonlinear = true;
            matrix.columns[place.column].is_nonlinear = true;
        }
        let mut steps = matrix.eliminate_all()?;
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
        log::debug!(
            "pss: {linear_pivots} of {} unknowns and {linear_slots} of {} entries condensed; {:?} products",
            terms.size,
            slots.len(),
            [&steps[..linear_pivots], &steps[linear_pivots..]]
                .map(|part| part.iter().map(|step| step.targets.len()).sum::<usize>())
        );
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

impl Submatrix {
    /// Sums the `(row, column, value)` of each place, and tells which cell each went to.
    fn new(size: usize, entries: Vec<(usize, usize, f64)>) -> (Self, Vec<usize>) {
        let mut matrix = Self {
            cells: Vec::new(),
            rows: vec![Line::default(); size],
            columns: vec![Line::default(); size],
            spread: vec![usize::MAX; size],
        };
        let (mut order, mut cells): (Vec<_>, _) =
            ((0..entries.len()).collect(), vec![0; entries.len()]);
        order.sort_by_key(|&k| entries[k].0);
        for k in order {
            let (row, column, value) = entries[k];
            cells[k] = matrix.add(row, column, value);
        }
        (matrix, cells)
    }

    /// The row must be the one that is spread out.
    fn add(&mut self, row: usize, column: usize, value: f64) -> usize {
        if self
            .cells
            .get(self.spread[column])
            .is_none_or(|cell| cell.row != row)
        {
            self.spread[column] = self.cells.len();
            for line in [&mut self.rows[row], &mut self.columns[column]] {
                line.cells.push(self.cells.len());
                line.count += 1;
            }
            self.cells.push(Cell {
                row,
                column,
                value: 0.0,
                is_left: true,
            });
        }
        self.cells[self.spread[column]].value += value;
        self.spread[column]
    }

    fn eliminate_all(&mut self) -> Option<Vec<Elimination>> {
        // Columns queue by an estimate of their cost, and queue again if it was too low.
        let estimate =
            |matrix: &Self, k: usize| matrix.columns[k].count * matrix.rows[k].count.max(1);
        let mut costs: Vec<_> = (0..self.rows.len())
            .map(|k| Some(estimate(self, k)))
            .collect();
        let mut queue: BinaryHeap<_> = costs.iter().copied().zip(0..).map(Reverse).collect();
        let (mut steps, mut operations) = (Vec::new(), 0);
        while let Some(Reverse((queued, column))) = queue.pop() {
            if costs[column] != queued {
                continue;
            }
            let cell = self.best_in(column)?;
            let (row, own) = (&self.rows[self.cells[cell].row], &self.columns[column]);
            let is_nonlinear = row.is_nonlinear || own.is_nonlinear;
            let cost = Some(row.count * own.count * if is_nonlinear { NONLINEAR_COST } else { 1 });
            if cost > queued {
                costs[column] = cost;
                queue.push(Reverse((cost, column)));
                continue;
            }
            costs[column] = None;
            let step = self.eliminate(cell, is_nonlinear);
            for &cell in &step.beside {
                let column = self.cells[cell].column;
                costs[column] = Some(estimate(self, column));
                queue.push(Reverse((costs[column], column)));
            }
            operations += step.targets.len();
            if operations > MOST_OPERATIONS {
                return None;
            }
            steps.push(step);
        }
        Some(steps)
    }

    fn left<'a>(&'a self, line: &'a Line) -> impl Iterator<Item = usize> + 'a {
        line.cells
            .iter()
            .copied()
            .filter(|&cell| self.cells[cell].is_left)
    }

    /// A row of one entry, which is a voltage source's; else the diagonal; else the shortest row.
    fn best_in(&self, column: usize) -> Option<usize> {
        let size = |cell: usize| self.cells[cell].value.abs();
        let largest = |line: &Line| self.left(line).map(size).fold(0.0, f64::max);
        let mut candidates: Vec<_> = self.left(&self.columns[column]).collect();
        candidates.sort_by_key(|&cell| {
            let row = self.cells[cell].row;
            (
                self.rows[row].count > 1,
                row != column,
                self.rows[row].count,
            )
        });
        let in_column = largest(&self.columns[column]);
        candidates.into_iter().find(|&cell| {
            let row = self.cells[cell].row;
            let threshold = if row == column {
                DIAGONAL_THRESHOLD
            } else {
                OTHER_THRESHOLD
            };
            let passes = |largest: f64| size(cell) > threshold * largest;
            passes(in_column) || passes(largest(&self.rows[row]))
        })
    }

    fn eliminate(&mut self, cell: usize, is_nonlinear: bool) -> Elimination {
        let Cell {
            row,
            column,
            value: pivot,
            ..
        } = self.cells[cell];
        self.cells[cell].is_left = false;
        let below: Vec<_> = self.left(&self.columns[column]).collect();
        let beside: Vec<_> = self.left(&self.rows[row]).collect();
        for &other in below.iter().chain(&beside) {
            let other = &mut self.cells[other];
            other.is_left = false;
            for line in [&mut self.rows[other.row], &mut self.columns[other.column]] {
                line.count -= 1;
                line.is_nonlinear |= is_nonlinear;
            }
        }
        let mut targets = Vec::with_capacity(below.len() * beside.len());
        for &lower in &below {
            let (row, factor) = (self.cells[lower].row, self.cells[lower].value / pivot);
            self.rows[row]
                .cells
                .retain(|&cell| self.cells[cell].is_left);
            for &cell in &self.rows[row].cells {
                self.spread[self.cells[cell].column] = cell;
            }
            for &upper in &beside {
                let Cell { column, value, .. } = self.cells[upper];
                targets.push(self.add(row, column, -factor * value) as u32);
            }
        }
        Elimination {
            cell,
            below,
            beside,
            targets,
            is_nonlinear,
        }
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
