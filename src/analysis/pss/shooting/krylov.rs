//! Newton's step and Floquet's multipliers, from products with the monodromy matrix.
//!
//! Of an extracted layout's hundreds of modes only a few outlast a period. So `I − M` is the
//! identity but for a few directions, and a Krylov space needs little more than one sweep for each.
//! Vectors have one member per state, in units of its swing.

use crate::analysis::pss::integrate::Sweep;
use crate::analysis::pss::problem::{MOST_FULL_STATES, Problem};
use crate::linalg::{Arnoldi, gmres};
use crate::path::Halt;
use nalgebra::Complex;

/// A mode that keeps all but this share of itself over a period has no loss but rounding.
pub const LOSSLESS: f64 = 1e-7;
/// With this many sweeps, any circuit that a dense matrix could take is solved exactly.
const MOST_SWEEPS: usize = MOST_FULL_STATES;
/// A larger multiplier can hide from Arnoldi's process only with less than about this share in the
/// start vector.
const HIDDEN_SHARE: f64 = 1e-4;

/// On a rough mesh a step only has to come near: this resolves modes that last 10,000 periods.
const ROUGH_RESIDUAL: f64 = 1e-4;
/// Where the slowest mode is known, a step is solved to this share of its length.
const STEP_ERROR: f64 = 1e-2;
/// In swings. No step is solved more closely than one of this length, where rounding takes over.
const NEGLIGIBLE_STEP: f64 = 1e-5;

pub struct ScaledSweep<'a> {
    pub sweep: &'a Sweep,
    pub states: &'a [usize],
    pub scale: &'a [f64],
}

impl ScaledSweep<'_> {
    /// Solves `(I − M)·δ + mean(δ) = gaps − means`, where each mean that is to be zero moves all of
    /// its island. Infinite if there is no solution.
    pub fn newton_step(
        &self,
        problem: &mut Problem,
        gaps: &[f64],
        means: &[f64],
        is_rough: bool,
    ) -> Result<Vec<f64>, Halt> {
        let mut rhs = vec![0.0; self.states.len()];
        self.gather(problem, gaps.to_vec(), means, &mut rhs);
        // The slowest mode that counts magnifies what is left by the inverse of its loss.
        let share = match problem.least_loss {
            _ if is_rough => ROUGH_RESIDUAL,
            Some(loss) => LOSSLESS.max(STEP_ERROR * loss),
            None => LOSSLESS,
        };
        let is_done = |residual: f64, length: f64| residual <= share * (length + NEGLIGIBLE_STEP);
        let mut sweeps = 0;
        let solution = gmres(&rhs, MOST_SWEEPS, is_done, |v, product| {
            sweeps += 1;
            let response = self.sweep.carry(problem, self.charge_of(problem, v))?;
            self.gather(problem, response.end, &response.means, product);
            product
                .iter_mut()
                .zip(v)
                .for_each(|(out, v)| *out = v - *out);
            Ok(())
        })?;
        log::debug!("pss: Newton's step took {sweeps} sweeps");
        Ok(solution.unwrap_or_else(|| vec![f64::INFINITY; rhs.len()]))
    }

    /// Leaves out the charges that islands keep for ever. `None` if it was not found.
    pub fn largest_multiplier(&self, problem: &mut Problem) -> Result<Option<Complex<f64>>, Halt> {
        let start: Vec<_> = (1..=self.states.len()).map(|k| (k as f64).sin()).collect();
        let (mut arnoldi, mut next_look) = (Arnoldi::new(&start), 4);
        while arnoldi.dimension() < MOST_SWEEPS {
            let mut swept = Ok(());
            let goes_on = arnoldi.extend(|v, product| {
                let mut charge = self.charge_of(problem, v);
                discharge_islands(problem, &mut charge);
                let response = self.sweep.carry(problem, charge);
                swept = response.map(|response| self.gather(problem, response.end, &[], product));
            });
            swept?;
            if goes_on && arnoldi.dimension() < next_look {
                continue;
            }
            next_look = (next_look + 1 + next_look / 5).min(MOST_SWEEPS);
            let Some(values) = arnoldi.ritz_values() else {
                break;
            };
            let largest = values.first().copied().unwrap_or_default();
            let margin = (1.0 - largest.norm_sqr().sqrt()).abs().max(LOSSLESS);
            if !goes_on || arnoldi.ritz_pair(largest).residual <= HIDDEN_SHARE * margin {
                log::debug!(
                    "pss: the multiplier {largest} took {} sweeps",
                    arnoldi.dimension()
                );
                return Ok(Some(largest));
            }
        }
        Ok(None)
    }

    fn charge_of(&self, problem: &Problem, v: &[f64]) -> Vec<f64> {
        let mut change = vec![0.0; problem.size()];
        for (&i, v) in self.states.iter().zip(v) {
            change[i] = v * self.scale[i];
        }
        self.sweep.charge_of(problem, &change)
    }

    /// Writes `values`, less the `means` of the centred unknowns.
    fn gather(&self, problem: &Problem, mut values: Vec<f64>, means: &[f64], out: &mut [f64]) {
        let anchors = &problem.anchors;
        for (k, (centred, mean)) in anchors.centred.iter().zip(means).enumerate() {
            let moved = anchors
                .islands
                .get(k)
                .map_or(std::slice::from_ref(centred), Vec::as_slice);
            moved.iter().for_each(|&i| values[i] -= mean);
        }
        for (out, &i) in out.iter_mut().zip(self.states) {
            *out = values[i] / self.scale[i];
        }
    }
}

/// Takes each island's net charge away. That turns its multiplier of 1 to 0, and changes no other.
fn discharge_islands(problem: &Problem, charge: &mut [f64]) {
    problem.supernodes.separate_rows(charge);
    for (&centred, island) in problem.anchors.centred.iter().zip(&problem.anchors.islands) {
        charge[centred] -= island.iter().map(|&node| charge[node]).sum::<f64>();
    }
    problem.supernodes.combine_rows(charge);
}
