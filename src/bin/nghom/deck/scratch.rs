//! Scratch folders whose paths ngspice reads unquoted: neither `.lib` nor a command can quote all.

use std::path::Path;

use tempfile::TempDir;

use crate::error::{Error, Result};

/// Files that stand in for the user's, and are removed with this value.
#[derive(Default)]
pub struct ScratchFiles {
    folder: Option<TempDir>,
    /// Each file's path, and what to call it in a message.
    names: Vec<(String, String)>,
}

impl ScratchFiles {
    pub fn new_path(&mut self, name: &str) -> Result<String> {
        let folder = match &self.folder {
            Some(folder) => folder,
            None => self.folder.insert(folder()?),
        };
        let path = format!("{}/{}.cir", spelling(folder.path()), self.names.len());
        self.names.push((path.clone(), name.to_owned()));
        Ok(path)
    }

    pub fn paths(&self) -> Vec<String> {
        self.names.iter().map(|(path, _)| path.clone()).collect()
    }

    /// Puts the user's file names back into a message of ngspice's.
    pub fn restore_names(&self, message: &str) -> String {
        let restore =
            |message: String, (path, name): &(String, String)| message.replace(path, name);
        self.names.iter().fold(message.to_owned(), restore)
    }
}

/// An unusual `TMPDIR` is passed over.
pub fn folder() -> Result<TempDir> {
    // On Windows the usual one has the user's name in it, spaces and all.
    let parent = [
        Some(std::env::temp_dir()),
        std::env::var_os("ProgramData").map(Into::into),
    ]
    .into_iter()
    .filter_map(|path| std::path::absolute(path?).ok())
    .find(|path| is_plain(path) && path.is_dir())
    .unwrap_or_else(|| "/tmp".into());
    tempfile::Builder::new()
        .prefix("nghom")
        .tempdir_in(&parent)
        .map_err(Error::at(&parent))
}

pub fn is_plain(path: &Path) -> bool {
    // A tilde is expanded only at the start, and Windows has one in its short names.
    spelling(path)
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || "/._-:~".contains(letter))
}

/// With forward slashes, which ngspice takes on every system.
pub fn spelling(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}
