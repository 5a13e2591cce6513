//! Following an embedding from its easy end to the circuit itself.
//!
//! The path of a smooth passive circuit reaches a solution with probability one (Melville et al.,
//! section 3). A tracker that does not get there has left the path. So it goes back to the start
//! and follows more closely, and hops by relaxation only once that has failed too.

use super::search::{Found, Search, record};
use crate::analysis::Method;
use crate::circuit::{HeldBases, Mass, Metered};
use crate::homotopy::{Embedded, Embedding, Logistic};
use crate::path::{Goal, Halt, Point, Recovery, Relaxation, Route, Stepping};

/// One go at a path, from its start.
#[derive(Clone, Copy)]
struct Pass {
    stepping: Stepping,
    recovery: Recovery,
    /// Whether the path is made easier to follow: in [`Logistic`] `λ`, with [`HeldBases`].
    eased: bool,
    /// Whether hops relax with the circuit's own capacitances, which keep its loops stable.
    real_storage: bool,
    /// It may use one part in this many of the evaluations left.
    parts: u64,
}

/// Long steps, and a hop wherever they lose the path: the cheapest way to some solution.
const QUICK: Pass = Pass {
    stepping: Stepping::LOOSE,
    recovery: Recovery::HOP,
    eased: false,
    real_storage: false,
    parts: 1,
};
/// Behind a comparator's gain, a point that is a millivolt off the curve leads nowhere. So each
/// is corrected to microvolts, and confirmed.
const TIGHT: Stepping = Stepping {
    deviation: 0.05,
    corrector: Goal::new(1e-5, 10),
    precision: 1e-3,
    smallest: 1e-9,
    confirms: true,
    ..Stepping::LOOSE
};
/// For branches that run within a few percent of each other.
const FINE: Stepping = Stepping {
    largest: 1.0,
    ..Stepping::CAREFUL
};
/// Tried in turn. Closer steps are shorter, so they get more patience.
const PASSES: [Pass; 5] = [
    Pass {
        recovery: Recovery::none_after(150),
        parts: 4,
        ..QUICK
    },
    Pass {
        stepping: TIGHT,
        recovery: Recovery::none_after(600),
        eased: true,
        parts: 3,
        ..QUICK
    },
    Pass {
        stepping: FINE,
        recovery: Recovery::none_after(1500),
        eased: true,
        parts: 3,
        ..QUICK
    },
    Pass {
        eased: true,
        real_storage: true,
        ..QUICK
    },
    QUICK,
];
/// As a power-up has them: next to nothing beside the circuit's own storage, …
const REAL_MASS: Mass = Mass::new(1e-14, 1e-14);
/// … and a nanosecond to begin with.
const REAL_FIRST_STEP: f64 = 1e-9;
/// What has not come to rest after this many steps oscillates, and `λ` is better moved on.
const HOP_STEPS: usize = 100;

impl Search<'_, '_> {
    /// Solves the easy problem from `guess`, and follows the path to a verified solution. Under
    /// `auto` that is done quickly, as other attempts stand by.
    pub fn follow(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        match self.settings.method {
            Method::Auto => self.follow_quickly(embedding, guess),
            _ => self.follow_closely(embedding, guess),
        }
    }

    /// Takes one pass after another, until one ends at a solution.
    pub fn follow_closely(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        let (mut doubtful, mut is_too_long) = (None, false);
        for (index, pass) in PASSES.into_iter().enumerate() {
            if doubtful.is_some() && pass.recovery.hops {
                break;
            }
            // Shorter steps would only run out sooner.
            if is_too_long && !pass.recovery.hops {
                continue;
            }
            let budget = self.equations.meter.evaluations_left() / pass.parts;
            let found = self.within(budget, |search| {
                if index > 0 {
                    search.restart(&guess, pass)?;
                }
                let end = search.take_pass(embedding, guess.clone(), pass);
                search.equations.held_bases = HeldBases::default();
                end?.map_or(Ok(None), |end| search.finish(end))
            })?;
            is_too_long |= found.is_none();
            let found = found.flatten();
            let spent = self.equations.meter.evaluations();
            log::info!(
                "pass {index}: solved {}, at {spent} evaluations",
                found.is_some()
            );
            match found {
                // A path from a passive circuit cannot end with this sign, unless a step strayed.
                Some(found) if index == 0 && !found.check.passive_determinant => {
                    doubtful = Some((found.x, self.path.clone()));
                }
                Some(found) => return Ok(Some(found)),
                None => {}
            }
        }
        let Some((x, path)) = doubtful else {
            return Ok(None);
        };
        self.path = path;
        self.finish(x)
    }

    /// Clears the devices' memory of the last pass.
    fn restart(&mut self, guess: &[f64], pass: Pass) -> Result<(), Halt> {
        let mut bases = HeldBases::default();
        if pass.eased {
            let origin = self.origin();
            self.equations.reset(&origin)?;
            self.equations.settle(&origin)?;
            bases = HeldBases::at(&self.equations.netlist, &self.equations.nonlinear);
        }
        self.equations.reset(guess)?;
        self.equations.held_bases = bases;
        Ok(())
    }

    fn follow_quickly(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        let Some(end) = self.follow_to_end(embedding, guess.clone())? else {
            return Ok(None);
        };
        let found = self.finish(end)?;
        let Some(doubtful) = found.as_ref().filter(|f| !f.check.passive_determinant) else {
            return Ok(found);
        };
        let hops = self.hops;
        self.equations.reset(&guess)?;
        let closer = Pass {
            stepping: Stepping::CLOSE,
            ..QUICK
        };
        match self.take_pass(embedding, guess, closer)? {
            Some(end) => self.finish(end),
            None => {
                self.hops = hops;
                self.finish(doubtful.x.clone())
            }
        }
    }

    /// One quick pass, to a rough end that need not be the circuit's solution.
    pub fn follow_to_end(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Vec<f64>>, Halt> {
        self.take_pass(embedding, guess, QUICK)
    }

    /// Leaves this pass's points in `self.path`, and its hops in `self.hops`.
    fn take_pass(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
        pass: Pass,
    ) -> Result<Option<Vec<f64>>, Halt> {
        // The others are logistic already.
        let embedding = if pass.eased && embedding.start() == 0.0 {
            &mut Logistic(embedding)
        } else {
            embedding
        };
        self.path.iter_mut().for_each(Vec::clear);
        let netlist = self.equations.netlist.clone();
        let mut inertia = vec![0.0; netlist.pattern.entry_count()];
        let bridge = if pass.real_storage {
            self.equations.settle(&guess)?;
            self.equations.circuit.load_storage(&guess, &mut inertia);
            REAL_MASS.add_to(&netlist, &mut inertia);
            Relaxation {
                most_steps: HOP_STEPS,
                ..Relaxation::new(&inertia, REAL_FIRST_STEP)
            }
        } else {
            Mass::UNIFORM.add_to(&netlist, &mut inertia);
            Relaxation::new(&inertia, Mass::FIRST_STEP)
        };
        let route = Route {
            stepping: pass.stepping,
            bridge,
        };
        let mut point = Point {
            x: guess,
            p: embedding.start(),
        };
        let mut highest = f64::NEG_INFINITY;
        let (path, last) = (&mut self.path, &mut self.last_point);
        let visit = &mut |at: &Point| {
            record(path, at.p, &at.x);
            if at.p > highest {
                highest = at.p;
                last.get_or_insert_default().clone_from(&at.x);
            }
        };
        let curve = &mut Embedded {
            equations: self.equations,
            embedding,
        };
        let hops = route.run_with(pass.recovery, curve, &mut self.newton, &mut point, visit);
        self.path
            .iter_mut()
            .flatten()
            .for_each(|at| at.lambda = embedding.lambda(at.lambda).value);
        if highest.is_finite() {
            let lambda = embedding.lambda(highest).value;
            self.furthest_lambda = Some(lambda.max(self.furthest_lambda.unwrap_or(0.0)));
        }
        let hops = hops?;
        self.hops = hops.unwrap_or(0);
        Ok(hops.map(|_| point.x))
    }
}
