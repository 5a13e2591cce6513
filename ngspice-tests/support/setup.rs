//! What `scripts/test` installs, and what happens when it is missing.

use std::env::var_os;
use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Reports a part of a test that could not run. `scripts/test` lists these at its end.
pub fn skip(reason: &str) {
    let line = format!("SKIPPED: {reason}\n");
    // Unlike `eprintln!`, this gets past the test runner's capture.
    let _ = std::io::stderr().write_all(line.as_bytes());
    if let Some(log) = var_os("NGHOM_SKIP_LOG") {
        let file = OpenOptions::new().create(true).append(true).open(log);
        file.and_then(|mut file| file.write_all(line.as_bytes()))
            .expect("the log of skips is writable");
    }
}

/// A Python with PySpice; `None` after reporting a skip.
pub fn python() -> Option<PathBuf> {
    tool("NGHOM_PYTHON", "python/bin/python", "Python with PySpice")
}

/// The Verilog-A compiler; `None` after reporting a skip.
pub fn openvaf() -> Option<PathBuf> {
    tool("NGHOM_OPENVAF", "openvaf", "Verilog-A compiler")
}

fn tool(variable: &str, cached: &str, description: &str) -> Option<PathBuf> {
    let path = var_os(variable).map_or_else(|| cache().join(cached), PathBuf::from);
    if !path.exists() {
        skip(&format!(
            "no {description}: run scripts/test, or set {variable}"
        ));
        return None;
    }
    Some(path)
}

/// The same folder as in `scripts/lib/setup.sh`.
pub(super) fn cache() -> PathBuf {
    let home = || PathBuf::from(var_os("HOME").unwrap_or_default());
    var_os("NGHOM_CACHE").map_or_else(
        || {
            var_os("XDG_CACHE_HOME")
                .map_or_else(|| home().join(".cache"), PathBuf::from)
                .join("nghom")
        },
        PathBuf::from,
    )
}

/// Keeps the user's settings from a command. libngspice ignores `HOME`, but stops looking at a
/// `.spiceinit` in the working folder.
pub(super) fn isolate(command: &mut Command) {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("empty-home");
    fs::create_dir_all(&folder).expect("the target folder is writable");
    fs::write(folder.join(".spiceinit"), "* empty\n").expect("the target folder is writable");
    command
        .current_dir(&folder)
        .env("HOME", &folder)
        .env("NGHOM_CACHE", cache())
        .env("OMP_NUM_THREADS", "1")
        .env_remove("SPICE_USERINIT_DIR")
        .env_remove("NGHOM_LIBNGSPICE");
}
