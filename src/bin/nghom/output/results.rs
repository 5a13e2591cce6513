//! Standard output, kept for results alone. Parts of libngspice write straight to descriptor 1,
//! past its callback, and would spoil our JSON.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;

use nghom::ngspice::os;

static RESERVED: OnceLock<File> = OnceLock::new();

/// From now on, whatever else writes to standard output reaches standard error.
pub fn reserve() -> io::Result<()> {
    if let Some(real) = os::divert_stdout()? {
        RESERVED.get_or_init(|| real);
    }
    Ok(())
}

pub fn write(bytes: &[u8]) -> io::Result<()> {
    match RESERVED.get() {
        Some(mut file) => file.write_all(bytes),
        None => io::stdout().write_all(bytes),
    }
}

pub fn is_named_by(path: &Path) -> bool {
    ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"]
        .iter()
        .any(|name| path == Path::new(name))
}
