//! How a subcommand ends.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use nghom::ngspice::library::LibraryError;

/// The end of a subcommand that could do its work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Exit status 0.
    Success,
    /// Exit status 1: no solution was found, or a check failed.
    Failure,
}

impl Status {
    pub fn success_if(condition: bool) -> Self {
        if condition {
            Self::Success
        } else {
            Self::Failure
        }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        match status {
            Status::Success => Self::SUCCESS,
            Status::Failure => Self::FAILURE,
        }
    }
}

/// Bad input or set-up: exit status 2.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Input(String),
    #[error("{}: {source}", path.display())]
    File {
        path: PathBuf,
        source: std::io::Error,
    },
    #[error(transparent)]
    Library(#[from] LibraryError),
}

impl Error {
    pub const EXIT_STATUS: u8 = 2;

    /// What `--json` prints in place of a result.
    pub fn document(&self) -> serde_json::Value {
        serde_json::json!({"status": "error", "message": self.to_string()})
    }

    /// For `map_err`: names the file that an I/O error is about.
    pub fn at(path: &Path) -> impl FnOnce(std::io::Error) -> Self + '_ {
        |source| Self::File {
            path: path.to_owned(),
            source,
        }
    }
}

pub type Result<T> = std::result::Result<T, Error>;
