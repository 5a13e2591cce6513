//! A matrix made of blocks that all have the circuit's pattern.

use crate::linalg::Pattern;
use std::rc::Rc;

pub struct Blocks {
    pub pattern: Rc<Pattern>,
    /// For each block in turn, where the circuit's entries lie in `pattern`.
    entries: Vec<u32>,
    block_length: usize,
}

impl Blocks {
    /// `count` blocks to a side, of which those at `places` are present, and some `extra` entries.
    pub fn new(
        circuit: &Pattern,
        count: usize,
        places: &[(usize, usize)],
        extra: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let size = circuit.size();
        let all = || {
            places.iter().flat_map(|&(down, across)| {
                let entries = circuit.entries();
                entries.map(move |(_, row, column)| (down * size + row, across * size + column))
            })
        };
        let pattern = Pattern::new(count * size, all().chain(extra));
        let entries = all().filter_map(|(row, column)| pattern.find(row, column));
        Self {
            entries: entries.map(|entry| entry as u32).collect(),
            block_length: circuit.entry_count(),
            pattern: Rc::new(pattern),
        }
    }

    /// Adds `factor·values` to the block that was `places[place]`.
    pub fn add(&self, place: usize, factor: f64, values: &[f64], matrix: &mut [f64]) {
        let entries = &self.entries[place * self.block_length..][..self.block_length];
        for (&entry, value) in entries.iter().zip(values) {
            matrix[entry as usize] += factor * value;
        }
    }
}
