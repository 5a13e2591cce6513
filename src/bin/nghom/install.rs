//! `nghom install` and `nghom uninstall`: the lines in `.spiceinit` that load the plugin.

use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, Status};
use crate::output::{self, file};

const BEGIN: &str = "* nghom hook, format 1: nghom uninstall removes these lines";
/// Follows [`BEGIN`] where the file did not exist, so that it goes again with the hook.
const CREATED: &str = " and this file";
const END: &str = "* end of nghom hook";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// From the command's folder: a cargo build, then the package and the tarball.
const PLUGIN_PLACES: [&str; 2] = ["libnghom.so", "../lib/nghom/libnghom.so"];

#[derive(clap::Args)]
pub struct Args {
    /// The plugin [default: the one that came with this command]
    #[arg(long, value_name = "PATH")]
    plugin: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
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
    let mut text = before.clone().unwrap_or_default();
    // At the top, so that the user's `homotopy set` lines come after it.
    let top = if text.starts_with(BYTE_ORDER_MARK) {
        BYTE_ORDER_MARK.len()
    } else {
        0
    };
    let hook = find_hook(&path, &text)?.unwrap_or(Hook {
        bytes: top..top,
        created_file: before.is_none(),
    });
    let created = if hook.created_file { CREATED } else { "" };
    text.splice(
        hook.bytes,
        format!("{BEGIN}{created}\n{}\n{END}\n", load_command(&plugin)?).into_bytes(),
    );
    let change = if before.as_ref() == Some(&text) {
        "already loads"
    } else {
        file::write(&path, text)?;
        "now loads"
    };
    output::print(format!("{} {change} {}", path.display(), plugin.display()))?;
    Ok(Status::Success)
}

pub fn uninstall(target: Target) -> Result<Status> {
    let path = target.path()?;
    let mut text = read(&path)?.unwrap_or_default();
    let Some(hook) = find_hook(&path, &text)? else {
        output::print(format!("{} has no nghom hook", path.display()))?;
        return Ok(Status::Success);
    };
    text.drain(hook.bytes);
    if text.is_empty() && hook.created_file {
        std::fs::remove_file(&path).map_err(Error::at(&path))?;
    } else {
        file::write(&path, text)?;
    }
    output::print(format!("removed the nghom hook from {}", path.display()))?;
    Ok(Status::Success)
}

/// The absolute path of the given plugin, or of the one that came with this command.
pub fn find_plugin(given: Option<&Path>) -> Result<PathBuf> {
    if let Some(path) = given {
        let mut magic = [0; 4];
        let opened = std::fs::File::open(path)
            .and_then(|mut file| std::io::Read::read(&mut file, &mut magic));
        opened.map_err(Error::at(path))?;
        if magic != *b"\x7fELF" {
            return Err(Error::Input(format!(
                "{} is not a shared library",
                path.display()
            )));
        }
        return std::path::absolute(path).map_err(Error::at(path));
    }
    let command = std::env::current_exe().map_err(Error::at("nghom".as_ref()))?;
    let found = PLUGIN_PLACES
        .iter()
        .find_map(|place| command.with_file_name(place).canonicalize().ok());
    found.ok_or_else(|| {
        Error::Input(
            "libnghom.so is not beside this command (cargo install leaves it out): \
             build it with `cargo build --release`, and pass --plugin target/release/libnghom.so"
                .to_owned(),
        )
    })
}

/// The `codemodel` line. ngspice acts on most punctuation even inside quotes.
pub fn load_command(plugin: &Path) -> Result<String> {
    let is_safe = |letter: char| {
        letter.is_ascii_alphanumeric()
            || " /._-+@".contains(letter)
            || (letter.is_alphabetic() && letter != 'µ')
    };
    match plugin
        .to_str()
        .filter(|path| path.chars().all(is_safe) && !path.contains("//"))
    {
        Some(path) if path.contains(' ') => Ok(format!("codemodel '{path}'")),
        Some(path) => Ok(format!("codemodel {path}")),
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
        let home = std::env::home_dir()
            .ok_or_else(|| Error::Input("there is no home folder: pass --spiceinit".to_owned()))?;
        let folders = std::env::var_os("SPICE_USERINIT_DIR")
            .map(PathBuf::from)
            .into_iter()
            .chain([home.clone()]);
        let mut candidates =
            folders.flat_map(|folder| [".spiceinit", "spice.rc"].map(|name| folder.join(name)));
        Ok(candidates
            .find(|path| path.exists())
            .unwrap_or(home.join(".spiceinit")))
    }
}

/// Bytes, not text: the user's comments may be in any code page.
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

struct Hook {
    bytes: Range<usize>,
    created_file: bool,
}

fn find_hook(path: &Path, text: &[u8]) -> Result<Option<Hook>> {
    let Some(start) = text
        .windows(BEGIN.len())
        .position(|window| window == BEGIN.as_bytes())
    else {
        return Ok(None);
    };
    let lines: Vec<&[u8]> = text[start..]
        .split_inclusive(|byte| *byte == b'\n')
        .take(3)
        .collect();
    match lines[..] {
        [first, load, last]
            if load.starts_with(b"codemodel ") && last.trim_ascii_end() == END.as_bytes() =>
        {
            Ok(Some(Hook {
                bytes: start..start + first.len() + load.len() + last.len(),
                created_file: first.trim_ascii_end().ends_with(CREATED.as_bytes()),
            }))
        }
        _ => Err(Error::Input(format!(
            "the nghom hook in {} has been edited: move your own lines out of it, or remove it by hand",
            path.display()
        ))),
    }
}
