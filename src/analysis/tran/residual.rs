//! `F = J·x − b`, without the rounding error of the common mode.
//!
//! A milliohm at 150 V puts 150 kA into both sides of its node's equation, and their rounding error
//! is more than the leakage that may decide the node. But a node that nothing ties to ground has
//! `Σⱼ Jᵢⱼ = 0` over the voltages, so that its row is `Σⱼ Jᵢⱼ·(xⱼ − xᵢ) − bᵢ`. That has small terms,
//! and does without the diagonal, in which the simulator's sum has already lost the leakage. Any
//! other node gets one more term, `xᵢ·Σⱼ Jᵢⱼ`.

use crate::circuit::Netlist;
use crate::path::Linearization;
use crate::tolerances::roundings;

pub(crate) struct Residual {
    /// `(entry, row, column)`: from a node to another node, and the rest but the nodes' diagonal.
    between_nodes: Vec<[u32; 3]>,
    others: Vec<[u32; 3]>,
    /// Each node, with its diagonal entry and its conductance to ground.
    nodes: Vec<(usize, usize, f64)>,
    /// Per row, the sum of the entries between nodes, and of their sizes.
    sums: Vec<[f64; 2]>,
}

impl Residual {
    pub fn new(netlist: &Netlist) -> Self {
        let (pattern, is_node) = (&netlist.pattern, |i: usize| {
            netlist.unknowns[i].is_voltage()
        });
        let entries = pattern.entries();
        let (between_nodes, others) = entries
            .filter(|&(_, row, column)| row != column || !is_node(row))
            .map(|(entry, row, column)| [entry as u32, row as u32, column as u32])
            .partition(|&[_, row, column]| is_node(row as usize) && is_node(column as usize));
        let nodes = (0..netlist.size()).filter(|&i| is_node(i));
        Self {
            between_nodes,
            others,
            nodes: nodes
                .map(|node| (node, pattern.diagonal(node), 0.0))
                .collect(),
            sums: vec![[0.0; 2]; netlist.size()],
        }
    }

    /// Fills in the residual and its magnitude, from the Jacobian that `out` holds.
    pub fn fill(&mut self, x: &[f64], rhs: &[f64], out: &mut Linearization) {
        let Linearization {
            residual,
            magnitude,
            jacobian,
            ..
        } = out;
        for (i, rhs) in rhs.iter().enumerate() {
            (residual[i], magnitude[i], self.sums[i]) = (-rhs, rhs.abs(), [0.0; 2]);
        }
        let mut add = |row: usize, term: f64| {
            residual[row] += term;
            magnitude[row] += term.abs();
        };
        for &[entry, row, column] in &self.others {
            add(row as usize, jacobian[entry as usize] * x[column as usize]);
        }
        for &[entry, row, column] in &self.between_nodes {
            let (value, row) = (jacobian[entry as usize], row as usize);
            add(row, value * (x[column as usize] - x[row]));
            let [sum, size] = &mut self.sums[row];
            (*sum, *size) = (*sum + value, *size + value.abs());
        }
        for (node, diagonal, to_ground) in &mut self.nodes {
            let ([sum, size], diagonal) = (self.sums[*node], jacobian[*diagonal]);
            let (row_sum, rounding) = (sum + diagonal, f64::EPSILON * (size + diagonal.abs()));
            // A change that rounding explains would only make the residual flicker.
            let is_same = (row_sum - *to_ground).abs() <= roundings::ITERATION * rounding;
            if row_sum.abs() <= rounding && !is_same {
                *to_ground = 0.0;
            } else if !is_same || (*to_ground == 0.0 && row_sum.abs() > rounding) {
                *to_ground = row_sum;
            }
            add(*node, *to_ground * x[*node]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::circuit::{Quantity, Unknown};
    use crate::linalg::Pattern;
    use std::rc::Rc;

    /// A milliohm joins nodes 0 and 1, and a teraohm nodes 1 and 2. Node 2 has 1 S to ground.
    #[test]
    fn leakage_beside_a_milliohm_at_a_high_voltage_is_exact() {
        let pattern = Rc::new(Pattern::new(3, [(0, 1), (1, 0), (1, 2), (2, 1)]));
        let mut netlist = Netlist::empty(pattern.clone());
        netlist.unknowns = vec![Unknown::new(String::new(), Quantity::Voltage, false); 3];
        let mut out = Linearization::new(&pattern);
        out.jacobian = vec![1e3, -1e3, -1e3, 1e3 + 1e-12, -1e-12, -1e-12, 1.0 + 1e-12];
        Residual::new(&netlist).fill(&[700.0, 700.0, 698.0], &[0.0; 3], &mut out);
        assert_eq!(out.residual[..2], [0.0, 2e-12]);
        assert!((out.residual[2] - 698.0).abs() < 1e-9);
    }
}
