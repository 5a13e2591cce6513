//! One period in time, with steps as long as their errors allow, and the Jacobian of its end with
//! respect to its start.

use super::Stop;
use super::collocation::{BACKWARD, RADAU};
use super::control::{Accuracy, Judge, Lead};
use super::state::State;
use super::step::Stepper;
use super::system::{System, states};
use super::waveform::Waveform;
use nalgebra::DMatrix;

const MOST_STEPS: usize = 200_000;
const MOST_VALUES: usize = 30_000_000;
/// How many times a period the linearised circuit is kept, for the test of stability.
const SNAPSHOTS: f64 = 8.0;
/// A step of an earlier mesh is kept up to this error, so that the period map stays smooth.
const GUIDED_ERROR: f64 = 3.0;

/// Where a period starts from: the end of another.
#[derive(Clone, Debug)]
pub struct Launch {
    pub state: State,
    pub lead: Option<Lead>,
    /// The mean length of the steps that led here.
    pub pace: f64,
}

pub struct Pass {
    pub waveform: Waveform,
    pub end: Launch,
    /// The unknowns on which a charge depends.
    pub states: Vec<usize>,
    /// The monodromy matrix, `∂x(T)/∂x(0)` on `states`.
    pub monodromy: DMatrix<f64>,

    /// States along the way, each with the length of the step before it.
    pub snapshots: Vec<(State, f64)>,
}

/// What a march is to do beyond finding the waveform.
#[derive(Clone, Copy, Default)]
pub struct Orders<'a> {
    /// Moves the start by this much in each unknown, as far as the charges can.
    pub shift: Option<&'a [f64]>,
    /// Repeats these steps where they will do.
    pub guide: Option<&'a Waveform>,
    pub wants_monodromy: bool,
}

struct March<'a, 'd> {
    system: &'a mut System<'d>,
    accuracy: &'a Accuracy,
    state: State,
    smooth: Stepper,
    /// Crosses what is too quick to resolve, without overshoot.
    sudden: Stepper,
    /// The sign of the last step's determinant. It turns when a mode grows too fast for the step.
    sign: Option<f64>,
    /// Per state, how the present charges depend on its start.
    sensitivities: Vec<f64>,
    work: Vec<f64>,
}

pub fn march(
    system: &mut System,
    accuracy: &Accuracy,
    launch: &Launch,
    orders: Orders,
) -> Result<Pass, Stop> {
    let units = accuracy.newton_units(&system.netlist);
    let mut march = March {
        smooth: Stepper::new(system, RADAU, &launch.state, &units),
        sudden: Stepper::new(system, BACKWARD, &launch.state, &units),
        state: launch.state.clone(),
        sign: None,
        sensitivities: Vec::new(),
        work: vec![0.0; RADAU.len() * system.size()],
        system,
        accuracy,
    };
    let pass = march.run(launch, orders);
    for stepper in [&march.smooth, &march.sudden] {
        march.system.work.factorisations += stepper.newton.lu.factorisations();
    }
    pass
}

impl March<'_, '_> {
    fn run(&mut self, launch: &Launch, orders: Orders) -> Result<Pass, Stop> {
        if let Some(shift) = orders.shift {
            self.shift(shift, 1e-3 * launch.pace)?;
        }
        self.state.time = 0.0;
        let states = states(&self.system.folded.pattern, &self.state.storage);
        let mut monodromy = DMatrix::zeros(states.len(), states.len());
        if orders.wants_monodromy {
            self.start_sensitivities(&states);
        }
        let Accuracy {
            shortest, longest, ..
        } = *self.accuracy;
        let period = self.system.drive.period;
        let mut waveform = Waveform::starting_at(&self.state.x);
        let mut judge = Judge::new(
            &self.system.netlist,
            self.accuracy,
            &self.state.x,
            launch.lead.clone(),
        );
        if orders.shift.is_some() {
            self.sudden
                .rounding(self.system, &mut self.work, &mut judge.rounding);
            waveform.set_rounding(&judge.rounding);
        }
        let mut snapshots = Vec::new();
        let mut wish = launch
            .lead
            .as_ref()
            .map_or(1e-3 * period, |lead| 3.0 * lead.time);
        let mut may_extrapolate = false;
        for stop in self.stops(orders.guide) {
            let (mut limit, mut growth) = (1.0, 5.0);
            if orders.guide.is_some() {
                (wish, limit) = (period, GUIDED_ERROR);
            }
            while self.state.time < stop {
                wish = wish.clamp(shortest, longest);
                let end = next_end(self.state.time, wish, stop);
                let length = end - self.state.time;
                let is_sudden = wish.min(length) <= 1.01 * shortest;
                if is_sudden {
                    self.cross(end)?;
                    judge.accept_jump(self.system, &self.state, &mut self.sudden, length);
                    wish = 3.0 * shortest;
                } else {
                    let guess = may_extrapolate.then_some(&waveform);
                    let error = self.try_step(end, guess, &mut judge)?;
                    wish = length * (0.85 * error.powf(-0.25)).clamp(0.1, growth);
                    if error > limit {
                        (limit, growth) = (1.0, 1.0);
                        continue;
                    }
                    judge.accept(&self.smooth, length);
                }
                (growth, may_extrapolate) = (5.0, !is_sudden);
                self.advance(is_sudden, &mut waveform, &states, &mut monodromy)?;
                waveform.set_rounding(&judge.rounding);
                if end * SNAPSHOTS / period > snapshots.len() as f64 + 0.4 {
                    snapshots.push((self.state.clone(), length));
                }
            }
        }
        Ok(Pass {
            end: Launch {
                state: self.state.clone(),
                lead: judge.lead,
                pace: period / waveform.step_count() as f64,
            },
            waveform,
            states,
            monodromy,

            snapshots,
        })
    }

    /// The times at which a step must end.
    fn stops(&self, guide: Option<&Waveform>) -> Vec<f64> {
        if let Some(guide) = guide {
            return guide.mesh().collect();
        }
        let (drive, gap) = (&self.system.drive, 0.5 * self.accuracy.shortest);
        let mut stops = drive.corners.clone();
        stops.retain(|time| (gap..drive.period - gap).contains(time));
        stops.dedup_by(|later, earlier| *later - *earlier < gap);
        stops.push(drive.period);
        stops
    }

    /// Injects the charge that a shift stands for, in a short step during which time stands still.
    /// Shifting the voltages themselves could put a junction volts into conduction.
    fn shift(&mut self, shift: &[f64], length: f64) -> Result<(), Stop> {
        let (time, flowing) = (self.state.time, self.state.current.clone());
        let (mut kicked, pattern) = (flowing.clone(), &self.system.folded.pattern);
        pattern.multiply_add(&self.state.storage, shift, 1.0 / length, &mut kicked);
        // The second step lets the currents that carried the charge away return.
        for current in [kicked, flowing] {
            self.sudden.aim(self.system, &self.state, time, length);
            self.sudden.inject(&current);
            self.solve_sudden()?;
            self.sudden
                .polish(self.system, &self.state, self.accuracy.goal(12))?;
            self.sudden.advance(self.system, &mut self.state);
            let pairs = self.state.current.iter_mut().zip(&current);
            pairs.for_each(|(own, injected)| *own += injected);
        }
        Ok(())
    }

    /// The step's error, as a share of what is allowed. Infinite if it has no solution.
    fn try_step(
        &mut self,
        end: f64,
        guess: Option<&Waveform>,
        judge: &mut Judge,
    ) -> Result<f64, Stop> {
        let (from, length) = (&self.state, end - self.state.time);
        self.smooth.aim(self.system, from, end, length);
        if let Some(waveform) = guess {
            let stages = self.smooth.point.x.chunks_exact_mut(from.x.len());
            for (x, node) in stages.zip(RADAU) {
                waveform.evaluate(from.time + node * length, x);
            }
        }
        let solved = self
            .smooth
            .solve(self.system, from, self.accuracy.goal(12))?;
        let sign = self.smooth.newton.lu.determinant_sign();
        if !solved || self.sign.is_some_and(|before| before != sign) {
            log::trace!("pss: step of {length:.1e} refused; solved: {solved}");
            return Ok(f64::INFINITY);
        }
        Ok(judge.error(self.system, from, &mut self.smooth, length))
    }

    fn cross(&mut self, end: f64) -> Result<(), Stop> {
        let length = end - self.state.time;
        self.sudden.aim(self.system, &self.state, end, length);
        self.solve_sudden()
    }

    fn solve_sudden(&mut self) -> Result<(), Stop> {
        let goal = self.accuracy.goal(60);
        let solved = self.sudden.solve(self.system, &self.state, goal)?;
        let sign = self.sudden.newton.lu.determinant_sign();
        // With the other sign, Newton's method may have landed between two stable branches.
        if (solved && self.sign.is_none_or(|before| before == sign))
            || self
                .sudden
                .relax(self.system, &self.state, goal, self.sign)?
            || (solved && self.sudden.solve(self.system, &self.state, goal)?)
        {
            return Ok(());
        }
        Err(Stop::failed(format!(
            "the circuit has no consistent state just after {:.6e} s into the period; keep expressions defined, give switches and comparators hysteresis, and nodes that jump a small capacitance",
            self.state.time % self.system.drive.period
        )))
    }

    fn start_sensitivities(&mut self, states: &[usize]) {
        let (size, pattern) = (self.system.size(), &self.system.folded.pattern);
        self.sensitivities = vec![0.0; states.len() * size];
        for (charge, &state) in self.sensitivities.chunks_exact_mut(size).zip(states) {
            for entry in pattern.column(state) {
                charge[pattern.row_of(entry)] = self.state.storage[entry];
            }
        }
    }

    /// Takes the step just solved.
    fn advance(
        &mut self,
        is_sudden: bool,
        waveform: &mut Waveform,
        states: &[usize],
        monodromy: &mut DMatrix<f64>,
    ) -> Result<(), Stop> {
        let (stepper, nodes) = match is_sudden {
            true => (&mut self.sudden, BACKWARD),
            false => (&mut self.smooth, RADAU),
        };
        if stepper.end() == self.system.drive.period {
            stepper.polish(self.system, &self.state, self.accuracy.goal(12))?;
        }
        stepper.advance(self.system, &mut self.state);
        self.sign = Some(stepper.newton.lu.determinant_sign());
        waveform.push(nodes, self.state.time, &stepper.point.x);
        let (size, pattern) = (self.system.size(), &self.system.folded.pattern);
        for (column, charge) in self.sensitivities.chunks_exact_mut(size).enumerate() {
            let change = stepper.respond(charge, &mut self.work);
            if self.state.time == self.system.drive.period {
                for (row, &state) in states.iter().enumerate() {
                    monodromy[(row, column)] = change[state];
                }
            }
            charge.fill(0.0);
            pattern.multiply_add(&self.state.storage, change, 1.0, charge);
            // What has died away would go on as slow subnormal numbers.
            let spent = charge.iter_mut().filter(|charge| charge.abs() < 1e-100);
            spent.for_each(|charge| *charge = 0.0);
        }
        if waveform.step_count() > MOST_STEPS || waveform.times.len() * size > MOST_VALUES {
            return Err(Stop::failed(format!(
                "one period needs more than {} steps; the circuit rings or oscillates by itself far above the frequency given",
                waveform.step_count() - 1
            )));
        }
        Ok(())
    }
}

/// Leaves no sliver before the stop.
fn next_end(time: f64, wish: f64, stop: f64) -> f64 {
    match stop - time {
        rest if rest <= 1.05 * wish => stop,
        rest => time + wish.min(0.5 * rest),
    }
}
