//! The linear system `C·dx/dt + G·x = 0`, as a list of entries.

use crate::linalg::{Lu, Pattern, triangular_blocks};
use std::rc::Rc;

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    /// Of `G`
    pub conductance: f64,
    /// Of `C`
    pub storage: f64,
}

/// Each place has one entry at most, and none is zero in both matrices.
#[derive(Clone, Debug)]
pub struct Pencil {
    pub size: usize,
    /// By columns.
    pub entries: Vec<Entry>,
}

/// Equations whose modes are modes of the whole.
pub struct DiagonalBlock {
    pub pencil: Pencil,
    /// Of the whole, for each of the block's.
    pub rows: Vec<usize>,
    /// Ascending.
    pub columns: Vec<usize>,
}

impl Pencil {
    /// Adds up the entries of each place. Sums that only rounding keeps from zero are zero.
    pub fn new(size: usize, entries: impl IntoIterator<Item = Entry>) -> Self {
        let mut parts: Vec<_> = entries.into_iter().collect();
        parts.sort_by_key(|entry| (entry.column, entry.row));
        let sum = |place: &[Entry], value: fn(&Entry) -> f64| {
            let total: f64 = place.iter().map(value).sum();
            let size: f64 = place.iter().map(|entry| value(entry).abs()).sum();
            match total.abs() <= 4.0 * f64::EPSILON * size {
                true => 0.0,
                false => total,
            }
        };
        let entries = parts
            .chunk_by(|a, b| (a.row, a.column) == (b.row, b.column))
            .map(|place| Entry {
                conductance: sum(place, |entry| entry.conductance),
                storage: sum(place, |entry| entry.storage),
                ..place[0]
            })
            .filter(|entry| entry.conductance != 0.0 || entry.storage != 0.0)
            .collect();
        Self { size, entries }
    }

    /// The diagonal blocks that store anything.
    pub fn blocks(&self) -> Vec<DiagonalBlock> {
        let places: Vec<_> = self.entries.iter().map(|e| (e.row, e.column)).collect();
        let blocks = triangular_blocks(self.size, &places, &[]);
        let (mut rows, mut columns) = (vec![(0, 0); self.size], vec![(0, 0); self.size]);
        for (number, block) in blocks.iter().enumerate() {
            for (k, (&row, &column)) in block.rows.iter().zip(&block.columns).enumerate() {
                (rows[row], columns[column]) = ((number, k), (number, k));
            }
        }
        let mut entries = vec![Vec::new(); blocks.len()];
        for entry in &self.entries {
            let ((number, row), (other, column)) = (rows[entry.row], columns[entry.column]);
            if number == other {
                entries[number].push(Entry {
                    row,
                    column,
                    ..*entry
                });
            }
        }
        let parts = blocks.into_iter().zip(entries);
        parts
            .filter(|(_, entries)| entries.iter().any(|entry| entry.storage != 0.0))
            .map(|(block, entries)| {
                let size = block.columns.len();
                DiagonalBlock {
                    pencil: Self { size, entries },
                    rows: block.rows,
                    columns: block.columns,
                }
            })
            .collect()
    }

    /// The entry at a place, if there is one.
    pub fn get(&self, row: usize, column: usize) -> Option<&Entry> {
        let place = |entry: &Entry| (entry.column, entry.row);
        let at = self.entries.binary_search_by_key(&(column, row), place);
        at.ok().map(|at| &self.entries[at])
    }

    pub fn column(&self, column: usize) -> &[Entry] {
        let start = |column| self.entries.partition_point(|entry| entry.column < column);
        &self.entries[start(column)..start(column + 1)]
    }

    /// The entries of `C`, column by column.
    pub fn storage_columns(&self) -> Vec<Vec<Entry>> {
        let stored = self.entries.iter().filter(|entry| entry.storage != 0.0);
        let stored: Vec<_> = stored.copied().collect();
        let columns = stored.chunk_by(|a, b| a.column == b.column);
        columns.map(<[Entry]>::to_vec).collect()
    }
}

/// Factors matrices made of a pencil's entries.
pub struct Factors {
    entries: Vec<Entry>,
    places: Vec<usize>,
    values: Vec<f64>,
    lu: Lu,
}

impl Factors {
    pub fn new(pencil: &Pencil) -> Self {
        let places = pencil.entries.iter().map(|entry| (entry.row, entry.column));
        let pattern = Rc::new(Pattern::new(pencil.size, places.clone()));
        Self {
            entries: pencil.entries.clone(),
            places: places
                .filter_map(|(row, column)| pattern.find(row, column))
                .collect(),
            values: vec![0.0; pattern.entry_count()],
            lu: Lu::new(pattern),
        }
    }

    /// None if the matrix is singular.
    pub fn of(&mut self, value: impl Fn(&Entry) -> f64) -> Option<&mut Lu> {
        for (entry, &place) in self.entries.iter().zip(&self.places) {
            self.values[place] = value(entry);
        }
        self.lu.factor(&self.values).ok().map(|()| &mut self.lu)
    }

    /// Of `G + σ·C`
    pub fn shifted(&mut self, shift: f64) -> Option<&mut Lu> {
        self.of(|entry| entry.conductance + shift * entry.storage)
    }
}
