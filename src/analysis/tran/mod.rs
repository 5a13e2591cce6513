//! A guarded transient: each time point of `d/dt q(x) + f(x, t) = 0` is solved and checked here.
//!
//! The simulator keeps the clock, the breakpoints and the output. It proposes each step, and the
//! [`Stepper`] answers with a point that satisfies the equations, a shorter step to try, or the
//! reason why the run cannot go on.

mod accuracy;
mod companion;
mod corrector;
mod formula;
mod history;
mod jump;
mod obstacle;
mod outcome;
mod pace;
mod residual;
mod stepper;
mod stop;

pub(crate) use companion::{Companion, StepLimits, Tolerances};
pub(crate) use formula::Formula;
pub(crate) use history::History;
pub use outcome::{Cue, Jump, Outcome, Tally, Waveforms};
pub(crate) use pace::{Pace, Patience};
pub(crate) use residual::Residual;
pub(crate) use stepper::{Answer, Proposal, Span, Stepper};
pub use stop::{Obstacle, Stop};
