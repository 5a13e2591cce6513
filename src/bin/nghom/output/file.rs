//! Writing a file so that a crash or a full disk leaves the old one whole.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use nghom::ngspice::os;

use crate::error::{Error, Result};

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    replace(path, contents.as_ref()).map_err(Error::at(path))
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    // Opened again, a redirected stdout would have a second position, and be overwritten.
    if super::results::is_named_by(path) {
        return super::results::write(contents);
    }
    if is_stream(path) {
        return fs::OpenOptions::new()
            .append(true)
            .open(path)?
            .write_all(contents);
    }
    let target = resolve(path)?;
    let folder = target.parent().unwrap_or(Path::new("/"));
    let mut builder = tempfile::Builder::new();
    if let Some(permissions) = os::ordinary_permissions() {
        builder.permissions(permissions);
    }
    let mut draft = builder.prefix(".nghom").tempfile_in(folder)?;
    if let Ok(existing) = fs::metadata(&target) {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    draft.write_all(contents)?;
    draft.as_file().sync_all()?;
    draft.persist(target)?;
    Ok(())
}

/// Fails, before a long run and not after it, if an output has no folder to go in, or is an input
/// or another output under any name.
pub fn check_outputs<'a>(
    outputs: impl IntoIterator<Item = &'a Option<PathBuf>>,
    inputs: &[PathBuf],
) -> Result<()> {
    let mut taken: HashSet<PathBuf> = inputs
        .iter()
        .filter_map(|input| resolve(input).ok())
        .collect();
    for output in outputs
        .into_iter()
        .flatten()
        .filter(|output| !is_stream(output))
    {
        if output.is_dir() {
            return Err(Error::at(output)(io::ErrorKind::IsADirectory.into()));
        }
        if !taken.insert(resolve(output).map_err(Error::at(output))?) {
            return Err(Error::Input(format!(
                "this run already reads or writes {}: choose another name",
                output.display()
            )));
        }
    }
    Ok(())
}

/// A pipe or `/dev/stdout` is written to, not replaced.
fn is_stream(path: &Path) -> bool {
    let is_special = fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir());
    is_special
        || ["/dev/stdout", "/dev/stderr", "/dev/fd"]
            .iter()
            .any(|stream| path.starts_with(stream))
}

/// The file behind any symbolic links, which need not exist yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|error| {
        let path = std::path::absolute(path)?;
        let (folder, name) = path.parent().zip(path.file_name()).ok_or(error)?;
        Ok(folder.canonicalize()?.join(name))
    })
}
