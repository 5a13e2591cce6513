//! The TOML file that lists decks with their dialects, settings, expected values and corners.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::deck::read_unicode;
use crate::error::{Error, Result};
use crate::output::number;

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    defaults: DeckEntry,
    #[serde(default, rename = "deck")]
    decks: Vec<DeckEntry>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

/// A `[[deck]]` table, or `[defaults]`.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct DeckEntry {
    /// A deck or a folder, relative to the manifest.
    pub path: PathBuf,
    pub name: Option<String>,
    pub compat: Option<String>,
    /// Compiled Verilog-A models, relative to the manifest.
    pub osdi: Option<Files>,
    pub settings: BTreeMap<String, toml::Value>,
    pub expect: BTreeMap<String, Number>,
    pub tolerance: Option<Tolerance>,
    pub stable_states: Option<usize>,
    pub temperatures: Option<Vec<f64>>,
    pub parameters: BTreeMap<String, Vec<Number>>,
    pub time_limit: Option<f64>,
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "a file name, or a list of them")]
pub enum Files {
    One(String),
    Several(Vec<String>),
}

impl Files {
    pub fn names(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tolerance {
    #[serde(default)]
    pub relative: f64,
    #[serde(default)]
    pub absolute: f64,
}

impl Tolerance {
    pub fn accepts(self, value: f64, expected: f64) -> bool {
        (value - expected).abs() <= self.relative * expected.abs() + self.absolute
    }
}

/// A TOML number, or a string such as `"10k"`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Number(pub f64);

impl TryFrom<toml::Value> for Number {
    type Error = String;

    fn try_from(value: toml::Value) -> std::result::Result<Self, String> {
        number::parse(&text_of(&value)).map(Self)
    }
}

/// A value as it would be typed after a flag.
pub fn text_of(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Boolean(flag) => if *flag { "yes" } else { "no" }.to_owned(),
        other => other.to_string(),
    }
}

/// The manifest's decks, with the defaults filled in.
pub fn read(path: &Path) -> Result<Vec<DeckEntry>> {
    let text = read_unicode(path)?;
    let refuse = |why: String| Error::Input(format!("{}: {}", path.display(), why.trim_end()));
    let Versioned { version } = toml::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    if version != VERSION {
        return Err(refuse(format!(
            "it has version {version}, and this nghom reads version {VERSION}"
        )));
    }
    let Manifest {
        defaults, decks, ..
    } = toml::from_str(&text).map_err(|error| refuse(error.to_string()))?;
    let has_path = |entry: &DeckEntry| !entry.path.as_os_str().is_empty();
    if has_path(&defaults) || defaults.name.is_some() || !decks.iter().all(has_path) {
        return Err(refuse(
            "every [[deck]] needs a path, and [defaults] takes no path or name".to_owned(),
        ));
    }
    Ok(decks
        .into_iter()
        .map(|entry| entry.or(defaults.clone()))
        .collect())
}

impl DeckEntry {
    fn or(self, defaults: Self) -> Self {
        Self {
            path: self.path,
            name: self.name.filter(|name| !name.trim().is_empty()),
            compat: self.compat.or(defaults.compat),
            osdi: self.osdi.or(defaults.osdi),
            settings: defaults.settings.into_iter().chain(self.settings).collect(),
            expect: defaults.expect.into_iter().chain(self.expect).collect(),
            tolerance: self.tolerance.or(defaults.tolerance),
            stable_states: self.stable_states.or(defaults.stable_states),
            temperatures: self.temperatures.or(defaults.temperatures),
            parameters: defaults
                .parameters
                .into_iter()
                .chain(self.parameters)
                .collect(),
            time_limit: self.time_limit.or(defaults.time_limit),
        }
    }
}
