//! Cleaned copies of a deck's files, for ngspice to read in place of the originals.
//!
//! Includes stay separate files because ngspice applies dialects file by file. Every line keeps
//! its number, so ngspice's messages still point into the user's text.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::card::{self, Card};
use super::flags::CircuitFlags;
use super::host::{self, Needs};
use super::locate::locate;
use super::read::{MAX_BYTES, read_lines, too_large};
use super::scratch::ScratchFiles;
use super::sections::SectionGraph;
use crate::error::{Error, Result};

/// PDKs nest about six deep. This many frames still fit any stack.
const MAX_INCLUDE_DEPTH: usize = 64;

pub struct Cleaner {
    pub files: ScratchFiles,
    search_path: Vec<PathBuf>,
    drop_temperature: bool,
    keeps_transient: bool,
    given_osdi: Vec<PathBuf>,
    /// By original and by whether `.lib` means `.include` there.
    copies: HashMap<(PathBuf, bool), CleanCopy>,
    open_includes: Vec<PathBuf>,
    sections: SectionGraph,
    bytes: u64,
    /// A control block runs on past the end of an included file.
    in_control: bool,
    pub needs: Needs,
    pub originals: Vec<PathBuf>,
    pub parameters: HashSet<String>,
    pub has_devices: bool,
    pub notes: Vec<String>,
}

#[derive(Clone)]
struct CleanCopy {
    path: String,
    bytes: u64,
    ends_in_control: bool,
}

/// Where in a file the cleaning has got to.
struct SourceLine<'a> {
    file: &'a Path,
    line: usize,
    section: Option<String>,
    lib_is_include: bool,
}

impl SourceLine<'_> {
    fn describe(&self, what: impl std::fmt::Display) -> String {
        format!("{}:{}: {what}", self.file.display(), self.line)
    }

    fn error(&self, why: impl std::fmt::Display) -> Error {
        Error::Input(self.describe(why))
    }
}

impl Cleaner {
    pub fn new(search_path: Vec<PathBuf>, flags: &CircuitFlags) -> Self {
        Self {
            files: ScratchFiles::default(),
            search_path,
            drop_temperature: flags.temp.is_some(),
            keeps_transient: flags.keeps_transient,
            given_osdi: flags.osdi.clone(),
            copies: HashMap::new(),
            open_includes: Vec::new(),
            sections: SectionGraph::default(),
            bytes: 0,
            in_control: false,
            needs: Needs::default(),
            originals: Vec::new(),
            parameters: HashSet::new(),
            has_devices: false,
            notes: Vec::new(),
        }
    }

    /// The lines of `file` with only the circuit left, and includes pointing at cleaned copies.
    pub fn clean(
        &mut self,
        file: &Path,
        lines: &[String],
        lib_is_include: bool,
    ) -> Result<Vec<String>> {
        self.add_bytes(file, lines.iter().map(|line| line.len() as u64 + 1).sum())?;
        self.originals.push(file.to_owned());
        let mut at = SourceLine {
            file,
            line: 0,
            section: None,
            lib_is_include,
        };
        let mut cleaned = Vec::with_capacity(lines.len());
        let mut open_control = None;
        let mut continued = Card::Comment;
        for original in lines {
            at.line += 1;
            let line = card::to_plain(original);
            let kind = match card::classify(&line) {
                Card::Request if self.keeps_transient && card::is_transient(&line) => {
                    Card::OtherDirective
                }
                kind => kind,
            };
            if self.in_control {
                if kind == Card::ControlEnd {
                    (self.in_control, open_control) = (false, None);
                    continued = Card::Comment;
                }
                self.skip_command(&line, &at);
                cleaned.push("*".to_owned());
                continue;
            }
            if !matches!(kind, Card::Comment | Card::Continuation) {
                continued = kind;
            } else if kind == Card::Comment {
                if let Some(command) = line.strip_prefix("*#") {
                    self.skip_command(command.trim_start(), &at);
                }
                cleaned.push("*".to_owned());
                continue;
            }
            cleaned.push(match continued {
                Card::EndOfFile => break,
                Card::ControlStart => {
                    self.in_control = true;
                    open_control = Some(at.describe(
                        ".control has no .endc in this file: what follows is taken for commands",
                    ));
                    "*".to_owned()
                }
                Card::Comment | Card::ControlEnd | Card::Request => "*".to_owned(),
                Card::Temperature if self.drop_temperature => "*".to_owned(),
                Card::Include | Card::Library if line.starts_with('+') => {
                    return Err(at.error(".include and .lib must fit on one line"));
                }
                Card::Include | Card::Library => {
                    self.redirect(card::trim(original), continued, &mut at)?
                }
                _ => self.keep(line, continued, &mut at)?,
            });
        }
        self.notes.extend(open_control);
        Ok(cleaned)
    }

    fn skip_command(&mut self, command: &str, at: &SourceLine) {
        let files = card::osdi_files(command);
        let is_given = |file: &String| host::is_given(file, &self.given_osdi);
        if card::changes_circuit(command) && (files.is_empty() || !files.iter().all(is_given)) {
            self.notes
                .push(at.describe(format!("control command not run: {command}")));
        }
        self.needs.osdi_files.extend(files);
    }

    fn keep(&mut self, line: String, kind: Card, at: &mut SourceLine) -> Result<String> {
        if let Some(why) = card::hazard(&line) {
            return Err(at.error(why));
        }
        match kind {
            Card::Device => {
                self.has_devices = true;
                if line.starts_with(['n', 'N']) {
                    let name = line.split(' ').next().map(str::to_lowercase);
                    self.needs.osdi_devices.extend(name);
                }
            }
            Card::OtherDirective => self.needs.klu |= card::asks_for_klu(&line),
            Card::LibraryEnd => at.section = None,
            Card::Parameters => self.parameters.extend(card::assigned_names(&line)),
            _ => {}
        }
        Ok(line)
    }

    fn redirect(&mut self, line: &str, kind: Card, at: &mut SourceLine) -> Result<String> {
        let words = card::words(line).map_err(|why| at.error(why))?;
        let [keyword, name, rest @ ..] = &words[..] else {
            return Err(at.error("the file name is missing"));
        };
        if kind == Card::Library && !at.lib_is_include {
            return match rest.first() {
                Some(section) => self.refer_to_section(name, section, at),
                None if name.contains(['.', '/', '\\']) && self.locate(name, at).is_some() => {
                    Err(at.error(".lib without a section needs the PSpice or LTspice dialect: add --compat ps or lt"))
                }
                None => Ok(format!(".lib {}", at.section.insert(section_name(name, at)?))),
            };
        }
        // LTspice writes names with spaces unquoted.
        let file = self
            .locate(name, at)
            .or_else(|| self.locate(&words[1..].join(" "), at));
        let file = file.ok_or_else(|| at.error(format!("could not find include file {name}")))?;
        if self.open_includes.contains(&file) {
            return Err(at.error(format!("{name} includes itself")));
        }
        // `.incpslt` reads one file in the PSpice and LTspice dialects.
        let switches_dialect = keyword.to_ascii_lowercase().starts_with(".incpslt");
        self.open_includes.push(file.clone());
        let copy = self.copy(&file, at.lib_is_include || switches_dialect, true, at)?;
        self.open_includes.pop();
        Ok(format!(
            "{} {copy}",
            if switches_dialect {
                ".incpslt"
            } else {
                ".include"
            }
        ))
    }

    fn refer_to_section(&mut self, name: &str, section: &str, at: &SourceLine) -> Result<String> {
        let section = section_name(section, at)?;
        let Some(file) = self.locate(name, at) else {
            // Only an error if this part of the library is used, which ngspice will find out.
            return Ok(format!(".lib {} {section}", self.files.new_path(name)?));
        };
        if let Some(within) = &at.section
            && !self.sections.add(
                (at.file.to_owned(), within.clone()),
                (file.clone(), section.clone()),
            )
        {
            return Err(at.error(format!("section {section} of {name} refers to itself")));
        }
        // A library may name its own sections, and the files that named it.
        let open_includes = std::mem::take(&mut self.open_includes);
        let copy = self.copy(&file, false, false, at)?;
        self.open_includes = open_includes;
        // ngspice reads only the one section, which ends before the file does.
        self.in_control = false;
        Ok(format!(".lib {copy} {section}"))
    }

    fn locate(&self, name: &str, at: &SourceLine) -> Option<PathBuf> {
        locate(
            name,
            at.file.parent().unwrap_or(Path::new(".")),
            &self.search_path,
        )
    }

    fn copy(
        &mut self,
        file: &Path,
        lib_is_include: bool,
        is_read_again: bool,
        at: &SourceLine,
    ) -> Result<String> {
        let key = (file.to_owned(), lib_is_include);
        if let Some(copy) = self.copies.get(&key).cloned() {
            self.add_bytes(file, if is_read_again { copy.bytes } else { 0 })?;
            self.in_control = copy.ends_in_control;
            return Ok(copy.path);
        }
        if self.open_includes.len() > MAX_INCLUDE_DEPTH {
            return Err(at.error(format!(
                "includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}"
            )));
        }
        let path = self.files.new_path(&file.to_string_lossy())?;
        self.copies.insert(
            key.clone(),
            CleanCopy {
                path: path.clone(),
                bytes: 0,
                ends_in_control: false,
            },
        );
        let bytes_before = self.bytes;
        let lines = self.clean(file, &read_lines(file)?, lib_is_include)?;
        fs::write(&path, lines.join("\n") + "\n").map_err(Error::at(path.as_ref()))?;
        self.copies.insert(
            key,
            CleanCopy {
                path: path.clone(),
                bytes: self.bytes - bytes_before,
                ends_in_control: self.in_control,
            },
        );
        Ok(path)
    }

    fn add_bytes(&mut self, file: &Path, bytes: u64) -> Result<()> {
        self.bytes += bytes;
        if self.bytes > MAX_BYTES {
            Err(too_large(file))
        } else {
            Ok(())
        }
    }
}

fn section_name(word: &str, at: &SourceLine) -> Result<String> {
    if word.is_empty()
        || word.contains(|letter: char| {
            letter.is_whitespace() || letter.is_control() || "\"'".contains(letter)
        })
    {
        return Err(at.error(format!(
            "`{word}` is neither a file nor the name of a section"
        )));
    }
    Ok(word.to_lowercase())
}
