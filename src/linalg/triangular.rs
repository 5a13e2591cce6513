//! The block triangular form of a sparse matrix (Duff and Reid, 1978).
//!
//! Each row is paired with a column that it can be solved for. The blocks are the strongly
//! connected components of "this column's row needs that column".

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::VecDeque;

/// Equations that must be solved together. `rows[k]` is paired with `columns[k]`, which ascend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
}

/// The blocks, each after those that it depends on. Entries are `(row, column)`: `pivots` are known
/// to be nonzero, and `links` may be. In a singular matrix, the rows left over are paired anyhow.
pub fn triangular_blocks(
    size: usize,
    pivots: &[(usize, usize)],
    links: &[(usize, usize)],
) -> Vec<Block> {
    let column_of = pair_rows(size, pivots);
    let mut row_of = vec![0; size];
    let mut needs = DiGraph::<(), ()>::with_capacity(size, pivots.len() + links.len());
    for (row, &column) in column_of.iter().enumerate() {
        row_of[column] = row;
        needs.add_node(());
    }
    for &(row, column) in pivots.iter().chain(links) {
        needs.add_edge(NodeIndex::new(column_of[row]), NodeIndex::new(column), ());
    }
    let block = |members: Vec<NodeIndex>| {
        let mut columns: Vec<_> = members.into_iter().map(NodeIndex::index).collect();
        columns.sort_unstable();
        let rows = columns.iter().map(|&column| row_of[column]).collect();
        Block { rows, columns }
    };
    kosaraju_scc(&needs).into_iter().map(block).collect()
}

/// Each row's column. The diagonal is kept but for the shortest augmenting paths, so that a node
/// stays with its own current law.
fn pair_rows(size: usize, pivots: &[(usize, usize)]) -> Vec<usize> {
    let mut choices = vec![Vec::new(); size];
    let (mut column_of, mut row_of) = (vec![None; size], vec![None; size]);
    for &(row, column) in pivots {
        choices[row].push(column);
        if row == column {
            (column_of[row], row_of[column]) = (Some(column), Some(row));
        }
    }
    // Per column, the search that last reached it, and from which row.
    let mut reached = vec![(usize::MAX, 0); size];
    for root in 0..size {
        if column_of[root].is_some() {
            continue;
        }
        let mut pending = VecDeque::from([root]);
        let mut free = None;
        while let Some(row) = pending.pop_front().filter(|_| free.is_none()) {
            for &column in &choices[row] {
                if reached[column].0 != root {
                    reached[column] = (root, row);
                    match row_of[column] {
                        Some(owner) => pending.push_back(owner),
                        None => free = free.or(Some(column)),
                    }
                }
            }
        }
        while let Some(column) = free {
            let row = reached[column].1;
            row_of[column] = Some(row);
            free = column_of[row].replace(column);
        }
    }
    let mut spare = (0..size).filter(|&column| row_of[column].is_none());
    let paired = column_of.into_iter();
    paired
        .filter_map(|column| column.or_else(|| spare.next()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const SIZE: usize = 9;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn rows_get_pivots_and_need_no_later_block(
            order in Just((0..SIZE).collect::<Vec<_>>()).prop_shuffle(),
            mut entries in prop::collection::vec((0..SIZE, 0..SIZE), 0..14),
        ) {
            entries.extend(order.into_iter().enumerate());
            let mut solved = Vec::new();
            for Block { rows, columns } in triangular_blocks(SIZE, &entries, &[]) {
                solved.extend(&columns);
                prop_assert!(rows.iter().zip(&columns).all(|(r, c)| entries.contains(&(*r, *c))));
                prop_assert!(entries.iter().all(|(r, c)| !rows.contains(r) || solved.contains(c)));
            }
            prop_assert_eq!(solved.len(), SIZE);
        }
    }

    #[test]
    fn a_chain_falls_apart_until_a_link_closes_it() {
        let chain = [(0, 0), (1, 1), (2, 2), (1, 0), (2, 1)];
        assert_eq!(triangular_blocks(3, &chain, &[]).len(), 3);
        assert_eq!(triangular_blocks(3, &chain, &[(0, 2)]).len(), 1);
    }
}
