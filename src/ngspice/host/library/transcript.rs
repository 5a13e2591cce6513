//! What libngspice prints, collected through its callbacks.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A runaway analysis can print without end; the latest lines hold the reason.
const MAX_LINES: usize = 200_000;
const MAX_REASON_LINES: usize = 12;

/// The stream that ngspice meant a line for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// The lines that ngspice printed during one call, in order.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    pub lines: Vec<(Stream, String)>,
}

impl Transcript {
    pub fn stdout(&self) -> impl Iterator<Item = &str> {
        self.of(Stream::Stdout)
    }

    pub fn stderr(&self) -> impl Iterator<Item = &str> {
        self.of(Stream::Stderr)
    }

    /// Whether any line of either stream contains `text`.
    pub fn contains(&self, text: &str) -> bool {
        self.lines.iter().any(|(_, line)| line.contains(text))
    }

    /// ngspice's own words on why a call failed, cut to a readable length.
    pub fn reason(&self) -> String {
        let is_error = |line: &str| line.to_lowercase().contains("error");
        // Version 39 prints parse errors on stdout.
        let from_first_error = self.lines.iter().position(|(_, line)| is_error(line));
        let lines: Vec<&str> = self
            .lines
            .iter()
            .enumerate()
            .filter(|(index, (stream, _))| {
                *stream == Stream::Stderr || from_first_error.is_some_and(|first| *index >= first)
            })
            .map(|(_, (_, line))| line.trim())
            .filter(|line| !line.is_empty() && !line.contains("ngspice.dll"))
            .collect();
        let first_error = lines.iter().position(|line| is_error(line)).unwrap_or(0);
        let start = first_error.saturating_sub(3);
        let shown: Vec<&str> = lines
            .into_iter()
            .skip(start)
            .take(MAX_REASON_LINES)
            .collect();
        if shown.is_empty() {
            "ngspice gave no reason".to_owned()
        } else {
            shown.join("\n")
        }
    }

    fn of(&self, wanted: Stream) -> impl Iterator<Item = &str> {
        self.lines
            .iter()
            .filter(move |(stream, _)| *stream == wanted)
            .map(|(_, line)| line.as_str())
    }
}

impl fmt::Display for Transcript {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines
            .iter()
            .try_for_each(|(_, line)| writeln!(formatter, "{line}"))
    }
}

struct Capture {
    transcript: Transcript,
    exited: bool,
}

static CAPTURE: Mutex<Capture> = Mutex::new(Capture {
    transcript: Transcript { lines: Vec::new() },
    exited: false,
});

fn capture() -> MutexGuard<'static, Capture> {
    CAPTURE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Everything printed since the last call.
pub(super) fn take() -> Transcript {
    std::mem::take(&mut capture().transcript)
}

/// Whether ngspice has asked to be unloaded, after which its state cannot be trusted.
pub(super) fn has_exited() -> bool {
    capture().exited
}

pub(super) unsafe extern "C" fn on_print(
    text: *mut c_char,
    _id: c_int,
    _user: *mut c_void,
) -> c_int {
    if text.is_null() {
        return 0;
    }
    // SAFETY: ngspice passes a terminated string that outlives this call.
    let text = unsafe { CStr::from_ptr(text) }.to_string_lossy();
    let (stream, line) = match text.strip_prefix("stderr ") {
        Some(line) => (Stream::Stderr, line),
        None => (
            Stream::Stdout,
            text.strip_prefix("stdout ").unwrap_or(&text),
        ),
    };
    let _ = std::panic::catch_unwind(|| log::debug!(target: "ngspice", "{line}"));
    let lines = &mut capture().transcript.lines;
    if lines.len() >= MAX_LINES {
        lines.drain(..MAX_LINES / 2);
    }
    lines.push((stream, line.trim_end().to_owned()));
    0
}

pub(super) extern "C" fn on_exit(
    _status: c_int,
    _unload: bool,
    _quit: bool,
    _id: c_int,
    _user: *mut c_void,
) -> c_int {
    capture().exited = true;
    0
}

pub(super) extern "C" fn on_thread_change(_stopped: bool, _id: c_int, _user: *mut c_void) -> c_int {
    0
}
