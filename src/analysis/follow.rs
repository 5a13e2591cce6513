//! Following an embedding from its easy end to the circuit itself.

use super::search::{Found, Search, record};
use super::settle::{Inertia, inertia, relaxation};
use crate::homotopy::{Embedded, Embedding};
use crate::path::{Advance, Correction, Curve, Goal, Halt, Point, Stepping, Tracker, knob};

/// Here `1 − λ` is 1e-16, and the leak is far below any gmin.
const END: f64 = 37.0;
/// The path counts as all but over when, at `1 − λ` below this, …
const NEARLY_ONE: f64 = 0.1;
/// … no unknown has more than about this share of its size left to move.
const NEARLY_THERE: f64 = 0.25;
const START: Goal = Goal::new(1e-3, 60);
const LANDING: Goal = Goal::new(1e-4, 6);
/// A path that has not reached a higher `p` for this many steps is taken to be lost.
const PATIENCE: usize = 150;

impl Search<'_, '_> {
    /// Solves the easy problem from `guess`, and follows the path to a verified solution.
    pub fn follow(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Found>, Halt> {
        self.track(embedding, guess, |search, x, at_end| {
            let mut landing = Point {
                x: x.to_vec(),
                p: 0.0,
            };
            if !at_end {
                let landed = search
                    .newton
                    .solve(search.equations, &mut landing, LANDING)?
                    != Correction::Failed;
                // The path's own end has the sign that it started with. This would be a neighbour.
                let sign = search.equations.netlist.passive_determinant_sign();
                if !landed || search.newton.lu.determinant_sign() != sign {
                    return Ok(None);
                }
            }
            search.finish(landing.x)
        })
    }

    /// As `follow`, for an embedding that ends at something other than the circuit.
    pub fn follow_to_end(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
    ) -> Result<Option<Vec<f64>>, Halt> {
        let end = self.track(embedding, guess, |_, x, _| Ok(Some(x.to_vec())));
        self.path.iter_mut().for_each(Vec::clear);
        self.furthest_lambda = None;
        end
    }

    /// `land` is tried wherever the rest of the path looks short, and is told if there is none.
    fn track<T>(
        &mut self,
        embedding: &mut dyn Embedding,
        guess: Vec<f64>,
        mut land: impl FnMut(&mut Self, &[f64], bool) -> Result<Option<T>, Halt>,
    ) -> Result<Option<T>, Halt> {
        let mut point = Point {
            x: guess,
            p: embedding.start(),
        };
        let mut leap = 0.05;
        let mut next_landing = point.p;
        let mut stepping = Stepping::LOOSE;
        stepping.deviation = knob("DEV", stepping.deviation);
        stepping.smallest = knob("SMALL", stepping.smallest);
        stepping.corrector.tolerance = knob("CTOL", stepping.corrector.tolerance);
        stepping.corrector.iterations = knob("CIT", 7.0) as usize;
        let patience = knob("PATIENCE", PATIENCE as f64) as usize;
        let mut first = true;
        loop {
            if !self.reach_curve(embedding, &mut point, std::mem::take(&mut first))? {
                if leap > END {
                    return Ok(None);
                }
                point.p += leap;
                leap *= 4.0;
                continue;
            }
            let curve = &mut Embedded {
                equations: self.equations,
                embedding,
            };
            let mut tracker = Tracker::new(curve, &mut self.newton, point.clone(), 1.0, stepping);
            record(&mut self.path, embedding.lambda(point.p).value, &point.x);
            let (from, mut idle) = (point.p, 0);
            while idle < patience && tracker.point().p >= embedding.start() - 1.0 {
                let curve = &mut Embedded {
                    equations: self.equations,
                    embedding,
                };
                if tracker.advance(curve, &mut self.newton)? == Advance::Stalled {
                    break;
                }
                let (at, lambda) = (tracker.point(), embedding.lambda(tracker.point().p));
                log::debug!(
                    "p={:.6} step={:.1e} dp={:.1e} evals={}",
                    at.p,
                    tracker.step_length(),
                    tracker.tangent().p,
                    self.equations.meter.evaluations()
                );
                record(&mut self.path, lambda.value, &at.x);
                idle += 1;
                if at.p > point.p {
                    if at.p > point.p + 1e-3 * point.p.abs().min(1.0) {
                        idle = 0;
                    }
                    point.assign(at);
                    self.furthest_lambda =
                        Some(lambda.value.max(self.furthest_lambda.unwrap_or(0.0)));
                    self.last_point.get_or_insert_default().clone_from(&at.x);
                }
                let remaining =
                    self.newton.distance_along(&at.x, &tracker.tangent().x) / tracker.tangent().p;
                let nearly = lambda.rest < NEARLY_ONE && (0.0..NEARLY_THERE).contains(&remaining);
                if at.p >= END || (nearly && at.p >= next_landing) {
                    let landed = land(self, &at.x, at.p >= END)?;
                    if landed.is_some() || at.p >= END {
                        return Ok(landed);
                    }
                    self.equations.restore();
                    next_landing = at.p + 3.0;
                }
            }
            // The path jumps or winds here. Go a little further, and let the circuit fall onto it.
            leap = if point.p - from < leap {
                3.0 * leap
            } else {
                0.05
            };
            log::debug!("bridging from p={} by {leap}", point.p);
            if point.p >= END {
                return land(self, &point.x, true);
            }
            point.p += leap;
        }
    }

    /// Solves at `point.p`: by Newton's method if that may be `easy`, and else by relaxation.
    fn reach_curve(
        &mut self,
        embedding: &mut dyn Embedding,
        point: &mut Point,
        easy: bool,
    ) -> Result<bool, Halt> {
        if easy {
            let mut trial = point.clone();
            let curve = &mut Embedded {
                equations: self.equations,
                embedding,
            };
            if self.newton.solve(curve, &mut trial, START)? != Correction::Failed {
                *point = trial;
                return Ok(true);
            }
            self.equations.reset(&point.x)?;
        }
        let inertia = inertia(self.equations, Inertia::Uniform, &point.x);
        let curve = &mut Embedded {
            equations: self.equations,
            embedding,
        };
        relaxation(&inertia).run(curve, &mut self.newton, point, |_| {})
    }
}
