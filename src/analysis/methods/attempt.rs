//! What each named method does in one attempt.

use super::multi_solution;
use super::pseudo_transient::Parasitics;
use super::search::{Found, Search};
use crate::analysis::Method;
use crate::homotopy::{
    FixedPoint, ModifiedStimulus, SourceContinuation, VariableGain, VariableStimulus,
    gmin_continuation,
};
use crate::path::{Halt, Stepping};

impl Method {
    /// One attempt, from a new random start where the method has one.
    pub(crate) fn attempt(self, search: &mut Search) -> Result<Option<Found>, Halt> {
        let leak = search.random_leak();
        let origin = search.origin();
        search.equations.reset(&origin)?;
        match self {
            Self::Auto | Self::VariableStimulus => {
                search.follow(&mut VariableStimulus::new(leak), origin)
            }
            Self::VariableGain => {
                let mut gain = VariableGain::new(search.equations, leak)?;
                let Some(gainless) = search.follow_to_end(
                    &mut VariableStimulus::towards(&mut gain),
                    origin,
                    Stepping::LOOSE,
                )?
                else {
                    return Ok(None);
                };
                search.follow(&mut gain, gainless)
            }
            Self::Hybrid => {
                let mut gain = VariableGain::new(search.equations, leak)?;
                search.follow(&mut gain, origin)
            }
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
