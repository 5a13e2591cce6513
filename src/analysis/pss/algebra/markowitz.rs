//! Gaussian elimination on one number per entry, to find the pivots.
//!
//! Markowitz's rule (1957) takes the pivot with the least product of the counts of its row and its
//! column, among those that are large enough.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A pivot must be this share of the largest entry of its row or of its column, as in SPICE. One
/// off the diagonal is less likely to stay large as the step changes, so it needs more.
const DIAGONAL_THRESHOLD: f64 = 1e-3;
const OTHER_THRESHOLD: f64 = 0.1;

pub struct Cell {
    pub row: usize,
    pub column: usize,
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
pub struct Elimination {
    pub cell: usize,
    pub below: Vec<usize>,
    pub beside: Vec<usize>,
    pub targets: Vec<u32>,
    pub is_nonlinear: bool,
}

/// What is left to eliminate.
pub struct Submatrix {
    pub cells: Vec<Cell>,
    rows: Vec<Line>,
    columns: Vec<Line>,
    /// Per column, its cell in the row that was last spread out, if it has one there.
    spread: Vec<usize>,
}

impl Submatrix {
    /// Sums the `(row, column, value)` of each place, and tells which cell each went to.
    pub fn new(size: usize, entries: Vec<(usize, usize, f64)>) -> (Self, Vec<usize>) {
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

    pub fn mark_nonlinear(&mut self, row: usize, column: usize) {
        self.rows[row].is_nonlinear = true;
        self.columns[column].is_nonlinear = true;
    }

    /// A nonlinear pivot counts `nonlinear_cost` times. `None` if the matrix is singular, or takes
    /// too many operations.
    pub fn eliminate_all(
        &mut self,
        nonlinear_cost: usize,
        most_operations: usize,
    ) -> Option<Vec<Elimination>> {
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
            let cost = Some(row.count * own.count * if is_nonlinear { nonlinear_cost } else { 1 });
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
            if operations > most_operations {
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
