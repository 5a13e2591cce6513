//! The places of a square sparse matrix, by compressed columns.

use std::ops::Range;

/// Rows are sorted within each column, and the whole diagonal is present.
#[derive(Debug)]
pub struct Pattern {
    starts: Vec<usize>,
    /// The row and the column of each entry.
    places: Vec<[u32; 2]>,
    diagonal: Vec<usize>,
}

impl Pattern {
    /// From `(row, column)` pairs in any order, repeats allowed.
    pub fn new(size: usize, entries: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let given = entries.into_iter().chain((0..size).map(|i| (i, i)));
        let given: Vec<_> = given
            .map(|(row, column)| [row as u32, column as u32])
            .collect();
        let mut places = sorted_by(1, &sorted_by(0, &given, size), size);
        places.dedup();
        let mut starts = vec![0; size + 1];
        let mut diagonal = vec![0; size];
        for (entry, &[row, column]) in places.iter().enumerate() {
            starts[column as usize + 1] = entry + 1;
            if row == column {
                diagonal[column as usize] = entry;
            }
        }
        Self {
            starts,
            places,
            diagonal,
        }
    }

    /// The number of rows and of columns.
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    pub fn entry_count(&self) -> usize {
        self.places.len()
    }

    /// The entries of one column.
    pub fn column(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    pub fn row_of(&self, entry: usize) -> usize {
        self.places[entry][0] as usize
    }

    /// The row and the column of an entry.
    pub(crate) fn place(&self, entry: usize) -> [u32; 2] {
        self.places[entry]
    }

    pub(crate) fn is_diagonal(&self, entry: usize) -> bool {
        let [row, column] = self.places[entry];
        row == column
    }

    pub fn diagonal(&self, index: usize) -> usize {
        self.diagonal[index]
    }

    pub fn find(&self, row: usize, column: usize) -> Option<usize> {
        let range = self.column(column);
        let offset = self.places[range.clone()].binary_search_by_key(&(row as u32), |at| at[0]);
        Some(range.start + offset.ok()?)
    }

    /// Every `(entry, row, column)`, in storage order.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        let places = self.places.iter().enumerate();
        places.map(|(entry, &[row, column])| (entry, row as usize, column as usize))
    }

    /// `sum += factor·A·x`
    pub fn multiply_add(&self, values: &[f64], x: &[f64], factor: f64, sum: &mut [f64]) {
        for (&[row, column], value) in self.places.iter().zip(values) {
            sum[row as usize] += value * (factor * x[column as usize]);
        }
    }

    /// `sum += A·x` and `size += |A|·|x|`, which bounds the rounding error of the sum.
    pub fn multiply_add_sized(&self, values: &[f64], x: &[f64], sum: &mut [f64], size: &mut [f64]) {
        let size = &mut size[..sum.len()];
        for (&[row, column], value) in self.places.iter().zip(values) {
            let term = value * x[column as usize];
            sum[row as usize] += term;
            size[row as usize] += term.abs();
        }
    }
}

/// A stable counting sort on one of the two numbers, which are below `size`.
fn sorted_by(side: usize, places: &[[u32; 2]], size: usize) -> Vec<[u32; 2]> {
    let mut next = vec![0; size + 1];
    places
        .iter()
        .for_each(|at| next[at[side] as usize + 1] += 1);
    (0..size).for_each(|key| next[key + 1] += next[key]);
    let mut sorted = vec![[0; 2]; places.len()];
    for &at in places {
        let next = &mut next[at[side] as usize];
        sorted[*next] = at;
        *next += 1;
    }
    sorted
}
