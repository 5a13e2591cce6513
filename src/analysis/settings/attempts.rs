//! The setting `attempts`: what `auto` tries, and in which order.

use super::method::Method;

/// One way to look for a solution: a method, or a power-up with other dynamics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attempt {
    Method(Method),
    /// With first steps too long for fast modes to matter.
    CoarsePowerUp,
    /// With steps short enough to slide off unstable points.
    CautiousPowerUp,
    /// With every node charged to the supply beforehand. A constant-power load has no other way to
    /// its working point: from 0 V it draws more than the supply gives.
    PrechargedPowerUp,
}

impl Attempt {
    pub fn all() -> impl Iterator<Item = Self> {
        let methods = Method::ALL.iter().filter(|method| **method != Method::Auto);
        let power_ups = [
            Self::CoarsePowerUp,
            Self::CautiousPowerUp,
            Self::PrechargedPowerUp,
        ];
        methods.copied().map(Self::Method).chain(power_ups)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Method(method) => method.name(),
            Self::CoarsePowerUp => "coarse-power-up",
            Self::CautiousPowerUp => "cautious-power-up",
            Self::PrechargedPowerUp => "precharged-power-up",
        }
    }

    /// The method that a result is credited to.
    pub fn method(self) -> Method {
        match self {
            Self::Method(method) => method,
            _ => Method::PowerUp,
        }
    }
}

/// By default the plan suits the circuit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attempts {
    /// If not empty, these alone, in this order.
    listed: Vec<Attempt>,
    left_out: Vec<Attempt>,
}

const AUTO: &str = "auto";
const WITHOUT: &str = "no-";

impl Attempts {
    pub const DEFAULT: Self = Self {
        listed: Vec::new(),
        left_out: Vec::new(),
    };

    pub fn listed(&self) -> &[Attempt] {
        &self.listed
    }

    pub fn allows(&self, attempt: Attempt) -> bool {
        !self.left_out.contains(&attempt)
            && (self.listed.is_empty() || self.listed.contains(&attempt))
    }

    /// Names joined by `+` or commas. The error says what is expected.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let mut attempts = Self::DEFAULT;
        for word in text.split(['+', ',']).filter(|word| *word != AUTO) {
            let (list, name) = match word.strip_prefix(WITHOUT) {
                Some(name) => (&mut attempts.left_out, name),
                None => (&mut attempts.listed, word),
            };
            list.push(Attempt::all().find(|attempt| attempt.name() == name).ok_or_else(|| {
                let names: Vec<_> = Attempt::all().map(Attempt::name).collect();
                format!(
                    "auto, or some of these joined by +, with no- before one to leave out: {}",
                    names.join(", ")
                )
            })?);
        }
        Ok(attempts)
    }
}

impl std::fmt::Display for Attempts {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let listed = self.listed.iter().map(|attempt| attempt.name().to_owned());
        let left_out = self
            .left_out
            .iter()
            .map(|attempt| format!("{WITHOUT}{}", attempt.name()));
        match listed.chain(left_out).collect::<Vec<_>>().join("+") {
            words if words.is_empty() => f.write_str(AUTO),
            words => f.write_str(&words),
        }
    }
}
