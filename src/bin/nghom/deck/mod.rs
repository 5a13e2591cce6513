//! Reading a deck as users save it, and giving ngspice its circuit and nothing else.

mod card;
mod cleaner;
mod crash;
mod decode;
pub mod flags;
mod host;
mod locate;
mod read;
mod scratch;
mod sections;

use std::path::{Path, PathBuf};

use nghom::ngspice::library::{Library, LibraryError};

use crate::error::{Error, Result};
use crate::output::{self, file};
use card::Card;
use cleaner::Cleaner;
use crash::Activity;
pub use crash::CRASHED;
use flags::{CircuitFlags, parse_dialect};
pub use host::load_osdi;
pub use locate::locate;
pub use read::{read_lines, read_unicode};

/// A deck whose circuit is loaded in ngspice.
pub struct Deck {
    pub library: Library,
    /// The deck's first line, or its file name.
    pub title: String,
    inputs: Vec<PathBuf>,
}

impl Deck {
    /// With `json`, a crash of ngspice's prints an error document too.
    pub fn open(path: &Path, flags: &CircuitFlags, json: bool) -> Result<Self> {
        let mut lines = read_lines(path)?;
        let title = take_title(path, &mut lines)?;
        let mut library = Library::open(flags.libngspice.as_deref())?;
        load_osdi(&mut library, &flags.osdi)?;
        let dialect = choose_dialect(&mut library, flags, &lines)?;
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let mut search_path = vec![folder.to_owned(), ".".into()];
        search_path.extend(
            variable(&mut library, "sourcepath")?
                .split_whitespace()
                .map(PathBuf::from),
        );

        let mut cleaner = Cleaner::new(search_path, flags);
        let mut cards = cleaner.clean(
            path,
            &lines,
            dialect.contains("ps") || dialect.contains("lt"),
        )?;
        if !cleaner.has_devices {
            return Err(Error::Input(format!(
                "{}: no devices (the first line of a deck is its title)",
                path.display()
            )));
        }
        cards.extend(overrides(flags, &cleaner)?);
        cleaner.notes.extend(cleaner.needs.lack_of_klu(&library));
        cleaner.notes.iter().for_each(output::note);

        library.set_input_folder(folder)?;
        crash::report_from_now(path, Activity::Reading, json, &cleaner.files.paths());
        library.load(&cards).map_err(|error| match &error {
            LibraryError::Rejected(reason) => {
                let mut lines = vec![cleaner.files.restore_names(&error.to_string())];
                lines.extend(cleaner.needs.advice(&library, &flags.osdi, reason));
                Error::Input(format!("{}: {}", path.display(), lines.join("\n")))
            }
            _ => error.into(),
        })?;
        crash::report_from_now(path, Activity::Running, json, &[]);
        Ok(Self {
            library,
            title,
            inputs: [cleaner.originals, flags.osdi.clone()].concat(),
        })
    }

    /// Writes a result file atomically, unless that would replace the deck or one of its includes.
    pub fn write_output(&self, path: &Path, contents: &str) -> Result<()> {
        self.check_outputs([&Some(path.to_owned())])?;
        file::write(path, contents)
    }

    /// Fails now if [`Self::write_output`] would later, or if two outputs are one file.
    pub fn check_outputs<'a>(
        &self,
        outputs: impl IntoIterator<Item = &'a Option<PathBuf>>,
    ) -> Result<()> {
        file::check_outputs(outputs, &self.inputs)
    }
}

/// The texts after `prefix` on the comment lines that open with it, as in `* expect out=1.8`.
pub fn annotations<'a>(lines: &'a [String], prefix: &'a str) -> impl Iterator<Item = &'a str> {
    lines.iter().filter_map(move |line| {
        let comment = card::trim(line).strip_prefix('*')?.trim_start();
        let (head, rest) = comment.split_at_checked(prefix.len())?;
        head.eq_ignore_ascii_case(prefix).then(|| rest.trim())
    })
}

/// ngspice gets a blank title, because it obeys some.
fn take_title(path: &Path, lines: &mut [String]) -> Result<String> {
    let file_name = || {
        path.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    let first = card::trim(&lines[0]).to_owned();
    if first.to_ascii_lowercase().starts_with("*ng_script") {
        return Err(Error::Input(format!(
            "{}: this is an ngspice script, and nghom runs no commands",
            path.display()
        )));
    }
    match card::classify(&card::to_plain(&first)) {
        Card::Include | Card::Library | Card::ControlStart => return Ok(file_name()),
        // Some versions of ngspice refuse this, and the rest then miss the parameter.
        Card::Parameters => {
            return Err(Error::Input(format!(
                "{}:1: the title line is missing: ngspice would ignore `{first}`",
                path.display()
            )));
        }
        Card::Temperature | Card::OtherDirective => {
            output::note(format!(
                "{}:1: the first line is the title, so `{}` has no effect",
                path.display(),
                output::printable(&first)
            ));
            lines[0].clear();
        }
        Card::Comment => {}
        _ => lines[0].clear(),
    }
    let title = first
        .strip_prefix(".title")
        .unwrap_or(&first)
        .trim_start_matches(['*', ' ']);
    Ok(if title.is_empty() {
        file_name()
    } else {
        title.to_owned()
    })
}

/// The flag, else the deck's `* ngbehavior=MODE`, else what `.spiceinit` set.
fn choose_dialect(library: &mut Library, flags: &CircuitFlags, lines: &[String]) -> Result<String> {
    let annotated = || {
        annotations(lines, "ngbehavior=")
            .next()
            .map(parse_dialect)
            .transpose()
    };
    let chosen = match &flags.compat {
        Some(dialect) => Some(dialect.clone()),
        None => annotated().map_err(|why| Error::Input(format!("* ngbehavior: {why}")))?,
    };
    match chosen.as_deref() {
        Some("none") => library.command("unset ngbehavior").map(drop)?,
        Some(dialect) => library
            .command(&format!("set ngbehavior={dialect}"))
            .map(drop)?,
        None => {}
    }
    variable(library, "ngbehavior")
}

fn variable(library: &mut Library, name: &str) -> Result<String> {
    Ok(library
        .command(&format!("echo ${name}"))?
        .stdout()
        .collect())
}

/// Cards for `--param` and `--temp`. They go last, because ngspice keeps the last definition.
fn overrides(flags: &CircuitFlags, cleaner: &Cleaner) -> Result<Vec<String>> {
    let mut cards: Vec<String> = flags
        .temp
        .iter()
        .map(|celsius| format!(".temp {celsius}"))
        .collect();
    for (name, value) in &flags.param {
        if !cleaner.parameters.contains(name) {
            return Err(Error::Input(format!("the deck has no .param named {name}")));
        }
        cards.push(format!(".param {name}={value}"));
    }
    Ok(cards)
}
