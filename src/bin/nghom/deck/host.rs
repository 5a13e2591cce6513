//! What a deck needs of libngspice that some builds lack: Verilog-A models (OSDI), and KLU.

use std::path::{Path, PathBuf};

use nghom::ngspice::library::Library;

use super::scratch;
use crate::error::{Error, Result};

const PICK_ANOTHER: &str = "pick another with --libngspice PATH or NGHOM_LIBNGSPICE";

/// What the deck's text asks for.
#[derive(Default)]
pub struct Needs {
    /// The files that its `pre_osdi` commands name, as written.
    pub osdi_files: Vec<String>,
    /// Its N devices, in lower case.
    pub osdi_devices: Vec<String>,
    pub klu: bool,
}

impl Needs {
    /// What to do about the rejection `reason`, if a missing Verilog-A model can explain it.
    pub fn advice(&self, library: &Library, given: &[PathBuf], reason: &str) -> Option<String> {
        let flags: Vec<String> = self
            .osdi_files
            .iter()
            .filter(|file| !is_given(file, given))
            .map(|file| format!("--osdi {file}"))
            .collect();
        let mut advice = if !flags.is_empty() {
            format!(
                "The deck loads Verilog-A models with pre_osdi, and nghom loads no code on a \
                 deck's word. If you trust the files, add {}",
                flags.join(" ")
            )
        } else if self.blames_osdi_device(reason) {
            "An N device needs its compiled Verilog-A model: give each file with --osdi FILE"
                .to_owned()
        } else {
            return None;
        };
        if let Some(lack) = lack_of_osdi(library) {
            advice += &format!("\n{lack}");
        }
        Some(advice)
    }

    /// ngspice quotes the card at fault, with the subcircuit's path before the device's name.
    fn blames_osdi_device(&self, reason: &str) -> bool {
        reason
            .lines()
            .filter_map(|line| line.split_whitespace().next()?.rsplit('.').next())
            .any(|name| self.osdi_devices.iter().any(|device| device == name))
    }

    /// A note, if the deck asks for KLU and the library has none.
    pub fn lack_of_klu(&self, library: &Library) -> Option<String> {
        (self.klu && !library.has_klu()).then(|| {
            format!(
                "{} lacks KLU, so .option klu is ignored. \
             Builds of ngspice 42 and later have it: {PICK_ANOTHER}",
                describe(library)
            )
        })
    }
}

/// Whether `--osdi` gave a file of this name, from whichever folder.
pub fn is_given(file: &str, given: &[PathBuf]) -> bool {
    let name = file.rsplit(['/', '\\']).next().unwrap_or(file);
    given
        .iter()
        .any(|path| path.file_name().is_some_and(|own| own == name))
}

/// Loads compiled Verilog-A models.
pub fn load_osdi(library: &mut Library, files: &[PathBuf]) -> Result<()> {
    if files.is_empty() {
        return Ok(());
    }
    if let Some(lack) = lack_of_osdi(library) {
        return Err(Error::Input(format!("--osdi: {lack}")));
    }
    files.iter().try_for_each(|file| load_one(library, file))
}

fn load_one(library: &mut Library, file: &Path) -> Result<()> {
    file.metadata().map_err(Error::at(file))?;
    let mut path = std::path::absolute(file).map_err(Error::at(file))?;
    // ngspice would expand or split other names, so it gets a copy.
    let folder = (!scratch::is_plain(&path))
        .then(scratch::folder)
        .transpose()?;
    if let Some(folder) = &folder {
        path = folder.path().join("model.osdi");
        std::fs::copy(file, &path).map_err(Error::at(file))?;
    }
    let path = scratch::spelling(&path);
    let transcript = library.command(&format!("osdi {path}"))?;
    if transcript.contains("couldn't be loaded") {
        let name = file.display().to_string();
        return Err(Error::Input(format!(
            "{name}: ngspice cannot load this as a compiled Verilog-A model:\n{}",
            transcript.to_string().trim().replace(&path, &name)
        )));
    }
    Ok(())
}

fn lack_of_osdi(library: &Library) -> Option<String> {
    (!library.has_osdi()).then(|| {
        format!(
            "{} lacks OSDI, so it cannot load Verilog-A models. Most builds of ngspice 44 and \
             later have it: {PICK_ANOTHER}",
            describe(library)
        )
    })
}

fn describe(library: &Library) -> String {
    format!(
        "libngspice {} ({})",
        library.version(),
        library.path().display()
    )
}
