//! One period in time, with steps as long as their errors allow, and the Jacobian of its end with
//! respect to its start.

use super::control::{Accuracy, ErrorControl, PriorPoint};
use super::predictor::Predictor;
use super::sensitivity::{Monodromy, Sensitivity};
use super::step::StepSolver;
use super::time_point::TimePoint;
use crate::analysis::pss::problem::{Formulation, Problem, states};
use crate::analysis::pss::unsolved::Unsolved;
use crate::analysis::pss::waveform::{BACKWARD, RADAU, Waveform};
use nalgebra::DMatrix;

/// A period that needs more is an oscillation far above the drive, and would take minutes.
const MOST_STEPS: usize = 200_000;
/// A waveform of 240 MB. A few are held at once.
const MOST_VALUES: usize = 30_000_000;
/// How many times a period the linearised circuit is kept, for the test of stability.
const SNAPSHOTS: f64 = 8.0;
/// A step of an earlier mesh is kept up to this error, so that the period map stays smooth.
const GUIDED_ERROR: f64 = 3.0;

/// Where a period starts from: the end of another.
#[derive(Clone, Debug)]
pub struct InitialState {
    pub state: TimePoint,
    pub prior: Option<PriorPoint>,
    /// The mean length of the steps that led here.
    pub mean_step: f64,
}

pub struct Trajectory {
    pub waveform: Waveform,
    /// What it was integrated from, and the shift that was then applied.
    pub origin: (InitialState, Option<Vec<f64>>),
    pub end: InitialState,
    /// The unknowns on which a charge depends.
    pub states: Vec<usize>,
    /// Empty unless it was asked for.
    pub monodromy: Monodromy,
    /// States along the way, each with the length of the step before it.
    pub snapshots: Vec<(TimePoint, f64)>,
}

/// What an integration is to do beyond finding the waveform.
#[derive(Clone, Copy, Default)]
pub struct Instructions<'a> {
    /// Moves the start by this much in each unknown, as far as the charges can.
    pub shift: Option<&'a [f64]>,
    /// An earlier period that this one is expected to resemble.
    pub guide: Option<&'a Waveform>,
    /// Repeats the guide's steps where they will do.
    pub keeps_mesh: bool,
    pub wants_monodromy: bool,
}

impl<'a> Instructions<'a> {
    /// For another period on the same steps.
    pub fn repeating(trajectory: &'a Trajectory) -> Self {
        Self {
            guide: Some(&trajectory.waveform),
            keeps_mesh: true,
            ..Self::default()
        }
    }
}

struct Integrator<'a, 'd> {
    problem: &'a mut Problem<'d>,
    accuracy: &'a Accuracy,
    state: TimePoint,
    radau: StepSolver,
    /// Crosses what is too quick to resolve, without overshoot.
    euler: StepSolver,
    /// The sign of the last step's determinant. It turns when a mode grows too fast for the step.
    sign: Option<f64>,
    sensitivity: Option<Sensitivity>,
    predictor: Predictor<'a>,
    work: Vec<f64>,
}

pub fn integrate(
    problem: &mut Problem,
    accuracy: &Accuracy,
    initial: &InitialState,
    instructions: Instructions,
) -> Result<Trajectory, Unsolved> {
    let units = accuracy.newton_units(&problem.netlist);
    let predicts = problem.formulation == Formulation::Condensed;
    let mut integrator = Integrator {
        radau: StepSolver::new(problem, RADAU, &initial.state, &units),
        euler: StepSolver::new(problem, BACKWARD, &initial.state, &units),
        state: initial.state.clone(),
        sign: None,
        sensitivity: None,
        predictor: Predictor::new(problem.size(), instructions.guide.filter(|_| predicts)),
        work: vec![0.0; RADAU.len() * problem.size()],
        problem,
        accuracy,
    };
    let trajectory = integrator.run(initial, instructions);
    for stepper in [&integrator.radau, &integrator.euler] {
        integrator.problem.other_work.factorisations += stepper.corrector.factorisations();
    }
    trajectory
}

impl Integrator<'_, '_> {
    fn run(
        &mut self,
        initial: &InitialState,
        instructions: Instructions,
    ) -> Result<Trajectory, Unsolved> {
        if let Some(shift) = instructions.shift {
            self.shift(shift, 1e-3 * initial.mean_step)?;
        }
        self.state.time = 0.0;
        let states = states(&self.problem.supernodes.pattern, &self.state.storage);
        if instructions.wants_monodromy {
            self.sensitivity = Some(Sensitivity::new(self.problem, &self.state, &states));
        }
        let Accuracy {
            shortest, longest, ..
        } = *self.accuracy;
        let period = self.problem.drive.period;
        let mut waveform = Waveform::starting_at(&self.state.x);
        let mut control = ErrorControl::new(
            &self.problem.netlist,
            self.accuracy,
            &self.state.x,
            initial.prior.clone(),
        );
        if instructions.shift.is_some() {
            self.euler
                .rounding(self.problem, &mut self.work, &mut control.rounding);
            waveform.set_rounding(&control.rounding);
        }
        let mut snapshots = Vec::new();
        let mut wish = initial
            .prior
            .as_ref()
            .map_or(1e-3 * period, |prior| 3.0 * prior.time);
        let mut may_extrapolate = false;
        let mesh = instructions.guide.filter(|_| instructions.keeps_mesh);
        for stop in self.stops(mesh) {
            let (mut limit, mut growth) = (1.0, 5.0);
            if mesh.is_some() {
                (wish, limit) = (period, GUIDED_ERROR);
            } else if let Some(step) = self.predictor.step_after(self.state.time) {
                wish = wish.min(2.0 * step);
            }
            while self.state.time < stop {
                wish = wish.clamp(shortest, longest);
                let end = next_end(self.state.time, wish, stop);
                let length = end - self.state.time;
                let is_jump = wish.min(length) <= 1.01 * shortest;
                if is_jump {
                    self.cross(end)?;
                    control.accept_jump(self.problem, &self.state, &mut self.euler, length);
                    wish = 3.0 * shortest;
                } else {
                    let guess = may_extrapolate.then_some(&waveform);
                    let error = self.try_step(end, guess, &mut control)?;
                    wish = length * (0.85 * error.powf(-0.25)).clamp(0.1, growth);
                    if error > limit {
                        (limit, growth) = (1.0, 1.0);
                        continue;
                    }
                    control.accept(&self.radau, length);
                }
                (growth, may_extrapolate) = (5.0, !is_jump);
                self.advance(is_jump, &mut waveform, &states)?;
                waveform.set_rounding(&control.rounding);
                if end * SNAPSHOTS / period > snapshots.len() as f64 + 0.4 {
                    snapshots.push((self.state.clone(), length));
                }
            }
        }
        Ok(Trajectory {
            end: InitialState {
                state: self.state.clone(),
                prior: control.prior,
                mean_step: period / waveform.step_count() as f64,
            },
            waveform,
            states,
            origin: (initial.clone(), instructions.shift.map(<[f64]>::to_vec)),
            monodromy: (self.sensitivity.take())
                .map_or(Monodromy::Matrix(DMatrix::default()), |built| {
                    built.monodromy
                }),
            snapshots,
        })
    }

    /// The times at which a step must end.
    fn stops(&self, guide: Option<&Waveform>) -> Vec<f64> {
        if let Some(guide) = guide {
            return guide.mesh().collect();
        }
        let (drive, gap) = (&self.problem.drive, 0.5 * self.accuracy.shortest);
        let mut stops = drive.corners.clone();
        stops.retain(|time| (gap..drive.period - gap).contains(time));
        stops.dedup_by(|later, earlier| *later - *earlier < gap);
        stops.push(drive.period);
        stops
    }

    /// Injects the charge that a shift stands for, in a short step during which time stands still.
    /// Shifting the voltages themselves could put a junction volts into conduction.
    fn shift(&mut self, shift: &[f64], length: f64) -> Result<(), Unsolved> {
        let (time, flowing) = (self.state.time, self.state.current.clone());
        let (mut kicked, pattern) = (flowing.clone(), &self.problem.supernodes.pattern);
        pattern.multiply_add(&self.state.storage, shift, 1.0 / length, &mut kicked);
        // The second step lets the currents that carried the charge away return.
        for current in [kicked, flowing] {
            self.euler.prepare(self.problem, &self.state, time, length);
            self.euler.inject(&current);
            self.solve_euler()?;
            self.euler.polish(
                self.problem,
                &self.state,
                self.accuracy.goal(self.state.time, 12),
            )?;
            self.euler.advance(self.problem, &mut self.state);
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
        control: &mut ErrorControl,
    ) -> Result<f64, Unsolved> {
        let (from, length) = (&self.state, end - self.state.time);
        self.radau.prepare(self.problem, from, end, length);
        let guess = self.predictor.predict(guess, from, length);
        self.radau.point.x.copy_from_slice(guess);
        let solved =
            self.radau
                .solve(self.problem, from, self.accuracy.goal(self.state.time, 12))?;
        let sign = self.radau.corrector.determinant_sign();
        if !solved || self.sign.is_some_and(|before| before != sign) {
            log::trace!("pss: step of {length:.1e} refused; solved: {solved}");
            return Ok(f64::INFINITY);
        }
        self.predictor
            .compare(&self.radau.point.x, &self.accuracy.scale);
        Ok(control.error(self.problem, from, &mut self.radau, length))
    }

    fn cross(&mut self, end: f64) -> Result<(), Unsolved> {
        let length = end - self.state.time;
        self.euler.prepare(self.problem, &self.state, end, length);
        self.solve_euler()
    }

    fn solve_euler(&mut self) -> Result<(), Unsolved> {
        let goal = self.accuracy.goal(self.state.time, 60);
        let solved = self.euler.solve(self.problem, &self.state, goal)?;
        let sign = self.euler.corrector.determinant_sign();
        // With the other sign, Newton's method may have landed between two stable branches.
        if (solved && self.sign.is_none_or(|before| before == sign))
            || self
                .euler
                .relax(self.problem, &self.state, goal, self.sign)?
            || (solved && self.euler.solve(self.problem, &self.state, goal)?)
        {
            return Ok(());
        }
        Err(Unsolved::failed(format!(
            "the circuit has no consistent state just after {:.6e} s into the period; keep expressions defined, give switches and comparators hysteresis, and nodes that jump a small capacitance",
            self.state.time % self.problem.drive.period
        )))
    }

    /// Takes the step just solved.
    fn advance(
        &mut self,
        is_jump: bool,
        waveform: &mut Waveform,
        states: &[usize],
    ) -> Result<(), Unsolved> {
        let (stepper, nodes) = match is_jump {
            true => (&mut self.euler, BACKWARD),
            false => (&mut self.radau, RADAU),
        };
        if stepper.end() == self.problem.drive.period {
            stepper.polish(
                self.problem,
                &self.state,
                self.accuracy.goal(self.state.time, 12),
            )?;
        }
        stepper.advance(self.problem, &mut self.state);
        self.sign = Some(stepper.corrector.determinant_sign());
        waveform.push(nodes, self.state.time, &stepper.point.x);
        if let Some(sensitivity) = &mut self.sensitivity {
            sensitivity.advance(self.problem, stepper, &self.state, states, &mut self.work);
        }
        let size = self.problem.size();
        if waveform.step_count() > MOST_STEPS || waveform.times.len() * size > MOST_VALUES {
            return Err(Unsolved::failed(format!(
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
