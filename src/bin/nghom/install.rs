//! `nghom install` and `nghom uninstall`: the lines in `.spiceinit` that load the plugin.

mod startup_file;

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use nghom::ngspice::os::{self, LIBRARY_MAGIC, PLUGIN_FILE};

use crate::error::{Error, Result, Status};
use crate::flags::SettingFlags;
use crate::output::{self, file};
use startup_file::{Edited, StartupFile};

#[derive(clap::Args)]
pub struct Args {
    /// The plugin [default: the one that came with this command]
    #[arg(long, value_name = "PATH")]
    plugin: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    settings: SettingFlags,
}

#[derive(clap::Args)]
pub struct Target {
    /// The start-up file to change [default: ~/.spiceinit]
    #[arg(long, value_name = "FILE")]
    spiceinit: Option<PathBuf>,
}

pub fn install(args: Args) -> Result<Status> {
    let plugin = find_plugin(args.plugin.as_deref())?;
    let path = args.target.path()?;
    let before = read(&path)?;
    let mut startup = parse(&path, before.clone())?;
    args.settings.resolve()?;
    for (key, value) in args.settings.pairs() {
        if !is_inert(value, "_.:,+-#") {
            return Err(Error::Input(format!(
                "ngspice would misread {key}={value} in its start-up file"
            )));
        }
        startup.set(key, value);
    }
    let text = startup.with_hook(&load_command(&plugin)?);
    let change = if before.as_ref() == Some(&text) {
        "already loads"
    } else {
        file::write(&path, text)?;
        "now loads"
    };
    output::print(format!("{} {change} {}", path.display(), plugin.display()))?;
    if let Some(command) = startup.set_command() {
        output::print(format!("and then runs: {command}"))?;
    }
    Ok(Status::Success)
}

pub fn uninstall(target: Target) -> Result<Status> {
    let path = target.path()?;
    let startup = parse(&path, read(&path)?)?;
    if !startup.has_hook() {
        output::print(format!("{} has no nghom hook", path.display()))?;
        return Ok(Status::Success);
    }
    if startup.users_text.is_empty() && startup.was_created {
        std::fs::remove_file(&path).map_err(Error::at(&path))?;
    } else {
        file::write(&path, startup.users_text)?;
    }
    output::print(format!("removed the nghom hook from {}", path.display()))?;
    Ok(Status::Success)
}

/// The absolute path of the given plugin, or of the one that came with this command.
pub fn find_plugin(given: Option<&Path>) -> Result<PathBuf> {
    if let Some(path) = given {
        let mut magic = [0; LIBRARY_MAGIC.len()];
        let opened = std::fs::File::open(path).and_then(|mut file| file.read(&mut magic));
        opened.map_err(Error::at(path))?;
        if magic != LIBRARY_MAGIC {
            return Err(Error::Input(format!(
                "{} is not a shared library",
                path.display()
            )));
        }
        return std::path::absolute(path).map_err(Error::at(path));
    }
    let command = std::env::current_exe().map_err(Error::at("nghom".as_ref()))?;
    // Beside the command in a cargo build, the wheel and the zip; else as in the .deb and the tarball.
    let beside = command.with_file_name(PLUGIN_FILE);
    let prefix = command.ancestors().nth(2);
    let packaged = prefix.map(|prefix| prefix.join("lib").join("nghom").join(PLUGIN_FILE));
    let found = [beside]
        .into_iter()
        .chain(packaged)
        .find(|place| place.is_file());
    found.ok_or_else(|| {
        Error::Input(format!(
            "{PLUGIN_FILE} is not beside this command (cargo install leaves it out): \
             build it with `cargo build --release`, and pass --plugin target/release/{PLUGIN_FILE}"
        ))
    })
}

/// Whether the text has only letters, digits and this punctuation. ngspice acts on most other
/// signs even inside quotes, and turns µ into u.
fn is_inert(text: &str, punctuation: &str) -> bool {
    text.chars().all(|letter| {
        letter.is_ascii_digit()
            || punctuation.contains(letter)
            || (letter.is_alphabetic() && letter != 'µ')
    })
}

/// The `codemodel` line.
pub fn load_command(plugin: &Path) -> Result<String> {
    let is_safe = |(path, more): &(String, &str)| {
        is_inert(path, &format!(" /._-+@{more}")) && !path.contains("//")
    };
    match os::path_for_ngspice(plugin).filter(is_safe) {
        Some((path, _)) if path.contains(' ') => Ok(format!("codemodel '{path}'")),
        Some((path, _)) => Ok(format!("codemodel {path}")),
        None => Err(Error::Input(format!(
            "ngspice would misread the path {}: copy the plugin to one with only letters, digits, spaces and . _ - + @",
            plugin.display()
        ))),
    }
}

impl Target {
    /// ngspice reads only the first file that it finds, so a new one must not hide the user's.
    fn path(&self) -> Result<PathBuf> {
        if let Some(path) = &self.spiceinit {
            return Ok(path.clone());
        }
        let homes = os::home_folders();
        let home = homes
            .last()
            .ok_or_else(|| Error::Input("there is no home folder: pass --spiceinit".to_owned()))?;
        let chosen = std::env::var_os("SPICE_USERINIT_DIR").map(PathBuf::from);
        let folders = chosen.iter().chain(&homes);
        let mut candidates =
            folders.flat_map(|folder| [".spiceinit", "spice.rc"].map(|name| folder.join(name)));
        Ok(candidates
            .find(|path| path.exists())
            .unwrap_or(home.join(".spiceinit")))
    }
}

fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    match std::fs::read(path) {
        Ok(bytes) if bytes.contains(&0) => Err(Error::Input(format!(
            "{} is not plain text: save it as UTF-8",
            path.display()
        ))),
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Error::at(path)(error)),
    }
}

fn parse(path: &Path, contents: Option<Vec<u8>>) -> Result<StartupFile> {
    StartupFile::parse(contents).map_err(|Edited| {
        Error::Input(format!(
            "the nghom hook in {} has been edited: move your own lines out of it, or remove it by hand",
            path.display()
        ))
    })
}
