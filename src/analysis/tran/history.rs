//! The accepted points that the next step builds on.

use super::{Formula, Tally};

/// All that a run must keep across a pause.
#[derive(Clone, Debug)]
pub(crate) struct History {
    /// Of the last accepted point.
    pub time: f64,
    /// The last three points, newest first.
    points: [Vec<f64>; 3],
    /// The lengths of the steps that led to the last two.
    pub steps: [f64; 2],
    /// The steps since the last corner: a breakpoint, a jump or a move of a switch.
    pub smooth_steps: usize,
    pub was_trapezoidal: bool,
    /// The largest size that each unknown has had.
    pub peaks: Vec<f64>,
    /// The sign of `det J` at the last point.
    pub determinant_sign: f64,
    /// The shortest step to try, while it is above the usual one.
    pub raised_floor: f64,
    /// How many of the last steps were forced.
    pub forced_in_a_row: usize,
    pub tally: Tally,
}

impl History {
    /// For a circuit that has been at `x` for steps of this length.
    pub fn at_rest(x: Vec<f64>, step: f64) -> Self {
        Self {
            time: 0.0,
            peaks: x.iter().map(|x| x.abs()).collect(),
            points: [x.clone(), x.clone(), x],
            steps: [step; 2],
            smooth_steps: 0,
            was_trapezoidal: false,
            determinant_sign: 0.0,
            raised_floor: 0.0,
            forced_in_a_row: 0,
            tally: Tally::default(),
        }
    }

    pub fn last(&self) -> &[f64] {
        &self.points[0]
    }

    pub fn before_last(&self) -> &[f64] {
        &self.points[1]
    }

    /// Adds a point, found by this formula.
    pub fn push(&mut self, time: f64, x: &[f64], formula: &Formula) {
        self.time = time;
        self.points.rotate_right(1);
        self.points[0].copy_from_slice(x);
        self.steps = [formula.step, self.steps[0]];
        self.was_trapezoidal = formula.is_trapezoidal;
        for (peak, x) in self.peaks.iter_mut().zip(x) {
            *peak = peak.max(x.abs());
        }
        self.smooth_steps += 1;
        self.tally.points += 1;
    }

    /// Extrapolates by this step. The point at a corner is left out: a current may jump there.
    pub fn predict(&self, step: f64, out: &mut [f64]) {
        let ([now, before, earliest], [near, far]) = (&self.points, self.steps);
        let slope_weight = if self.smooth_steps >= 2 { step } else { 0.0 };
        let bend_weight = if self.smooth_steps >= 3 {
            step * (step + near) / (near + far)
        } else {
            0.0
        };
        for (i, out) in out.iter_mut().enumerate() {
            let slope = (now[i] - before[i]) / near;
            let line = slope_weight * slope;
            let bend = bend_weight * (slope - (before[i] - earliest[i]) / far);
            *out = now[i] + line + bend;
        }
    }
}
