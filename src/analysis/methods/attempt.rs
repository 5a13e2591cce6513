//! What each named method does in one attempt.

use super::multi_solution;
use super::pseudo_transient::Parasitics;
use super::search::{Found, Search};
use crate::analysis::Method;
use crate::homotopy::{
    Embedded, Embedding, FixedPoint, Leak, ModifiedStimulus, SourceContinuation, VariableGain,
    VariableStimulus, gmin_continuation,
};
use crate::path::{Correction, Goal, Halt, Point, solve_reducing_norm};

/// Close enough for the corrector to finish in one step. Melville's circuits take up to 23.
const GAINLESS: Goal = Goal::new(1e-3, 100);

impl Method {
    /// One attempt, from a new random start where the method has one.
    pub(crate) fn attempt(self, search: &mut Search) -> Result<Option<Found>, Halt> {
        let leak = search.random_leak();
        let origin = search.origin();
        search.equations.reset(&origin)?;
        match self {
            // Under `auto` too: it is the attempt that stands for the guarantee.
            Self::Auto | Self::VariableStimulus => {
                search.follow_closely(&mut VariableStimulus::new(leak), origin)
            }
            Self::VariableGain => variable_gain(search, leak),
            Self::Hybrid => hybrid(search, leak),
            Self::FixedPoint => search.follow(&mut FixedPoint(leak), origin),
            Self::ModifiedStimulus => search.follow(&mut ModifiedStimulus::new(leak), origin),
            Self::NewtonHomotopy
            | Self::SteppingSource
            | Self::BrokenLoop
            | Self::DoubleBounded
            | Self::DoubleBoundedSquare
            | Self::Biparameter => multi_solution::first_crossing(self, search),
            Self::SourceContinuation => search.follow(&mut SourceContinuation, origin),
            Self::GminContinuation => {
                let mut shunts = gmin_continuation(search.equations, search.settings.gleak);
                search.follow(&mut shunts, origin)
            }
            Self::PseudoTransient => search.settle(Parasitics::UNIFORM, origin),
            Self::PowerUp => search.settle(Parasitics::POWER_UP, origin),
            Self::LoadStepping => search.step_loads(),
            Self::SignalFlow => search.signal_flow(&leak),
            Self::SpiceNewton => search.spice_newton(),
            Self::DampedNewton => search.damped_newton(),
        }
    }
}

/// Variable-stimulus to the circuit without gain, and on from there (Melville et al., section 3.2).
fn variable_gain(search: &mut Search, leak: Leak) -> Result<Option<Found>, Halt> {
    let mut gain = VariableGain::new(search.equations, leak)?;
    let first_phase = &mut VariableStimulus::towards(&mut gain);
    let Some(gainless) = search.follow_to_end(first_phase, search.origin())? else {
        return Ok(None);
    };
    let hops = search.hops;
    let found = search.follow(&mut gain, gainless)?;
    search.hops += hops;
    Ok(found)
}

/// The same, with norm-reducing Newton steps for the first phase. Where they fail, as they may
/// with other devices than diodes, or where `auto` is in a hurry, the tracker's corrector does it.
fn hybrid(search: &mut Search, leak: Leak) -> Result<Option<Found>, Halt> {
    let mut gain = VariableGain::new(search.equations, leak)?;
    let mut start = Point {
        x: search.origin(),
        p: gain.start(),
    };
    if search.settings.method != Method::Auto {
        let curve = &mut Embedded {
            equations: search.equations,
            embedding: &mut gain,
        };
        let correction = solve_reducing_norm(curve, &mut search.newton, &mut start, GAINLESS)?;
        log::info!("the circuit without gain: {correction:?}");
        if correction == Correction::Failed {
            start.x.fill(0.0);
            search.equations.reset(&start.x)?;
        }
    }
    search.follow(&mut gain, start.x)
}
