//! One run of the ngspice executable, in a folder of its own.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::host::Host;
use super::process::{Run, TIMEOUT, run_within};
use super::setup::isolate;

pub struct Session {
    folder: TempDir,
    command: Command,
    with_plugin: bool,
    startup: Vec<String>,
    timeout: Duration,
}

impl Session {
    pub(super) fn new(host: &Host) -> Self {
        let folder = tempfile::tempdir().expect("a scratch folder");
        let mut command = Command::new(&host.executable);
        isolate(&mut command);
        command.current_dir(&folder).env("HOME", folder.path());
        Self {
            folder,
            command,
            with_plugin: true,
            startup: Vec::new(),
            timeout: TIMEOUT,
        }
    }

    /// Leaves the plugin out of `.spiceinit`. A deck can still `pre_codemodel ./libnghom.so`.
    pub fn without_plugin(mut self) -> Self {
        self.with_plugin = false;
        self
    }

    /// Adds a line to `.spiceinit`, after the plugin's.
    pub fn spiceinit(mut self, line: &str) -> Self {
        self.startup.push(line.to_owned());
        self
    }

    /// Puts a file beside the deck.
    pub fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.folder().join(name), contents).expect("the scratch folder is writable");
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Loads `deck`, runs the `control` commands and quits, so the deck's own `.op` does not run
    /// unless they say `run`. Numbers are printed in full. A line `* ngbehavior=MODE` in the deck
    /// sets the dialect.
    pub fn run(mut self, deck: &str, control: &[&str]) -> Run {
        let dialects = deck
            .lines()
            .filter_map(|line| line.strip_prefix("* ngbehavior="));
        self.startup
            .extend(dialects.map(|mode| format!("set ngbehavior={mode}")));
        let cards: Vec<&str> = deck
            .lines()
            .filter(|line| !line.trim().eq_ignore_ascii_case(".end"))
            .collect();
        let (cards, control) = (cards.join("\n"), control.join("\n"));
        self.run_verbatim(&format!(
            "{cards}\n.control\n{control}\nquit\n.endc\n.end\n"
        ))
    }

    /// Runs `ngspice -b` on exactly this text.
    pub fn run_verbatim(self, deck: &str) -> Run {
        let timeout = self.timeout;
        let (mut command, folder) = self.prepare(deck);
        let mut run = run_within(&mut command, timeout);
        run.folder = Some(folder);
        run
    }

    /// The command that [`Self::run_verbatim`] would run, for tests that drive the process.
    pub fn prepare(mut self, deck: &str) -> (Command, TempDir) {
        // A relative name keeps the checkout's path, with any capitals or spaces, from ngspice.
        std::os::unix::fs::symlink(super::plugin(), self.folder().join("libnghom.so"))
            .expect("the scratch folder is writable");
        let mut lines = vec![
            "set num_threads=1",
            "set numdgt=16",
            "set width=1000",
            "set nobreak",
        ];
        if self.with_plugin {
            lines.push("codemodel ./libnghom.so");
        }
        lines.extend(self.startup.iter().map(String::as_str));
        let spiceinit = lines.join("\n") + "\n";
        self = self.file(".spiceinit", spiceinit).file("deck.cir", deck);
        self.command.args(["-b", "deck.cir"]);
        (self.command, self.folder)
    }
}
