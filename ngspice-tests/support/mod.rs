//! What every test target needs to run a real ngspice.
//!
//! ```ignore
//! for host in support::hosts() {
//!     let run = host.run(&support::deck("papers/wilson.cir"), &["op", "print v(out)"]);
//!     support::assert_close(run.value("v(out)"), 1.8, 1e-6);
//! }
//! ```
#![allow(
    dead_code,
    unused_imports,
    reason = "each target uses a part of this module"
)]

mod host;
mod process;
mod session;
mod setup;
pub mod verilog_a;

use std::path::{Path, PathBuf};
use std::process::Command;

pub use host::{
    Host, hosts, hosts_since, installed_host, rebuilt_hosts, solvers, with_each_library,
};
pub use process::{Run, run, run_within};
pub use session::Session;
pub use setup::{openvaf, python, skip};

/// The top of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A path under `ngspice-tests/decks`, such as `papers/flipflop.cir`.
pub fn deck_path(relative: &str) -> PathBuf {
    root().join("ngspice-tests/decks").join(relative)
}

/// The text of a deck under `ngspice-tests/decks`.
pub fn deck(relative: &str) -> String {
    let path = deck_path(relative);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// `papers/solutions.json`: the independently computed answers, by deck name.
pub fn known_answers() -> serde_json::Value {
    serde_json::from_str(&deck("papers/solutions.json")).expect("solutions.json is JSON")
}

/// The `libnghom.so` that cargo built together with this test.
pub fn plugin() -> PathBuf {
    let test = std::env::current_exe().expect("the test has a path");
    let plugin = test.with_file_name("libnghom.so");
    assert!(plugin.exists(), "cargo did not build {}", plugin.display());
    plugin
}

/// The `nghom` command on the installed libngspice, for [`run`]. It starts in a folder whose
/// empty `.spiceinit` hides the user's, so give it absolute paths or another folder.
pub fn nghom_command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nghom"));
    setup::isolate(&mut command);
    command
}

/// Runs `nghom SUBCOMMAND DECK ARGUMENTS…` on the installed libngspice.
pub fn nghom(subcommand: &str, deck: impl AsRef<Path>, arguments: &[&str]) -> Run {
    run(nghom_command()
        .arg(subcommand)
        .arg(deck.as_ref())
        .args(arguments))
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}
