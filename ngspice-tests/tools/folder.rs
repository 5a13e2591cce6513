//! A scratch folder to run `nghom` in, as a user would.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::support::{self, Run};

/// `out` is 1 V, by Ohm's law, for as long as every suffix and sign is read correctly.
pub const DIVIDER: &str = "divider\ni1 in 0 -250u\nr1 in out 2k\nr2 out 0 4k\n.op\n.end\n";

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write(".spiceinit", "");
        folder
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn nghom(&self, arguments: &[&str]) -> Run {
        support::run(
            support::nghom_command()
                .current_dir(self.root())
                .env("HOME", self.root())
                .args(arguments),
        )
    }

    /// The voltage of node `out` that `nghom op` finds.
    #[track_caller]
    pub fn out(&self, deck: &str, flags: &[&str]) -> f64 {
        let run = self
            .nghom(&[&["op", deck, "--json"], flags].concat())
            .expect_code(0);
        run.json()["solutions"][0]["values"]["out"]
            .as_f64()
            .unwrap_or_else(|| panic!("{run}"))
    }

    /// Asserts exit status 2, with `reason` on stderr.
    #[track_caller]
    pub fn assert_refused(&self, arguments: &[&str], reason: &str) {
        let run = self.nghom(arguments).expect_code(2);
        assert!(run.stderr.contains(reason), "no `{reason}`: {run}");
    }
}
