//! Which growing modes of the circuit's own storage are physical.
//!
//! A macromodel makes a right-half-plane zero with a negative capacitor, and a transistor model's
//! capacitances can add up to a little less than nothing. Each brings a mode that grows far above
//! the model's band, which no transient takes steps short enough to follow. A true latch may be as
//! fast, so speed alone does not tell them apart: what the mode stores its energy in does.

use super::eigenvectors::{Eigenvectors, ModeShape};
use super::growing_mode::{ModalVerdict, Mode};
use super::pencil::{DiagonalBlock, Pencil};
use super::roots::{Eigenvalue, FASTEST, MODEL_HORIZON, size_of};
use super::search::growing_roots;
use crate::circuit::Netlist;

/// A sum that is a smaller share of its terms is rounding.
const ROUNDING: f64 = 1e-13;
/// A mode of which negative storage has more than this share owes its growth to it. A side effect
/// has nearly all of it there, and a latch that is merely connected next to none.
const NEGATIVE_SHARE: f64 = 0.1;

pub fn judge(
    netlist: &Netlist,
    own: &Pencil,
    blocks: &[DiagonalBlock],
    may_go_on: &mut dyn FnMut() -> bool,
) -> ModalVerdict {
    let is_negative = negative_storage(netlist, own);
    let verdicts = blocks
        .iter()
        .map(|block| judge_block(netlist, block, &is_negative, may_go_on));
    verdicts.fold(ModalVerdict::Decays, ModalVerdict::worse)
}

/// Per unknown. Of a capacitor with a negative resistor across it, either may be called negative.
pub fn negative_storage(netlist: &Netlist, own: &Pencil) -> Vec<bool> {
    let mut marks = vec![false; own.size];
    for entry in own.entries.iter().filter(|entry| entry.row == entry.column) {
        let conductance = netlist.linear.jacobian[netlist.pattern.diagonal(entry.row)];
        marks[entry.row] = entry.storage * netlist.passive_sign(entry.row) < 0.0
            || (entry.storage > 0.0 && conductance < 0.0);
    }
    marks
}

fn judge_block(
    netlist: &Netlist,
    block: &DiagonalBlock,
    is_negative: &[bool],
    may_go_on: &mut dyn FnMut() -> bool,
) -> ModalVerdict {
    let found = growing_roots(&block.pencil, may_go_on);
    let mut eigenvectors = Eigenvectors::new(&block.pencil);
    let has_negative = || block.columns.iter().any(|&column| is_negative[column]);
    for root in found.by_rate() {
        let is_fast = size_of(&root) > MODEL_HORIZON;
        let shape = eigenvectors.shape(root);
        let is_side_effect = match &shape {
            Some(shape) if is_rounding(shape) => true,
            Some(shape) => {
                is_fast
                    && (negative_share(block, shape, is_negative) > NEGATIVE_SHARE
                        || has_negative_energy(netlist, block, shape))
            }
            None => is_fast && has_negative(),
        };
        log::debug!("stability: root {root:e}, side effect {is_side_effect}");
        if !is_side_effect {
            return ModalVerdict::Grows(Mode::new(root, &block.columns, shape.as_ref()));
        }
    }
    match found.certain_below {
        size if size >= FASTEST || (size > MODEL_HORIZON && has_negative()) => ModalVerdict::Decays,
        _ => ModalVerdict::Unknown,
    }
}

/// Nodes that capacitors tie only to each other have no capacitance together, but for rounding.
fn is_rounding(shape: &ModeShape) -> bool {
    size_of(&shape.participation.iter().sum()) < ROUNDING * shape.gross_storage
}

fn negative_share(block: &DiagonalBlock, shape: &ModeShape, is_negative: &[bool]) -> f64 {
    let parts = || {
        block
            .columns
            .iter()
            .zip(shape.participation.iter().map(size_of))
    };
    let negative = parts().filter(|(column, _)| is_negative[**column]);
    negative.map(|(_, part)| part).sum::<f64>() / parts().map(|(_, part)| part).sum::<f64>()
}

/// Whether `xᴴ·C·x` is negative, which true capacitors and inductors cannot make it.
fn has_negative_energy(netlist: &Netlist, block: &DiagonalBlock, shape: &ModeShape) -> bool {
    let (mut energy, mut gross) = (0.0, 0.0);
    for entry in &block.pencil.entries {
        let unknown = block.rows[entry.row];
        let own = block.columns.binary_search(&unknown);
        let own = own.map_or(Eigenvalue::default(), |at| shape.right[at]);
        let term = (own.conj() * shape.right[entry.column]).re * entry.storage;
        energy += term * netlist.passive_sign(unknown);
        gross += term.abs();
    }
    energy < -ROUNDING * gross
}
