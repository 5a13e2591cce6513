//! Scratch folders whose paths ngspice reads unquoted: neither `.lib` nor a command can quote all.

use std::path::Path;

use tempfile::TempDir;

use crate::error::{Error, Result};

/// An unusual `TMPDIR` is passed over.
pub fn folder() -> Result<TempDir> {
    let parent = std::path::absolute(std::env::temp_dir())
        .ok()
        .filter(|path| is_plain(path) && path.is_dir())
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
