//! Reading users' text files, up to a limit.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::decode;
use crate::error::{Error, Result};

/// For a deck with everything it includes, counting each file as often as it is included.
pub const MAX_BYTES: u64 = 256 << 20;

pub fn read_lines(path: &Path) -> Result<Vec<String>> {
    read(path, decode::lines)
}

pub fn read_unicode(path: &Path) -> Result<String> {
    read(path, decode::unicode)
}

fn read<T>(path: &Path, decode: fn(&[u8]) -> std::result::Result<T, String>) -> Result<T> {
    let file = File::open(path).map_err(Error::at(path))?;
    let mut bytes = Vec::new();
    let size = file.metadata().map_err(Error::at(path))?.len();
    // A pipe has no size until it has been read.
    if size > MAX_BYTES
        || file
            .take(MAX_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(Error::at(path))? as u64
            > MAX_BYTES
    {
        return Err(too_large(path));
    }
    decode(&bytes).map_err(|why| Error::Input(format!("{}: {why}", path.display())))
}

pub fn too_large(path: &Path) -> Error {
    Error::Input(format!(
        "{}: the input passes the limit of {} MiB",
        path.display(),
        MAX_BYTES >> 20
    ))
}
