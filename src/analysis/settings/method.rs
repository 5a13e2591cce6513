//! The ways to an operating point, by name.

use crate::analysis::methods::pseudo_transient::Parasitics;
use crate::analysis::methods::search::{Found, Search};
use crate::homotopy::{
    FixedPoint, ModifiedStimulus, SourceContinuation, VariableGain, VariableStimulus,
    gmin_continuation,
};
use crate::path::{Halt, Stepping};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    Auto,
    VariableStimulus,
    VariableGain,
    Hybrid,
    FixedPoint,
    ModifiedStimulus,
    NewtonHomotopy,
    SteppingSource,
    BrokenLoop,
    DoubleBounded,
    DoubleBoundedSquare,
    Biparameter,
    SourceContinuation,
    GminContinuation,
    PseudoTransient,
    PowerUp,
    DampedNewton,
    SignalFlow,
    LoadStepping,
}

impl Method {
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::VariableStimulus,
        Self::VariableGain,
        Self::Hybrid,
        Self::FixedPoint,
        Self::ModifiedStimulus,
        Self::NewtonHomotopy,
        Self::SteppingSource,
        Self::BrokenLoop,
        Self::DoubleBounded,
        Self::DoubleBoundedSquare,
        Self::Biparameter,
        Self::SourceContinuation,
        Self::GminContinuation,
        Self::PseudoTransient,
        Self::PowerUp,
        Self::DampedNewton,
        Self::SignalFlow,
        Self::LoadStepping,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::VariableStimulus => "variable-stimulus",
            Self::VariableGain => "variable-gain",
            Self::Hybrid => "hybrid",
            Self::FixedPoint => "fixed-point",
            Self::ModifiedStimulus => "modified-stimulus",
            Self::NewtonHomotopy => "newton-homotopy",
            Self::SteppingSource => "stepping-source",
            Self::BrokenLoop => "broken-loop",
            Self::DoubleBounded => "double-bounded",
            Self::DoubleBoundedSquare => "double-bounded-square",
            Self::Biparameter => "biparameter",
            Self::SourceContinuation => "source-continuation",
            Self::GminContinuation => "gmin-continuation",
            Self::PseudoTransient => "pseudo-transient",
            Self::PowerUp => "power-up",
            Self::DampedNewton => "damped-newton",
            Self::SignalFlow => "signal-flow",
            Self::LoadStepping => "load-stepping",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|method| method.name() == name)
    }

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
            | Self::Biparameter => {
                crate::analysis::methods::multi_solution::first_crossing(self, search)
            }
            Self::SourceContinuation => search.follow(&mut SourceContinuation, origin),
            Self::GminContinuation => {
                let mut shunts = gmin_continuation(search.equations, search.settings.gleak);
                search.follow(&mut shunts, origin)
            }
            Self::PseudoTransient => search.settle(Parasitics::UNIFORM, origin),
            Self::PowerUp => search.settle(Parasitics::POWER_UP, origin),
            Self::LoadStepping => search.step_loads(),
            Self::SignalFlow => search.signal_flow(&leak),
            Self::DampedNewton => search.damped_newton(),
        }
    }
}
