//! Work done in a process of its own, so that a crash or a hang costs one result.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use nghom::ngspice::os;
use serde::de::DeserializeOwned;
use tempfile::TempDir;
use wait_timeout::ChildExt;

use crate::error::{Error, Result};

/// In seconds: twice the default time-out of a search, so that the search ends first.
pub const DEFAULT_TIME_LIMIT: &str = "120";
/// In seconds: four months, which no timer overflows on.
const MAX_TIME_LIMIT: f64 = 1e7;

pub enum Ending {
    Exited {
        code: i32,
        stdout: String,
        stderr: String,
    },
    /// By this signal or exception.
    Crashed(String),
    TimedOut,
}

/// How a run of `nghom … --json` ended.
pub enum Reply<T> {
    Document(T),
    /// Bad input or set-up, and why.
    Refused(String),
    Crashed(String),
    TimedOut,
}

pub fn parse_time_limit(text: &str) -> std::result::Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| *seconds > 0.0 && *seconds <= MAX_TIME_LIMIT);
    seconds.map(Duration::from_secs_f64).ok_or_else(|| {
        format!("`{text}` is not a number of seconds above 0 and up to {MAX_TIME_LIMIT}")
    })
}

pub fn scratch_folder() -> Result<TempDir> {
    tempfile::tempdir().map_err(Error::at(&std::env::temp_dir()))
}

pub fn run(command: &mut Command, limit: Duration) -> io::Result<Ending> {
    // Files, not pipes, so that a talkative child cannot block.
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut child = command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?)
        .spawn()?;
    let Some(status) = child.wait_timeout(limit)? else {
        child.kill()?;
        child.wait()?;
        return Ok(Ending::TimedOut);
    };
    Ok(match os::crash(status) {
        Some(cause) => Ending::Crashed(cause),
        None => Ending::Exited {
            code: status.code().unwrap_or_default(),
            stdout: text_of(stdout)?,
            stderr: text_of(stderr)?,
        },
    })
}

fn text_of(mut file: File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Runs `nghom ARGUMENTS… --json DECK` on one thread, and reads its document.
pub fn ask_nghom<T: DeserializeOwned>(
    arguments: &[impl AsRef<std::ffi::OsStr>],
    deck: &Path,
    libngspice: Option<&Path>,
    limit: Duration,
) -> Result<Reply<T>> {
    let program = std::env::current_exe().map_err(Error::at("nghom".as_ref()))?;
    // A child that is killed cannot remove its own scratch files.
    let scratch = scratch_folder()?;
    let mut command = Command::new(&program);
    command.args(arguments).args(["--json", "--"]).arg(deck);
    command
        .envs(["TMPDIR", "TMP"].map(|name| (name, scratch.path())))
        .env("OMP_THREAD_LIMIT", "1");
    command.envs(libngspice.map(|path| ("NGHOM_LIBNGSPICE", path)));
    Ok(
        match run(&mut command, limit).map_err(Error::at(&program))? {
            Ending::TimedOut => Reply::TimedOut,
            Ending::Crashed(cause) => Reply::Crashed(format!("ended by {cause}")),
            Ending::Exited {
                code,
                stdout,
                stderr,
            } => {
                let stderr = stderr.trim().replace("nghom: ", "");
                // Commands in .spiceinit, and some device models, write straight to stdout.
                let document = stdout
                    .rfind("\n{\n")
                    .map_or(&stdout[..], |start| &stdout[start..]);
                match serde_json::Deserializer::from_str(document)
                    .into_iter()
                    .next()
                {
                    _ if code == i32::from(Error::EXIT_STATUS) => Reply::Refused(stderr),
                    Some(Ok(document)) if code <= 1 => Reply::Document(document),
                    _ => Reply::Crashed(
                        format!("exit status {code} and no result {stderr}")
                            .trim()
                            .to_owned(),
                    ),
                }
            }
        },
    )
}
