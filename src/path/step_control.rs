//! What to make of a Newton step, judged by how it compares with the one before.
//!
//! | The step | Likely cause | Move |
//! |---|---|---|
//! | undoes the last move | a steep piece between two flat ones was jumped | bisect |
//! | repeats the last step | the iterate is high on an exponential | lengthen |
//! | is short but shrinks slowly | the Jacobian is wrong | mix in secants |

use super::anderson::Anderson;

/// A step that takes back this share of the last move is no mere correction of it, and starts a
/// bisection, …
const REVERSAL: f64 = 0.7;
/// … which is given up after this many halvings in one direction, which show that there was no bracket.
const HALVINGS: usize = 3;
/// A step that differs from the last by less than this share repeats it. Down an exponential
/// each is one thermal voltage, to a few percent.
const REPETITION: f64 = 0.15;
/// Four thermal voltages at once overshoot the foot of the exponential by little.
const LONGEST_STRETCH: f64 = 4.0;
/// Steps that shrink by less than this factor point to a wrong Jacobian: with a true one, short
/// steps shrink quadratically.
const SLOW_CONTRACTION: f64 = 0.3;
/// Only steps this short are stretched or mixed. Over longer ones, curvature explains as much.
const LOCAL_RANGE: f64 = 0.05;
/// Mixing that doubles the step this often is given up. Once may be its first guess.
const MIXING_SETBACKS: usize = 2;

pub enum Steered {
    /// The step was multiplied by this factor.
    Scaled(f64),
    Mixed,
}

#[derive(Clone, Copy, Default)]
struct Phase {
    /// False until there is a last step.
    started: bool,
    /// The length of the last step, if it came from an exact evaluation.
    previous: Option<f64>,
    mixing: bool,
    setbacks: usize,
    halvings_left: usize,
    stretch: f64,
}

pub struct StepControl {
    phase: Phase,
    last_step: Vec<f64>,
    last_move: Vec<f64>,
    anderson: Anderson,
}

impl StepControl {
    pub fn new(size: usize) -> Self {
        Self {
            phase: Phase::default(),
            last_step: vec![0.0; size],
            last_move: vec![0.0; size],
            anderson: Anderson::new(size),
        }
    }

    /// Forgets the last iteration.
    pub fn begin(&mut self) {
        self.phase = Phase::default();
    }

    /// Down an exponential the steps are short, but do not shrink.
    pub fn is_shrinking(&self, length: f64) -> bool {
        self.phase
            .previous
            .is_none_or(|previous| length <= 0.7 * previous)
    }

    /// Whether `step` leads back against the last move.
    pub fn reverses(&self, step: &[f64], weights: &[f64]) -> bool {
        let terms = step.iter().zip(&self.last_move).zip(weights);
        let along: f64 = terms
            .map(|((now, last), weight)| now * last * weight * weight)
            .sum();
        along < 0.0
    }

    /// Turns `step`, of this `length` under `weights`, into the move to make.
    pub fn steer(
        &mut self,
        step: &mut [f64],
        weights: &[f64],
        length: f64,
        exact: bool,
    ) -> Steered {
        let (mut along, mut moved, mut change, mut size) = (0.0, 0.0, 0.0, 0.0);
        for (i, weight) in weights.iter().enumerate() {
            let (now, last_move) = (step[i] * weight, self.last_move[i] * weight);
            along += now * last_move;
            moved += last_move * last_move;
            change += (now - self.last_step[i] * weight).powi(2);
            size += now * now;
        }
        self.last_step.copy_from_slice(step);
        let phase = &mut self.phase;
        let comparable = phase.started && exact;
        let repeats = comparable && change < REPETITION * REPETITION * size;
        let previous = phase.previous.unwrap_or(f64::INFINITY);
        phase.setbacks += usize::from(phase.mixing && length > 2.0 * previous);
        let local = exact && length < LOCAL_RANGE && phase.halvings_left == 0;
        let was_mixing = phase.mixing;
        phase.mixing = local
            && !repeats
            && phase.setbacks < MIXING_SETBACKS
            && (was_mixing || length > SLOW_CONTRACTION * previous);
        phase.stretch = if local && repeats {
            (2.0 * phase.stretch).min(LONGEST_STRETCH)
        } else {
            1.0
        };
        (phase.started, phase.previous) = (true, exact.then_some(length));
        if phase.mixing {
            if !was_mixing {
                self.anderson.forget();
            }
            self.anderson.mix(step, weights);
            return Steered::Mixed;
        }
        let factor = if comparable && -along > REVERSAL * moved {
            phase.halvings_left = HALVINGS;
            0.5 * moved / -along
        } else if phase.halvings_left > 0 && along > 0.0 {
            phase.halvings_left -= 1;
            (0.5 * moved / along).min(1.0)
        } else {
            phase.halvings_left = 0;
            phase.stretch
        };
        step.iter_mut().for_each(|step| *step *= factor);
        Steered::Scaled(factor)
    }

    /// Adds the move to `x`.
    pub fn advance(&mut self, x: &mut [f64], moved: &[f64]) {
        x.iter_mut().zip(moved).for_each(|(x, moved)| *x += moved);
        self.last_move.copy_from_slice(moved);
    }

    /// Takes back all but this share of the last move.
    pub fn retreat(&mut self, x: &mut [f64], kept: f64) {
        for (x, moved) in x.iter_mut().zip(&mut self.last_move) {
            *x -= (1.0 - kept) * *moved;
            *moved *= kept;
        }
        self.phase.mixing = false;
    }
}
