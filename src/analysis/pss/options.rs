//! What a user may choose, by the names that `homotopy pss` and the flags share.

use crate::analysis::spice_number;
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// Radau IIA of order five, refined until the tolerance is met.
    Radau,
    /// The backward difference of Melville et al., on a fixed, even mesh.
    Backward,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Radau => "radau",
            Self::Backward => "backward",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    /// In hertz.
    pub frequency: f64,
    pub scheme: Scheme,
    /// On the error of each unknown, as a share of its swing.
    pub tolerance: f64,
    /// The copies of the circuit that the backward difference couples.
    pub points: usize,
    pub harmonics: usize,
    /// Asks for just so many even intervals in the result.
    pub samples: Option<usize>,
    /// The seconds that a pulse's edge lasts where the deck gives none.
    pub edge: Option<f64>,
}

impl Options {
    pub const KEYS: &[&str] = &[
        "scheme",
        "tolerance",
        "points",
        "harmonics",
        "samples",
        "edge",
    ];

    /// The defaults, for a frequency as SPICE writes it.
    pub fn at(frequency: &str) -> Result<Self, String> {
        let digits = frequency.trim_end_matches(char::is_alphabetic);
        let letters = &frequency[digits.len()..];
        // To SPICE these are milli, which nobody who writes them means.
        if letters == "M" || letters.eq_ignore_ascii_case("mhz") {
            return Err(format!(
                "{frequency:?} is ambiguous: write {digits}meg for mega, or {digits}m for milli"
            ));
        }
        Ok(Self {
            frequency: number("the frequency", frequency, 1e-9..=1e15)?,
            scheme: Scheme::Radau,
            tolerance: 1e-3,
            points: 32,
            harmonics: 9,
            samples: None,
            edge: None,
        })
    }

    /// Changes nothing if it fails. Case does not matter.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        match key.to_lowercase().as_str() {
            "scheme" => {
                self.scheme = [Scheme::Radau, Scheme::Backward]
                    .into_iter()
                    .find(|scheme| scheme.name().eq_ignore_ascii_case(value))
                    .ok_or(format!(
                        "scheme cannot be {value:?}; it takes radau or backward"
                    ))?;
            }
            "tolerance" => self.tolerance = number(key, value, 1e-7..=0.1)?,
            "points" => self.points = count(key, value, 2..=16_384)?,
            "harmonics" => self.harmonics = count(key, value, 1..=200)?,
            "samples" => self.samples = Some(count(key, value, 2..=100_000)?),
            "edge" => {
                let period = 1.0 / self.frequency;
                self.edge = Some(number(key, value, 1e-10 * period..=period)?);
            }
            _ => {
                let keys = Self::KEYS.join(", ");
                return Err(format!(
                    "there is no option {key:?}; the options are {keys}"
                ));
            }
        }
        Ok(())
    }
}

fn number(key: &str, value: &str, range: RangeInclusive<f64>) -> Result<f64, String> {
    let (least, most) = (range.start(), range.end());
    spice_number(value)
        .filter(|number| range.contains(number))
        .ok_or(format!(
            "{key} cannot be {value:?}; it takes a number from {least:.1e} to {most:.1e}"
        ))
}

fn count(key: &str, value: &str, range: RangeInclusive<usize>) -> Result<usize, String> {
    let (least, most) = (range.start(), range.end());
    let count = value.parse().ok().filter(|count| range.contains(count));
    count.ok_or(format!(
        "{key} cannot be {value:?}; it takes a whole number from {least} to {most}"
    ))
}
