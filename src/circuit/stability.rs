//! Whether a solution is stable.

use super::{Check, Equations};
use crate::path::Halt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    Stable,
    Unstable,
    Undecided,
}

impl Stability {
    /// As JSON has it: null where not decided.
    pub fn is_stable(self) -> Option<bool> {
        (self != Self::Undecided).then_some(self == Self::Stable)
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Unstable => "unstable",
            Self::Undecided => "stability not decided",
        }
    }
}

/// Judges the solution `x`, which must be the point last verified, with `check` as the result.
pub fn assess(_equations: &mut Equations, _x: &[f64], check: &Check) -> Result<Stability, Halt> {
    Ok(if check.passive_determinant {
        Stability::Undecided
    } else {
        Stability::Unstable
    })
}
