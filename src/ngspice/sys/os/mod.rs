//! All that differs between operating systems. Each system's file has the same items.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub use system::*;

use std::ffi::{CStr, c_void};
use std::ops::Range;
use std::path::PathBuf;

/// What a stretch of a loaded file holds. A stretch may be listed under several kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contents {
    Code,
    /// Where the text of string literals is.
    Constants,
    /// Writable, and filled from the file.
    Tables,
    /// Writable, and zero at the start.
    Variables,
}

/// A loaded program or library.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Image {
    pub segments: Vec<(Contents, Range<usize>)>,
    pub file: PathBuf,
    pub is_executable: bool,
}

/// The address of a symbol in the first of these libraries that is loaded already.
pub(crate) fn loaded_symbol(libraries: &[&str], name: &CStr) -> Option<*const c_void> {
    let library = libraries
        .iter()
        .find_map(|name| system::loaded_library(name))?;
    // SAFETY: the symbol is taken as a bare address.
    unsafe { library.get(name) }.ok().map(|symbol| *symbol)
}
