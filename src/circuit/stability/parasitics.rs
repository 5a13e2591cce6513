//! Modes that only parasitics give a circuit, such as those of a latch drawn without capacitors.
//!
//! The parasitics' sizes are unknown, so such a mode counts only if it grows whatever their ratios.

use super::eigenvectors::Eigenvectors;
use super::growing_mode::{ModalVerdict, Mode};
use super::pencil::{Entry, Pencil};
use super::roots::{Eigenvalue, Growth, is_real};
use super::scales::{FastCircuit, PARASITIC};
use super::search::growing_roots;
use rand::{RngExt, SeedableRng};

/// A growing mode must survive this many other choices of the parasitics, …
const OTHER_RATIOS: usize = 8;
/// … each within this factor of the first, as the nodes of one layout are.
const RATIO_RANGE: f64 = 5.0;
/// The farads on each node and the seconds of lag in each source for which a rate is quoted: the
/// order of a short wire's.
const QUOTED_CAPACITANCE: f64 = 1e-15;
const QUOTED_LAG: f64 = 1e-12;

/// `is_modelled` marks the unknowns whose block has storage of its own.
pub fn judge(
    fast: FastCircuit,
    is_modelled: &[bool],
    may_go_on: &mut dyn FnMut() -> bool,
) -> ModalVerdict {
    let mut verdict = ModalVerdict::Decays;
    let parasitics = fast.pencils();
    for block in parasitics.capacitive.blocks() {
        let (pencil, columns) = (&block.pencil, &block.columns);
        let found = growing_roots(pencil, may_go_on);
        let growth = match found.growth() {
            Growth::Oscillates => {
                let is_physical = |column: usize| parasitics.is_physical[columns[column]];
                let ideal = reweighted(pencil, |column| f64::from(is_physical(column)));
                match growing_roots(&ideal, may_go_on).growth() {
                    // A macromodel's stages have the poles that its author gave them, and no more.
                    Growth::Decays if columns.iter().any(|&c| is_modelled[c]) => Growth::Decays,
                    Growth::Oscillates if always_grows(pencil, may_go_on) => Growth::Oscillates,
                    _ => Growth::Unknown,
                }
            }
            Growth::Latches if !always_grows(pencil, may_go_on) => Growth::Unknown,
            other => other,
        };
        match growth {
            Growth::Decays => {}
            Growth::Unknown => verdict = ModalVerdict::Unknown,
            _ => return grows(pencil, columns, found.by_rate()[0], QUOTED_CAPACITANCE),
        }
    }
    for block in parasitics.lagging.blocks() {
        // A loop of ideal sources has no delay to oscillate with, but it can run away.
        let roots = growing_roots(&block.pencil, may_go_on).by_rate();
        if let Some(&root) = roots.iter().find(|root| is_real(root)) {
            return grows(&block.pencil, &block.columns, root, QUOTED_LAG);
        }
    }
    verdict
}

fn grows(pencil: &Pencil, columns: &[usize], root: Eigenvalue, quoted: f64) -> ModalVerdict {
    let shape = Eigenvectors::new(pencil).shape(root);
    let mut mode = Mode::new(root * (PARASITIC / quoted), columns, shape.as_ref());
    mode.on_parasitics = true;
    ModalVerdict::Grows(mode)
}

fn always_grows(block: &Pencil, may_go_on: &mut dyn FnMut() -> bool) -> bool {
    let mut random = rand_pcg::Pcg64::seed_from_u64(0);
    (0..OTHER_RATIOS).all(|_| {
        let other = reweighted(block, |_| RATIO_RANGE.powf(random.random_range(-1.0..1.0)));
        growing_roots(&other, may_go_on).growth() > Growth::Unknown
    })
}

/// With the storage of each column times its weight.
fn reweighted(block: &Pencil, weight: impl FnMut(usize) -> f64) -> Pencil {
    let weights: Vec<_> = (0..block.size).map(weight).collect();
    let entries = block.entries.iter().map(|entry| Entry {
        storage: entry.storage * weights[entry.column],
        ..*entry
    });
    Pencil::new(block.size, entries)
}
