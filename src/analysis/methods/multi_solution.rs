//! The papers' methods that pass through one solution after another: their starts and their paths.

use super::search::{Found, Search};
use crate::analysis::continuation::crossings::CrossingSearch;
use crate::analysis::continuation::scale::Scale;
use crate::analysis::continuation::stepper::reach;
use crate::analysis::{Method, Tuning};
use crate::circuit::Equations;
use crate::circuit::Mass;
use crate::homotopy::{
    Biparameter, CrossingCurve, CrossingHomotopy, DoubleBounded, FixedPointBeyond, Form, Held,
    Leak, NewtonHomotopy, SinhWeight,
};
use crate::path::{Curve, Fidelity, Halt, Point, Stepping};
use rand::RngExt;

/// A stepping source is given up at this many times its first current, if that is not tiny.
const OVERLOAD: f64 = 1e3;
/// The angles of the biparameter homotopy are large beside a junction's thermal voltage.
const ANGULAR: Stepping = Stepping {
    deviation: 2e-3,
    ..Stepping::CAREFUL
};
/// Its `λ` does not count towards the length of a step, and would be drawn coarsely.
const HELD: Stepping = Stepping {
    largest: 0.04,
    ..Stepping::CAREFUL
};
/// A corner of its box where a device carries more amperes than this is no place to start.
const LARGEST_CORNER_CURRENT: f64 = 1e6;
/// A double bounded path that meets no solution starts again this many times further in.
const RETRY_FACTOR: f64 = 30.0;
/// The search for one operating point tries this many paths. About half of them meet a solution.
const FIRST_CROSSING_PATHS: usize = 16;

impl Method {
    /// Whether [`follow_one_path`] can follow it.
    pub(in crate::analysis) fn crosses_solutions(self) -> bool {
        matches!(
            self,
            Self::FixedPoint
                | Self::NewtonHomotopy
                | Self::SteppingSource
                | Self::BrokenLoop
                | Self::DoubleBounded
                | Self::DoubleBoundedSquare
                | Self::Biparameter
        )
    }
}

/// The first solution that the method meets, from one start after another.
pub fn first_crossing(method: Method, search: &mut Search) -> Result<Option<Found>, Halt> {
    for path in 0..FIRST_CROSSING_PATHS {
        let mut crossings = CrossingSearch::new(Stepping::CAREFUL, search.path.is_some());
        crossings.most_roots = 1;
        let followed = follow_one_path(method, search, &mut crossings, path == 0);
        search.path = crossings.path.map(|mut path| {
            // The step that crossed has gone on beyond the solution.
            path.truncate(path.len().saturating_sub(crossings.roots.len()));
            path
        });
        followed?;
        if let Some(state) = crossings.roots.pop() {
            search.equations.resume(&state.x, &state.switches)?;
            if let Some(found) = search.finish(state.x)? {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}

/// Follows one path of a method that [`Method::crosses_solutions`], from a new start.
pub fn follow_one_path(
    method: Method,
    search: &mut Search,
    crossings: &mut CrossingSearch,
    is_first: bool,
) -> Result<(), Halt> {
    let leak = search.random_leak();
    let origin = search.origin();
    search.equations.reset(&origin)?;
    let mass = Mass::UNIFORM.matrix(&search.equations.netlist);
    let mut start = Point {
        x: origin,
        p: SinhWeight::parameter(1.0),
    };
    for &(node, volts) in &search.equations.netlist.nodeset {
        start.x[node] = volts;
    }
    let mut path = PathStart {
        search,
        crossings,
        mass,
    };
    match method {
        Method::NewtonHomotopy => path.newton_homotopy(start, leak),
        Method::SteppingSource | Method::BrokenLoop => path.held(method, start, &leak),
        Method::DoubleBounded => path.double_bounded(Form::Logarithm, start),
        Method::DoubleBoundedSquare => path.double_bounded(Form::Square, start),
        Method::Biparameter => path.biparameter(is_first),
        _ => {
            start.p = FixedPointBeyond::start();
            path.follow(&mut FixedPointBeyond(leak), start)
        }
    }
}

struct PathStart<'l, 'a, 'c> {
    search: &'l mut Search<'a, 'c>,
    crossings: &'l mut CrossingSearch,
    mass: Vec<f64>,
}

impl<'c> PathStart<'_, '_, 'c> {
    fn reach(
        &mut self,
        homotopy: &mut dyn CrossingHomotopy<Equations<'c>>,
        point: &mut Point,
    ) -> Result<bool, Halt> {
        let system = &mut *self.search.equations;
        let curve = &mut CrossingCurve {
            system,
            course: homotopy,
        };
        reach(curve, &mut self.search.newton, point, Some(&self.mass))
    }

    fn cross(
        &mut self,
        homotopy: &mut dyn CrossingHomotopy<Equations<'c>>,
        start: Point,
        sense: f64,
    ) -> Result<(), Halt> {
        let system = &mut *self.search.equations;
        let curve = &mut CrossingCurve {
            system,
            course: homotopy,
        };
        self.crossings
            .run(curve, &mut self.search.newton, start, sense)
    }

    fn follow(
        &mut self,
        homotopy: &mut dyn CrossingHomotopy<Equations<'c>>,
        mut start: Point,
    ) -> Result<(), Halt> {
        match self.reach(homotopy, &mut start)? {
            true => self.cross(homotopy, start, 1.0),
            false => Ok(()),
        }
    }

    /// `F(x)`, if it has a value.
    fn residual(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Halt> {
        let Search {
            equations, newton, ..
        } = self.search;
        let is_exact = equations.settle(x)? == Fidelity::Exact
            && equations.evaluate(x, 0.0, &mut newton.last)? == Fidelity::Exact;
        Ok(is_exact.then(|| newton.last.residual.clone()))
    }

    fn has_nodeset(&self) -> bool {
        !self.search.equations.netlist.nodeset.is_empty()
    }

    fn random_signs(&mut self) -> Vec<f64> {
        let signs = 0..self.search.equations.netlist.size();
        signs
            .map(|_| self.search.random.random_range(-1.0..1.0))
            .collect()
    }

    /// A random `x₀` would put volts across junctions, so it is the solution with the leak attached.
    fn newton_homotopy(&mut self, mut start: Point, leak: Leak) -> Result<(), Halt> {
        if self.reach(&mut FixedPointBeyond(leak), &mut start)?
            && let Some(residual) = self.residual(&start.x)?
        {
            self.cross(&mut NewtonHomotopy { residual }, start, 1.0)?;
        }
        Ok(())
    }

    fn held(&mut self, method: Method, mut start: Point, leak: &Leak) -> Result<(), Halt> {
        let (equations, tuning) = (&*self.search.equations, &self.search.settings.tuning);
        let places = tuning.places(method, equations).unwrap_or_default();
        let pick = self.search.random.random_range(0..places.len().max(1));
        let Some(&(row, column)) = places.get(pick) else {
            return Ok(());
        };
        let value = tuning.hold.unwrap_or(leak.target[column]);
        let scale = Scale::of(equations, None);
        let (unit, range) = (scale.unit(column), scale.reach(column, value));
        let mut held = Held::new(&equations.netlist.pattern, (row, column), unit, range);
        start.p = held.parameter(value);
        if !self.reach(&mut held, &mut start)? {
            return Ok(());
        }
        held.first_residual = held.residual_at(&start.x);
        held.largest_residual = OVERLOAD * held.first_residual.abs().max(1.0);
        let rising = Point {
            x: self.search.newton.velocity().to_vec(),
            p: 1.0,
        };
        let test = CrossingHomotopy::<Equations>::gauge(&held, &start, &rising);
        self.crossings.stepping = HELD;
        self.cross(&mut held, start, -test.value * test.slope)
    }

    /// The signs of `f` are those at the `.nodeset`, if there is one.
    fn double_bounded(&mut self, form: Form, start: Point) -> Result<(), Halt> {
        let given = match self.has_nodeset() {
            true => self.residual(&start.x)?,
            false => None,
        };
        let signs = given.unwrap_or_else(|| self.random_signs());
        let settings = &self.search.settings;
        let Tuning { c, d, .. } = settings.tuning;
        let least = settings.gleak * self.search.equations.supplies.span().max(1.0);
        // Between two solutions `|f|` rises, and the path ends where it passes its first value. No
        // such rise is likely to exceed what the sources drive.
        let mut amperes = least;
        if d.is_none() && self.crossings.most_roots > 1 {
            let driven = self.residual(&self.search.origin())?.unwrap_or_default();
            amperes = driven.iter().fold(least, |most, f| f.abs().max(most));
        }
        loop {
            let d = d.unwrap_or(form.on_axis(c) / (amperes * amperes));
            let mut homotopy = DoubleBounded::new(form, c, d, signs.iter().copied());
            let mut point = start.clone();
            if self.reach(&mut homotopy, &mut point)? {
                self.cross(&mut homotopy, point, 1.0)?;
            }
            if amperes <= least || !self.crossings.roots.is_empty() {
                return Ok(());
            }
            self.crossings.path.iter_mut().for_each(Vec::clear);
            amperes = least.max(amperes / RETRY_FACTOR);
            self.search.equations.reset(&start.x)?;
        }
    }

    fn biparameter(&mut self, is_first: bool) -> Result<(), Halt> {
        let (tuning, supplies) = (
            &self.search.settings.tuning,
            &self.search.equations.supplies,
        );
        let mut homotopy = Biparameter {
            coupling: tuning.coupling,
            bound: tuning
                .bound
                .unwrap_or(1.0 + supplies.high.max(-supplies.low)),
            c: tuning.c,
        };
        let signs = self.quiet_corner(homotopy.bound, is_first)?;
        let start = homotopy.corner(&signs);
        self.crossings.stepping = ANGULAR;
        self.cross(&mut homotopy, start, 1.0)
    }

    /// A corner that drives no junction forwards, but with the signs of the `.nodeset`. The first is
    /// the paper's kind, with all nodes that can be on the side of the supply. Others are random.
    fn quiet_corner(&mut self, bound: f64, is_first: bool) -> Result<Vec<f64>, Halt> {
        let netlist = self.search.equations.netlist.clone();
        let mut signs = self.random_signs();
        if is_first {
            let supplies = &self.search.equations.supplies;
            let side = (supplies.high + supplies.low).signum();
            signs = (0..signs.len())
                .map(|i| side * netlist.passive_sign(i))
                .collect();
        }
        let mut wanted: Vec<_> = signs.iter().map(|s| bound.copysign(*s)).collect();
        for &(node, volts) in &netlist.nodeset {
            wanted[node] = bound.copysign(volts);
        }
        let mut corner = vec![bound; netlist.size()];
        if self.is_quiet(&wanted)? {
            return Ok(wanted);
        } else if !self.is_quiet(&corner)? {
            corner.fill(-bound);
        }
        // A base can follow only once its collector and emitter have, hence the second pass.
        for (i, &wanted) in wanted.iter().enumerate().cycle().take(2 * wanted.len()) {
            if corner[i] != wanted {
                corner[i] = wanted;
                corner[i] = if self.is_quiet(&corner)? {
                    wanted
                } else {
                    -wanted
                };
            }
        }
        self.is_quiet(&corner)?;
        Ok(corner)
    }

    fn is_quiet(&mut self, x: &[f64]) -> Result<bool, Halt> {
        /// A limiter that still acts after this many loads is climbing an exponential.
        const LOADS: usize = 12;
        let equations = &mut *self.search.equations;
        equations.reset(x)?;
        let last = &mut self.search.newton.last;
        for _ in 0..LOADS {
            if equations.evaluate(x, 0.0, last)? == Fidelity::Exact {
                return Ok(last
                    .residual
                    .iter()
                    .all(|f| f.abs() < LARGEST_CORNER_CURRENT));
            }
        }
        Ok(false)
    }
}
