//! Why there is no steady state to report.

use crate::path::Halt;

/// Why there is no result. Causes are one line each, with the usual fix.
#[derive(Clone, Debug, PartialEq)]
pub enum Unsolved {
    /// The circuit or the request is not one that this analysis takes.
    Refused(Vec<String>),
    Failed(Vec<String>),
    Halted(Halt),
}

impl From<Halt> for Unsolved {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

impl Unsolved {
    pub(super) const MOST_CAUSES: usize = 5;

    pub(super) fn failed(cause: String) -> Self {
        Self::Failed(vec![cause])
    }

    /// Moves a halt to where [`Metered::within`](crate::circuit::Metered::within) looks for it.
    pub(super) fn lift_halt<T>(result: Result<T, Self>) -> Result<Result<T, Self>, Halt> {
        match result {
            Err(Self::Halted(halt)) => Err(halt),
            other => Ok(other),
        }
    }

    pub fn causes(&self) -> Vec<String> {
        match self {
            Self::Halted(halt) => vec![halt.to_string()],
            Self::Refused(causes) | Self::Failed(causes) => {
                let more = causes.len() > Self::MOST_CAUSES;
                let listed = causes.iter().take(Self::MOST_CAUSES).cloned();
                let rest = more.then(|| "there are more like these".to_owned());
                listed.chain(rest).collect()
            }
        }
    }
}
