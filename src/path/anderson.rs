//! Anderson mixing of Newton steps: a multisecant method (Fang and Saad, 2009).
//!
//! With steps `f = −J⁻¹·H(x)` from a wrong `J`, the iteration `x + f` converges slowly or not at
//! all. Mixing takes `x + f − (ΔX + ΔF)·γ`, where `γ` minimises `|f − ΔF·γ|` over the last few
//! differences, and so learns the error of `J` from true residuals.

use nalgebra::{SMatrix, SVector};

/// The differences kept. Few devices have wrong slopes at once, and older differences are stale.
const DEPTH: usize = 4;
/// A mixed step may be this many times longer than the plain one, which mends a slope that is 97 %
/// too steep. Further than that, the differences are more likely noise.
const REACH: f64 = 30.0;

pub struct Anderson {
    last_step: Vec<f64>,
    last_move: Vec<f64>,
    step_changes: [Vec<f64>; DEPTH],
    target_changes: [Vec<f64>; DEPTH],
    seen: usize,
}

impl Anderson {
    pub fn new(size: usize) -> Self {
        let vector = vec![0.0; size];
        Self {
            last_step: vector.clone(),
            last_move: vector.clone(),
            step_changes: std::array::from_fn(|_| vector.clone()),
            target_changes: std::array::from_fn(|_| vector.clone()),
            seen: 0,
        }
    }

    pub fn forget(&mut self) {
        self.seen = 0;
    }

    /// Replaces `step` by the move to make. The caller must make exactly that move, or forget.
    pub fn mix(&mut self, step: &mut [f64], weights: &[f64]) {
        if self.seen > 0 {
            let slot = (self.seen - 1) % DEPTH;
            for (i, step) in step.iter().enumerate() {
                let change = step - self.last_step[i];
                self.step_changes[slot][i] = change;
                self.target_changes[slot][i] = change + self.last_move[i];
            }
        }
        self.last_step.copy_from_slice(step);
        let depth = self.seen.min(DEPTH);
        self.seen += 1;
        let dot = |a: &[f64], b: &[f64]| -> f64 {
            a.iter()
                .zip(b)
                .zip(weights)
                .map(|((a, b), weight)| a * b * weight * weight)
                .sum()
        };
        let mut gram = SMatrix::<f64, DEPTH, DEPTH>::identity();
        let mut projection = SVector::<f64, DEPTH>::zeros();
        for (row, change) in self.step_changes[..depth].iter().enumerate() {
            for (column, other) in self.step_changes[..depth].iter().enumerate() {
                gram[(row, column)] = dot(change, other);
            }
            // Keeps nearly parallel differences from blowing up.
            gram[(row, row)] *= 1.0 + 1e-8;
            projection[row] = dot(change, step);
        }
        if let Some(factors) = gram.cholesky() {
            let shares = factors.solve(&projection);
            for (change, share) in self.target_changes[..depth].iter().zip(&shares) {
                step.iter_mut()
                    .zip(change)
                    .for_each(|(step, change)| *step -= share * change);
            }
            let excess = (dot(step, step) / dot(&self.last_step, &self.last_step)).sqrt() / REACH;
            // Curvature, as down an exponential, can make the secants point backwards.
            if dot(step, &self.last_step) <= 0.0 {
                step.copy_from_slice(&self.last_step);
                self.seen = 1;
            } else if excess > 1.0 {
                step.iter_mut().for_each(|step| *step /= excess);
            }
        }
        self.last_move.copy_from_slice(step);
    }
}
