//! Compiling the Verilog-A models of `ngspice-tests/decks`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support;

/// Compiles `decks/SOURCE` into `folder`. `None` after reporting a skip.
pub fn compile(source: &str, folder: &Path) -> Option<PathBuf> {
    let source = support::deck_path(source);
    let model = folder.join(source.file_name()?).with_extension("osdi");
    let mut compiler = Command::new(support::openvaf()?);
    support::run(compiler.arg(source).arg("-o").arg(&model)).expect_code(0);
    Some(model)
}
