//! Running a program with a time-out, and reading what it printed.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use wait_timeout::ChildExt;

/// Only there to end a hang: no test measures time.
pub(super) const TIMEOUT: Duration = Duration::from_secs(300);

/// A finished program. `{run}` shows all of it, for assertion messages.
pub struct Run {
    pub stdout: String,
    pub stderr: String,
    pub status: ExitStatus,
    command: String,
    pub(super) folder: Option<TempDir>,
}

pub fn run(command: &mut Command) -> Run {
    run_within(command, TIMEOUT)
}

/// Panics if the program has not ended in time.
pub fn run_within(command: &mut Command, timeout: Duration) -> Run {
    let [mut stdout, mut stderr] = [(); 2].map(|()| tempfile::tempfile().expect("a scratch file"));
    let mut child = command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone().expect("a second handle"))
        .stderr(stderr.try_clone().expect("a second handle"))
        .spawn()
        .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let in_time = child
        .wait_timeout(timeout)
        .expect("the child is ours")
        .is_some();
    if !in_time {
        child.kill().expect("the child is ours");
    }
    let run = Run {
        status: child.wait().expect("the child is ours"),
        stdout: contents(&mut stdout),
        stderr: contents(&mut stderr),
        command: format!("{command:?}"),
        folder: None,
    };
    assert!(in_time, "still running after {timeout:?}: {run}");
    run
}

fn contents(file: &mut File) -> String {
    let mut bytes = Vec::new();
    file.rewind()
        .and_then(|()| file.read_to_end(&mut bytes))
        .expect("the scratch file is readable");
    // ngspice shows its progress by the clock, so a slow machine gets more of these.
    let text = String::from_utf8_lossy(&bytes);
    let is_progress =
        |piece: &&str| piece.ends_with('\r') && piece.starts_with(" Reference value :");
    let pieces = text.split_inclusive(['\r', '\n']);
    pieces.filter(|piece| !is_progress(piece)).collect()
}

impl Run {
    /// Asserts the exit status.
    #[track_caller]
    pub fn expect_code(self, code: i32) -> Self {
        assert_eq!(self.status.code(), Some(code), "{self}");
        self
    }

    /// Whether stdout or stderr contains `text`.
    pub fn mentions(&self, text: &str) -> bool {
        self.stdout.contains(text) || self.stderr.contains(text)
    }

    /// Every number that ngspice printed as `NAME = NUMBER`, in order. Of a complex number, the
    /// real part.
    pub fn values(&self, name: &str) -> Vec<f64> {
        self.stdout
            .lines()
            .filter_map(|line| line.split_once('='))
            .filter(|(left, _)| left.trim().eq_ignore_ascii_case(name))
            .filter_map(|(_, right)| right.trim().split([' ', ',']).next()?.parse().ok())
            .collect()
    }

    /// The last of [`Self::values`].
    #[track_caller]
    pub fn value(&self, name: &str) -> f64 {
        match self.values(name).pop() {
            Some(value) => value,
            None => panic!("{name} was not printed: {self}"),
        }
    }

    /// The rows of the tables that `print` makes of longer vectors, without the index column.
    pub fn rows(&self) -> Vec<Vec<f64>> {
        let row = |line: &str| {
            let (index, rest) = line.split_once('\t')?;
            index.parse::<usize>().ok()?;
            rest.split_whitespace()
                .map(|cell| cell.trim_end_matches(',').parse().ok())
                .collect()
        };
        self.stdout.lines().filter_map(row).collect()
    }

    /// The plugin's lines on stdout.
    pub fn homotopy_lines(&self) -> Vec<&str> {
        self.stdout
            .lines()
            .filter(|line| line.starts_with("homotopy:"))
            .collect()
    }

    /// Stdout as one JSON document.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        match serde_json::from_str(&self.stdout) {
            Ok(document) => document,
            Err(error) => panic!("stdout is not JSON ({error}): {self}"),
        }
    }

    /// A file in the folder where a [`super::Session`] ran. It lasts as long as this value.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder
            .as_ref()
            .expect("only sessions have a folder")
            .path()
            .join(name)
    }
}

impl fmt::Display for Run {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{}\n{}\n--- stdout\n{}--- stderr\n{}",
            self.command, self.status, self.stdout, self.stderr
        )
    }
}
