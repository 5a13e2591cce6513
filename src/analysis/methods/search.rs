//! What all attempts on one circuit share.

use crate::analysis::{PathPoint, Settings};
use crate::circuit::{Check, Equations, Meter, Metered, Unresolved, accept};
use crate::homotopy::Leak;
use crate::path::{Halt, Newton};
use rand::SeedableRng;
use rand_pcg::Pcg64;

/// Paths keep no more values than this, which is 32 MB.
const MOST_RECORDED_VALUES: usize = 4_000_000;

/// A point that has been accepted, though its anchors may carry current.
#[derive(Clone, Debug)]
pub struct Found {
    pub x: Vec<f64>,
    pub check: Check,
    pub unresolved: Option<Unresolved>,
    /// If not empty, it is no exact root: these nodes rest at jumps, and `check` is with them held.
    pub jumps: Vec<(usize, f64)>,
}

pub struct Search<'a, 'c> {
    pub equations: &'a mut Equations<'c>,
    pub newton: Newton,
    pub random: Pcg64,
    pub settings: Settings,
    /// The present attempt's points, if they are wanted.
    pub path: Option<Vec<PathPoint>>,
    /// The highest `λ` that any path has reached.
    pub furthest_lambda: Option<f64>,
    /// Where the last attempt had got to.
    pub last_point: Option<Vec<f64>>,
    /// How often the last attempt left its path and relaxed onto another part of it.
    pub hops: u64,
    /// Whether some attempt was stopped by a jump in a model.
    pub has_met_jump: bool,
    /// How many power-ups have ended in a lasting oscillation.
    pub oscillations: usize,
    /// How many rounds of attempts have found no root.
    pub failed_rounds: usize,
}

impl<'a, 'c> Search<'a, 'c> {
    pub fn new(equations: &'a mut Equations<'c>, settings: &Settings) -> Self {
        Self {
            newton: equations.newton(),
            equations,
            random: Pcg64::seed_from_u64(settings.seed),
            settings: settings.clone(),
            path: None,
            furthest_lambda: None,
            last_point: None,
            hops: 0,
            has_met_jump: false,
            oscillations: 0,
            failed_rounds: 0,
        }
    }

    pub fn random_leak(&mut self) -> Leak {
        Leak::random(self.equations, self.settings.gleak, &mut self.random)
    }

    pub fn origin(&self) -> Vec<f64> {
        vec![0.0; self.equations.netlist.size()]
    }

    /// An attempt that uses up its budget has simply failed.
    pub fn try_within(
        &mut self,
        evaluations: u64,
        attempt: impl FnOnce(&mut Self) -> Result<Option<Found>, Halt>,
    ) -> Result<Option<Found>, Halt> {
        Ok(self.within(evaluations, attempt)?.flatten())
    }

    /// Polishes and verifies a point near a solution.
    pub fn finish(&mut self, mut x: Vec<f64>) -> Result<Option<Found>, Halt> {
        let acceptance = accept(self.equations, &mut self.newton, &mut x)?;
        Ok(acceptance.is_root().then_some(Found {
            x,
            check: acceptance.check,
            unresolved: acceptance.unresolved,
            jumps: Vec::new(),
        }))
    }
}

impl Metered for Search<'_, '_> {
    fn meter(&mut self) -> &mut Meter {
        &mut self.equations.meter
    }
}

pub fn record(path: &mut Option<Vec<PathPoint>>, lambda: f64, x: &[f64]) {
    if let Some(path) = path
        .as_mut()
        .filter(|path| path.len() * x.len() < MOST_RECORDED_VALUES)
    {
        path.push(PathPoint {
            lambda,
            x: x.to_vec(),
        });
    }
}
