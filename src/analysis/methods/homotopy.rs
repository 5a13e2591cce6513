//! Following an embedding from its easy end to the circuit itself.

use super::search::{Found, Search, record};
use crate::circuit::Mass;
use crate::homotopy::{Embedded, Embedding};
use crate::path::{Halt, Point, Relaxation, Route, Stepping};

impl Search<'_, '_> {
    /// Solves the easy problem from `guess`, and follows the path to a verified solution.
    pub fn follow(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        let Some(end) = self.follow_to_end(embedding, guess.clone(), Stepping::LOOSE)? else {
            return Ok(None);
        };
        let found = self.finish(end)?;
        if found
            .as_ref()
            .is_none_or(|found| found.check.passive_determinant)
        {
            return Ok(found);
        }
        // A path from a passive circuit cannot end with this sign, unless a step strayed from it.
        self.equations.reset(&guess)?;
        match self.follow_to_end(embedding, guess, Stepping::CLOSE)? {
            Some(end) => self.finish(end),
            None => found.map_or(Ok(None), |found| self.finish(found.x)),
        }
    }

    /// As `follow`, to a rough end that need not be the circuit's solution.
    pub fn follow_to_end(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
        stepping: Stepping,
    ) -> Result<Option<Vec<f64>>, Halt> {
        self.path.iter_mut().for_each(Vec::clear);
        let inertia = Mass::UNIFORM.matrix(&self.equations.netlist);
        let route = Route {
            stepping,
            bridge: Relaxation::new(&inertia, Mass::FIRST_STEP),
        };
        let mut point = Point {
            x: guess,
            p: embedding.start(),
        };
        let mut highest = f64::NEG_INFINITY;
        let (path, last) = (&mut self.path, &mut self.last_point);
        let curve = &mut Embedded {
            equations: self.equations,
            embedding,
        };
        let arrived = route.run(curve, &mut self.newton, &mut point, &mut |at| {
            record(path, at.p, &at.x);
            if at.p > highest {
                highest = at.p;
                last.get_or_insert_default().clone_from(&at.x);
            }
        });
        self.path
            .iter_mut()
            .flatten()
            .for_each(|at| at.lambda = embedding.lambda(at.lambda).value);
        if highest.is_finite() {
            self.furthest_lambda = Some(
                embedding
                    .lambda(highest)
                    .value
                    .max(self.furthest_lambda.unwrap_or(0.0)),
            );
        }
        Ok(arrived?.then_some(point.x))
    }
}
