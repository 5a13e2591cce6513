//! The settings, by the names that `homotopy set`, the flags and the C interface share.

pub(crate) mod attempts;
pub(crate) mod method;
pub(crate) mod method_options;
mod number;

pub use number::spice_number;

use super::{Method, Tuning};
use attempts::Attempts;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// After Newton's method and gmin stepping have failed.
    Failure,
    /// After Newton's method has failed.
    Newton,
    /// First, preferring a stable solution within the supplies.
    Always,
    Never,
}

/// When a transient's time points are guarded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tran {
    /// After ngspice has aborted, or crawls without hope of finishing.
    Failure,
    /// From the start.
    Always,
    Never,
}

const TRAN: [(&str, Tran); 3] = [
    ("failure", Tran::Failure),
    ("always", Tran::Always),
    ("never", Tran::Never),
];

/// Far more solutions or starts than any search gets through, and little enough to catch a typo.
const MOST_COUNTED: usize = 1_000_000;

const WHEN: [(&str, When); 4] = [
    ("failure", When::Failure),
    ("newton", When::Newton),
    ("always", When::Always),
    ("never", When::Never),
];

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub when: When,
    pub method: Method,
    /// Whether an analysis fails when we find nothing, in place of going on to ngspice's aids.
    pub strict: bool,
    pub seed: u64,
    /// GLEAK, in siemens.
    pub gleak: f64,
    /// For one search.
    pub timeout: Duration,
    /// The most that a search for all solutions lists.
    pub max_solutions: usize,
    /// That search ends after this many random starts in a row have found nothing new.
    pub starts: usize,
    pub tuning: Tuning,
    /// `when=never` overrides it.
    pub tran: Tran,
    /// What `method=auto` tries.
    pub attempts: Attempts,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SettingError {
    #[error("there is no setting {0:?}; the settings are {keys}", keys = Settings::KEYS.join(", "))]
    Key(String),
    #[error("{key} cannot be {value:?}; it takes {expected}")]
    Value {
        key: String,
        value: String,
        expected: String,
    },
}

impl Default for Settings {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl Settings {
    pub const DEFAULT: Self = Self {
        when: When::Failure,
        method: Method::Auto,
        strict: false,
        seed: 1,
        gleak: 1e-3,
        timeout: Duration::from_secs(60),
        max_solutions: 10_000,
        starts: 24,
        tuning: Tuning::DEFAULT,
        tran: Tran::Failure,
        attempts: Attempts::DEFAULT,
    };

    pub const KEYS: &[&str] = &[
        "when",
        "method",
        "strict",
        "seed",
        "gleak",
        "timeout",
        "max-solutions",
        "starts",
        "at",
        "hold",
        "coef-c",
        "coef-d",
        "bound",
        "coupling",
        "tran",
        "attempts",
    ];

    /// Changes nothing if it fails. Case does not matter, and numbers may have SPICE's suffixes.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError> {
        let (key, text) = (key.to_lowercase(), value.to_lowercase());
        let refuse = |expected: &str| SettingError::Value {
            key: key.clone(),
            value: value.to_owned(),
            expected: expected.to_owned(),
        };
        let positive = spice_number(&text).filter(|number| *number > 0.0);
        match key.as_str() {
            "when" => self.when = choose(&WHEN, &text).map_err(|words| refuse(&words))?,
            "tran" => self.tran = choose(&TRAN, &text).map_err(|words| refuse(&words))?,
            "attempts" => self.attempts = Attempts::parse(&text).map_err(|words| refuse(&words))?,
            "method" => {
                let names: Vec<_> = Method::ALL.iter().map(|method| method.name()).collect();
                self.method = Method::named(&text).ok_or_else(|| refuse(&names.join(", ")))?;
            }
            "strict" => {
                self.strict = match text.as_str() {
                    "yes" | "true" | "on" | "1" => true,
                    "no" | "false" | "off" | "0" => false,
                    _ => return Err(refuse("yes or no")),
                }
            }
            "seed" => self.seed = text.parse().map_err(|_| refuse("a whole number from 0"))?,
            "gleak" => self.gleak = positive.ok_or_else(|| refuse("siemens, above 0"))?,
            "timeout" => {
                let timeout =
                    positive.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
                self.timeout = timeout.ok_or_else(|| refuse("seconds, above 0"))?;
            }
            "max-solutions" => {
                let count = text
                    .parse()
                    .ok()
                    .filter(|count| (1..=MOST_COUNTED).contains(count));
                self.max_solutions =
                    count.ok_or_else(|| refuse("a whole number from 1 to 1000000"))?;
            }
            "starts" => {
                let count = text.parse().ok().filter(|count| *count <= MOST_COUNTED);
                self.starts = count.ok_or_else(|| refuse("a whole number from 0 to 1000000"))?;
            }
            _ => match self.tuning.set(&key, &text) {
                Some(result) => result.map_err(refuse)?,
                None => return Err(SettingError::Key(key)),
            },
        }
        Ok(())
    }

    /// A value as [`Self::set`] would take it.
    pub fn get(&self, key: &str) -> Option<String> {
        Some(match key {
            "when" => word_for(&WHEN, self.when)?,
            "attempts" => self.attempts.to_string(),
            "tran" => word_for(&TRAN, self.tran)?,
            "method" => self.method.name().to_owned(),
            "strict" => if self.strict { "yes" } else { "no" }.to_owned(),
            "seed" => self.seed.to_string(),
            "gleak" => format!("{:e}", self.gleak),
            "timeout" => self.timeout.as_secs_f64().to_string(),
            "max-solutions" => self.max_solutions.to_string(),
            "starts" => self.starts.to_string(),
            _ => return self.tuning.get(key),
        })
    }
}

/// The value that a word stands for, or else all the words.
fn choose<T: Copy>(table: &[(&str, T)], text: &str) -> Result<T, String> {
    let known = table.iter().find(|(word, _)| *word == text);
    known.map(|(_, value)| *value).ok_or_else(|| {
        let words: Vec<_> = table.iter().map(|(word, _)| *word).collect();
        words.join(", ")
    })
}

fn word_for<T: PartialEq>(table: &[(&str, T)], value: T) -> Option<String> {
    let known = table.iter().find(|(_, known)| *known == value);
    known.map(|(word, _)| word.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_value_can_be_set_again() {
        let mut settings = Settings::DEFAULT;
        for key in Settings::KEYS {
            settings
                .set(key, &Settings::DEFAULT.get(key).unwrap())
                .unwrap();
        }
        assert_eq!(settings, Settings::DEFAULT);
    }

    #[test]
    fn bad_values_change_nothing() {
        let mut settings = Settings::DEFAULT;
        let bad = [
            ("gleak", "0"),
            ("gleak", "nan"),
            ("timeout", "1e300"),
            ("seed", "-1"),
            ("when", ""),
            ("x", "1"),
        ];
        assert!(
            bad.iter()
                .all(|(key, value)| settings.set(key, value).is_err())
        );
        assert_eq!(settings, Settings::DEFAULT);
    }

    #[test]
    fn numbers_take_spice_suffixes() {
        let cases = [
            ("4k", 4e3),
            ("2MEG", 2e6),
            ("1m", 1e-3),
            ("100kHz", 1e5),
            ("-1e-3", -1e-3),
            ("5V", 5.0),
        ];
        cases
            .iter()
            .for_each(|(text, number)| assert_eq!(spice_number(text), Some(*number)));
        assert_eq!(
            [spice_number("inf"), spice_number("3x"), spice_number("")],
            [None; 3]
        );
    }
}
