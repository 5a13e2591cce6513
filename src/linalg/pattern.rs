//! The places of a square sparse matrix, by compressed columns.

use std::ops::Range;

/// Rows are sorted within each column, and the whole diagonal is present.
#[derive(Debug)]
pub struct Pattern {
    starts: Vec<usize>,
    rows: Vec<u32>,
    diagonal: Vec<usize>,
}

impl Pattern {
    /// From `(row, column)` pairs in any order, repeats allowed.
    pub fn new(size: usize, entries: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut keys: Vec<u64> = entries
            .into_iter()
            .chain((0..size).map(|i| (i, i)))
            .map(|(row, column)| (column as u64) << 32 | row as u64)
            .collect();
        keys.sort_unstable();
        keys.dedup();
        let mut starts = vec![0; size + 1];
        let mut diagonal = vec![0; size];
        for (entry, key) in keys.iter().enumerate() {
            let column = (key >> 32) as usize;
            starts[column + 1] = entry + 1;
            if *key as u32 as usize == column {
                diagonal[column] = entry;
            }
        }
        let rows = keys.into_iter().map(|key| key as u32).collect();
        Self {
            starts,
            rows,
            diagonal,
        }
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    pub fn entry_count(&self) -> usize {
        self.rows.len()
    }

    /// The entries of one column.
    pub fn column(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    pub fn row_of(&self, entry: usize) -> usize {
        self.rows[entry] as usize
    }

    pub fn diagonal(&self, index: usize) -> usize {
        self.diagonal[index]
    }

    pub fn find(&self, row: usize, column: usize) -> Option<usize> {
        let range = self.column(column);
        let offset = self.rows[range.clone()].binary_search(&(row as u32)).ok()?;
        Some(range.start + offset)
    }

    /// Every `(entry, row, column)`, in storage order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        (0..self.size()).flat_map(move |column| {
            self.column(column)
                .map(move |entry| (entry, self.row_of(entry), column))
        })
    }

    /// `sum += factor·A·x`
    pub fn multiply_add(&self, values: &[f64], x: &[f64], factor: f64, sum: &mut [f64]) {
        for (column, x) in x.iter().enumerate() {
            let (range, x) = (self.column(column), factor * x);
            for (&row, value) in self.rows[range.clone()].iter().zip(&values[range]) {
                sum[row as usize] += value * x;
            }
        }
    }

    /// `sum += A·x` and `size += |A|·|x|`, which bounds the rounding error of the sum.
    pub fn multiply_add_sized(&self, values: &[f64], x: &[f64], sum: &mut [f64], size: &mut [f64]) {
        for (column, x) in x.iter().enumerate() {
            let range = self.column(column);
            for (&row, value) in self.rows[range.clone()].iter().zip(&values[range]) {
                let term = value * x;
                sum[row as usize] += term;
                size[row as usize] += term.abs();
            }
        }
    }
}
