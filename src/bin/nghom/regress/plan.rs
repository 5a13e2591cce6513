//! From decks, folders and manifests to the list of cases, in an order that every machine shares.

use std::collections::{BTreeMap, HashSet};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use walkdir::WalkDir;

use super::args::Args;
use super::manifest::{self, DeckEntry, Tolerance};
use crate::child::{DEFAULT_TIME_LIMIT, parse_time_limit};
use crate::deck::locate;
use crate::error::{Error, Result};
use crate::flags::{CircuitFlags, SettingFlags, parse_dialect, parse_temperature};
use crate::output::number;

const DECK_EXTENSIONS: [&str; 6] = ["cir", "ckt", "net", "sp", "spi", "spice"];
const MAX_CASES: usize = 100_000;

/// One deck at one corner.
pub struct Case {
    pub name: String,
    pub deck: PathBuf,
    /// For `nghom op` or `nghom all`.
    pub arguments: Vec<String>,
    /// Kept apart from the arguments, because their folders belong to the machine.
    pub osdi: Vec<PathBuf>,
    /// `None` leaves it to the deck's `* expect` lines.
    pub expect: Option<Vec<(String, f64)>>,
    pub tolerance: Option<Tolerance>,
    /// How many to expect, if they are to be counted.
    pub stable_states: Option<usize>,
    pub time_limit: Duration,
}

impl Case {
    /// What must be the same in every shard of a run.
    pub fn flags(&self) -> Vec<String> {
        let names = self.osdi.iter().filter_map(|file| file.file_name());
        let osdi = names.map(|name| format!("--osdi={}", name.display()));
        let states = self
            .stable_states
            .map(|count| format!("--stable-states={count}"));
        self.arguments
            .iter()
            .cloned()
            .chain(osdi)
            .chain(states)
            .collect()
    }
}

pub fn cases(args: &Args) -> Result<Vec<Case>> {
    args.settings.resolve()?;
    let mut cases = Vec::new();
    for source in &args.sources {
        let (base, entries) = if has_extension(source, &["toml"]) {
            (
                source.parent().unwrap_or(Path::new("")),
                manifest::read(source)?,
            )
        } else {
            (
                Path::new(""),
                vec![DeckEntry {
                    path: source.clone(),
                    ..DeckEntry::default()
                }],
            )
        };
        for entry in &entries {
            add_cases(&mut cases, entry, base, args).map_err(|error| match error {
                Error::Input(why) if *source != entry.path => Error::Input(format!(
                    "{}: {}: {why}",
                    source.display(),
                    entry.path.display()
                )),
                other => other,
            })?;
        }
    }
    let mut names = HashSet::new();
    if let Some(twice) = cases.iter().find(|case| !names.insert(&case.name)) {
        return Err(Error::Input(format!(
            "two cases are named {}: list it once, or give each a name in the manifest",
            twice.name
        )));
    }
    if cases.is_empty() {
        return Err(Error::Input("the manifest has no [[deck]]".to_owned()));
    }
    Ok(cases)
}

fn add_cases(cases: &mut Vec<Case>, entry: &DeckEntry, base: &Path, args: &Args) -> Result<()> {
    let settings = settings(entry, &args.settings)?.to_arguments();
    let seconds = entry
        .time_limit
        .map_or(DEFAULT_TIME_LIMIT.to_owned(), |seconds| seconds.to_string());
    let time_limit = args
        .time_limit
        .unwrap_or(parse_time_limit(&seconds).map_err(Error::Input)?);
    let corners = corners(entry, &args.circuit)?;
    let osdi = osdi_files(entry, base, &args.circuit.osdi)?;
    let expect: Vec<_> = entry
        .expect
        .iter()
        .map(|(name, value)| (name.to_lowercase(), value.0))
        .collect();
    let top = base.join(&entry.path);
    for deck in decks_under(&top)? {
        let shown = entry
            .name
            .as_ref()
            .map_or(entry.path.clone(), PathBuf::from);
        let shown = shown.join(deck.strip_prefix(&top).unwrap_or(&deck));
        let shown: PathBuf = shown
            .components()
            .filter(|part| *part != Component::CurDir)
            .collect();
        check_count(cases.len() + corners.len())?;
        cases.extend(corners.iter().map(|corner| {
            // The values that a deck's own lines expect are for the deck as written.
            let is_as_written = corner.temp.is_none() && corner.param.is_empty();
            Case {
                name: format!("{}{}", shown.display(), corner_label(corner)),
                deck: deck.clone(),
                arguments: [corner.to_arguments(), settings.clone()].concat(),
                osdi: osdi.clone(),
                expect: (!expect.is_empty() || !is_as_written).then(|| expect.clone()),
                tolerance: entry.tolerance,
                stable_states: args.stable_states.or(entry.stable_states),
                time_limit,
            }
        }));
    }
    Ok(())
}

/// The entry's models and the flag's. A flag replaces the entry's file of the same name.
fn osdi_files(entry: &DeckEntry, base: &Path, given: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let is_replaced = |name: &str| {
        let name = Path::new(name).file_name();
        given.iter().any(|file| file.file_name() == name)
    };
    let listed = entry.osdi.iter().flat_map(|files| files.names());
    listed
        .filter(|name| !is_replaced(name))
        .map(|name| {
            locate(name, base, &[])
                .ok_or_else(|| Error::Input(format!("could not find the osdi file {name}")))
        })
        .chain(given.iter().cloned().map(Ok))
        .collect()
}

fn settings(entry: &DeckEntry, flags: &SettingFlags) -> Result<SettingFlags> {
    let mut settings = SettingFlags::default();
    entry
        .settings
        .iter()
        .for_each(|(key, value)| settings.set(key, &manifest::text_of(value)));
    flags
        .pairs()
        .for_each(|(key, value)| settings.set(key, value));
    settings.resolve().map(|_| settings)
}

/// Every combination of the entry's temperatures and parameter values. A flag fixes its own.
fn corners(entry: &DeckEntry, flags: &CircuitFlags) -> Result<Vec<CircuitFlags>> {
    let compat = flags.compat.as_ref().or(entry.compat.as_ref());
    let compat = compat
        .map(|text| parse_dialect(text))
        .transpose()
        .map_err(Error::Input)?;
    let nominal = CircuitFlags {
        compat,
        ..CircuitFlags::default()
    };
    let mut corners = vec![nominal.clone()];
    if let Some(temperatures) = flags
        .temp
        .map(|celsius| vec![celsius])
        .or(entry.temperatures.clone())
    {
        corners.clear();
        for celsius in temperatures {
            let celsius = parse_temperature(&celsius.to_string()).map_err(Error::Input)?;
            corners.push(CircuitFlags {
                temp: Some(celsius),
                ..nominal.clone()
            });
        }
    }
    let listed = entry.parameters.iter().map(|(name, values)| {
        (
            name.to_lowercase(),
            values.iter().map(|value| value.0).collect(),
        )
    });
    let fixed = flags
        .param
        .iter()
        .map(|(name, value)| (name.clone(), vec![*value]));
    for (name, values) in listed.chain(fixed).collect::<BTreeMap<String, Vec<f64>>>() {
        check_count(corners.len().saturating_mul(values.len()))?;
        let with_value = |corner: &CircuitFlags, value: f64| {
            let mut corner = corner.clone();
            corner.param.push((name.clone(), value));
            corner
        };
        corners = corners
            .iter()
            .flat_map(|corner| values.iter().map(|value| with_value(corner, *value)))
            .collect();
    }
    if corners.is_empty() {
        return Err(Error::Input(
            "a list of temperatures or parameter values is empty".to_owned(),
        ));
    }
    Ok(corners)
}

fn corner_label(corner: &CircuitFlags) -> String {
    let temp = corner.temp.iter().map(|celsius| format!(" temp={celsius}"));
    let param = corner
        .param
        .iter()
        .map(|(name, value)| format!(" {name}={}", number::significant(*value, 12)));
    temp.chain(param).collect()
}

fn check_count(cases: usize) -> Result<()> {
    if cases > MAX_CASES {
        return Err(Error::Input(format!(
            "the decks and corners pass the limit of {MAX_CASES} cases"
        )));
    }
    Ok(())
}

fn decks_under(top: &Path) -> Result<Vec<PathBuf>> {
    if !top.metadata().map_err(Error::at(top))?.is_dir() {
        return Ok(vec![top.to_owned()]);
    }
    let is_visible = |found: &walkdir::DirEntry| {
        found.depth() == 0 || !found.file_name().to_string_lossy().starts_with('.')
    };
    let mut decks = Vec::new();
    for found in WalkDir::new(top)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(is_visible)
    {
        let found = found.map_err(|error| Error::Input(error.to_string()))?;
        if !found.path().is_dir() && has_extension(found.path(), &DECK_EXTENSIONS) {
            decks.push(found.into_path());
        }
    }
    if decks.is_empty() {
        return Err(Error::Input(format!(
            "{} holds no decks (*.{})",
            top.display(),
            DECK_EXTENSIONS.join(", *.")
        )));
    }
    Ok(decks)
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| {
        extensions
            .iter()
            .any(|wanted| found.eq_ignore_ascii_case(wanted))
    })
}
