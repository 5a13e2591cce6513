//! The ngspice builds that the tests run on.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use nghom::ngspice::library::Library;

use super::process::{Run, run};
use super::session::Session;
use super::setup::{cache, isolate, skip};

/// What `scripts/fetch-ngspice` unpacks.
const UNPACKED_VERSIONS: [u32; 3] = [44, 46, 47];
/// What `.ci/run` has `scripts/build-ngspice` build. Any other of its builds is tested too.
const REBUILT: &str = "39-lto-predictor";
const CHILD_LIBRARY: &str = "NGHOM_TEST_LIBRARY";

/// One build of ngspice: its executable and its shared library.
#[derive(Debug)]
pub struct Host {
    pub version: u32,
    pub executable: PathBuf,
    /// Loads only into a program started by [`Host::command`].
    pub library: PathBuf,
    launcher: Option<PathBuf>,
}

static HOSTS: LazyLock<Vec<Host>> = LazyLock::new(|| {
    let installed = Host {
        version: version_of("ngspice".as_ref())
            .expect("ngspice is not installed: run scripts/test"),
        executable: "ngspice".into(),
        library: "libngspice.so.0".into(),
        launcher: None,
    };
    let others = UNPACKED_VERSIONS
        .into_iter()
        .filter(|version| *version != installed.version);
    let others: Vec<Host> = others.filter_map(unpacked).collect();
    std::iter::once(installed).chain(others).collect()
});

fn unpacked(version: u32) -> Option<Host> {
    let folder = cache().join(format!("ngspice/{version}"));
    let executable = folder.join("ngspice");
    if version_of(&executable) != Some(version) {
        skip(&format!(
            "ngspice {version} is not at hand: run scripts/fetch-ngspice"
        ));
        return None;
    }
    Some(Host {
        version,
        executable,
        library: folder.join("libngspice.so"),
        launcher: Some(folder.join("launch")),
    })
}

/// Builds from source with other options than Debian's. They have no library.
pub fn rebuilt_hosts() -> &'static [Host] {
    static REBUILT_HOSTS: LazyLock<Vec<Host>> = LazyLock::new(|| {
        let hosts = cache().join("ngspice");
        if !hosts.join(REBUILT).join("ngspice").exists() {
            skip(&format!(
                "ngspice {REBUILT} is not at hand: run scripts/build-ngspice {REBUILT}"
            ));
        }
        let folders = hosts.read_dir().into_iter().flatten().flatten();
        folders
            .filter(|folder| folder.file_name().to_string_lossy().contains('-'))
            .filter_map(|folder| {
                let executable = folder.path().join("ngspice");
                Some(Host {
                    version: version_of(&executable)?,
                    executable,
                    library: PathBuf::new(),
                    launcher: None,
                })
            })
            .collect()
    });
    &REBUILT_HOSTS
}

fn version_of(executable: &Path) -> Option<u32> {
    let banner = Command::new(executable)
        .arg("--version")
        .output()
        .ok()?
        .stdout;
    let banner = String::from_utf8_lossy(&banner);
    let (_, rest) = banner.split_once("ngspice-")?;
    rest.split(|letter: char| !letter.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

/// The installed ngspice, then the unpacked ones. A missing one is reported as a skip.
pub fn hosts() -> &'static [Host] {
    &HOSTS
}

/// Each host with each of its solvers, as the card that selects it.
pub fn solvers() -> impl Iterator<Item = (&'static Host, &'static str)> {
    let klu = hosts().iter().filter(|host| host.version >= 42);
    let sparse = hosts().iter().map(|host| (host, ""));
    sparse.chain(klu.map(|host| (host, ".option klu")))
}

pub fn installed_host() -> &'static Host {
    &hosts()[0]
}

/// The hosts from `version` on: KLU needs 42, OSDI 44.
pub fn hosts_since(version: u32) -> Vec<&'static Host> {
    let found: Vec<_> = hosts()
        .iter()
        .filter(|host| host.version >= version)
        .collect();
    if found.is_empty() {
        skip(&format!("{} needs ngspice {version} or later", test_name()));
    }
    found
}

/// Runs `body` on each host's libngspice, each in a new process. Call it once in a test and do
/// nothing else there: the new process runs the whole test again.
pub fn with_each_library(body: impl FnOnce(&mut Library)) {
    if let Some(path) = std::env::var_os(CHILD_LIBRARY) {
        let mut library =
            Library::open(Some(path.as_ref())).unwrap_or_else(|error| panic!("{error}"));
        return body(&mut library);
    }
    let test = std::env::current_exe().expect("the test has a path");
    for host in hosts() {
        let run = run(host
            .command(&test)
            .args(["--exact", &test_name(), "--nocapture", "--include-ignored"])
            .env(CHILD_LIBRARY, &host.library));
        assert!(
            run.status.success() && run.stdout.contains("1 passed"),
            "{host}: {run}"
        );
    }
}

fn test_name() -> String {
    std::thread::current().name().unwrap_or("a test").to_owned()
}

impl Host {
    /// Runs the executable with the plugin on `deck`, then the `control` commands.
    pub fn run(&self, deck: &str, control: &[&str]) -> Run {
        self.session().run(deck, control)
    }

    /// As [`Self::run`], without the plugin.
    pub fn run_stock(&self, deck: &str, control: &[&str]) -> Run {
        self.session().without_plugin().run(deck, control)
    }

    /// For runs that need more: start-up lines, other files, environment.
    pub fn session(&self) -> Session {
        Session::new(self)
    }

    /// Starts the ELF file `program` so that it can load this host's library.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = match &self.launcher {
            Some(launcher) => {
                let mut command = Command::new(launcher);
                command.arg(program);
                command
            }
            None => Command::new(program),
        };
        isolate(&mut command);
        command
    }

    /// Runs `nghom SUBCOMMAND DECK ARGUMENTS…` on this host's library. Not for the subcommands
    /// that start `nghom` again, which need [`super::nghom`].
    pub fn nghom(&self, subcommand: &str, deck: impl AsRef<Path>, arguments: &[&str]) -> Run {
        run(self
            .command(env!("CARGO_BIN_EXE_nghom"))
            .arg(subcommand)
            .arg(deck.as_ref())
            .args(arguments)
            .arg("--libngspice")
            .arg(&self.library))
    }
}

impl fmt::Display for Host {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "ngspice {} ({})",
            self.version,
            self.executable.display()
        )
    }
}
