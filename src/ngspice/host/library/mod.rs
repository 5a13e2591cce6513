//! libngspice, loaded at run time.

mod api;
mod transcript;

pub use transcript::{Stream, Transcript};

use crate::ngspice::sys::image::Image;
use crate::ngspice::sys::os;
use crate::ngspice::sys::simulator::Host;
use api::Api;
use std::ffi::{CStr, CString, c_char, c_void};
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering};

/// ngspice copies a command into a buffer of 1,024 bytes.
const MAX_COMMAND_BYTES: usize = 1023;

static OPENED: AtomicBool = AtomicBool::new(false);

#[derive(Debug, thiserror::Error)]
pub enum LibraryError {
    #[error("cannot load libngspice: {0}\nInstall it ({hint}), or give its path", hint = os::WHERE_TO_GET_LIBRARY)]
    NotFound(String),
    #[error("libngspice is already open: ngspice allows one instance in a process")]
    AlreadyOpen,
    #[error("ngspice rejected the circuit:\n{0}")]
    Rejected(String),
    #[error("ngspice stopped and cannot be used again in this process:\n{0}")]
    Exited(String),
    #[error("{0}")]
    Failed(String),
}

/// The one libngspice of this process. Its output is captured, never printed.
pub struct Library {
    api: Api,
    path: PathBuf,
    version: String,
    startup: Transcript,
    has_circuit: bool,
    /// ngspice is one set of globals, so calls must not overlap.
    not_sync: PhantomData<std::cell::Cell<()>>,
}

impl Library {
    /// Loads and starts the library at `path`, or the system's. ngspice reads `.spiceinit` now.
    pub fn open(path: Option<&Path>) -> Result<Self, LibraryError> {
        let api = match path {
            // A bare file name would be looked for on the loader's path alone.
            Some(path) if path.exists() => Api::load(&Path::new(".").join(path)),
            Some(path) => Api::load(path),
            None => load_default(),
        }
        .map_err(|error| LibraryError::NotFound(with_cause(&error)))?;
        if OPENED.swap(true, Ordering::SeqCst) {
            return Err(LibraryError::AlreadyOpen);
        }
        // SAFETY: the callbacks are static, and ngspice accepts null for those it may skip.
        unsafe {
            (api.init)(
                transcript::on_print,
                ptr::null(),
                transcript::on_exit,
                ptr::null(),
                ptr::null(),
                transcript::on_thread_change,
                ptr::null_mut(),
            );
        }
        let startup = finish_call()?;
        let version = startup
            .stdout()
            .find_map(|line| line.strip_prefix("** ngspice-")?.split_whitespace().next())
            .unwrap_or("unknown")
            .to_owned();
        Ok(Self {
            path: api.file().unwrap_or_default(),
            api,
            version,
            startup,
            has_circuit: false,
            not_sync: PhantomData,
        })
    }

    /// The version as ngspice announces it, such as `39` or `44.2`.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// Whether it can load compiled Verilog-A models. False for a library that nghom cannot read.
    pub fn has_osdi(&self) -> bool {
        Host::find(self.address() as usize).is_ok_and(|host| host.has_osdi())
    }

    /// Whether `.option klu` has any effect.
    pub fn has_klu(&self) -> bool {
        // Only the code that sets KLU up has this note.
        let has_note = |image: Image| image.places_of(b"Using KLU").next().is_some();
        Image::containing(self.address() as usize).is_some_and(has_note)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// An address inside the library's code, from which its image can be found.
    pub fn address(&self) -> *const c_void {
        self.api.command as *const c_void
    }

    /// What ngspice printed while it started and read its initialisation files.
    pub fn startup(&self) -> &Transcript {
        &self.startup
    }

    /// Runs one control command. A command that ngspice merely complains about is `Ok`.
    ///
    /// ngspice expands `$`, backquotes, `;` and `>` in it: never splice in untrusted text.
    pub fn command(&mut self, command: &str) -> Result<Transcript, LibraryError> {
        ensure_alive()?;
        if command.is_empty() || command.len() > MAX_COMMAND_BYTES || command.contains(['\n', '\r'])
        {
            return Err(LibraryError::Failed(format!(
                "a command is one line of 1 to {MAX_COMMAND_BYTES} bytes"
            )));
        }
        let mut text = c_string(command)?.into_bytes_with_nul();
        // SAFETY: the buffer is terminated and writable. Null frees the parsed command, which
        // ngspice would otherwise keep for ever; a background thread is still reading it.
        unsafe {
            (self.api.command)(text.as_mut_ptr().cast());
            if !transcript::has_exited() && !command.starts_with("bg_") {
                (self.api.command)(ptr::null_mut());
            }
        }
        finish_call()
    }

    /// Parses a deck in place of the one loaded before. The first line is the title, and `.end`
    /// is optional. ngspice runs the control commands that the lines hold.
    pub fn load<I>(&mut self, lines: I) -> Result<Transcript, LibraryError>
    where
        I: IntoIterator,
        I::Item: AsRef<str>,
    {
        ensure_alive()?;
        // ngspice drops blank lines, which would lose the title and shift line numbers.
        let mut cards = lines
            .into_iter()
            .map(|line| match line.as_ref() {
                blank if blank.trim().is_empty() => c_string("*"),
                card => c_string(card),
            })
            .collect::<Result<Vec<_>, _>>()?;
        cards.push(c".end".into());
        if std::mem::take(&mut self.has_circuit) {
            self.command("remcirc")?;
        }
        let mut pointers: Vec<*mut c_char> =
            cards.iter().map(|card| card.as_ptr().cast_mut()).collect();
        pointers.push(ptr::null_mut());
        // SAFETY: the array ends in null, and ngspice copies each line before changing it.
        unsafe { (self.api.circuit)(pointers.as_mut_ptr()) };
        let transcript = transcript::take();
        // The return value is 0 even after a parse error, so ask whether a circuit is there.
        if transcript::has_exited() || self.command("option")?.contains("no circuit loaded") {
            return Err(LibraryError::Rejected(transcript.reason()));
        }
        self.has_circuit = true;
        Ok(transcript)
    }

    /// Tells code models such as `filesource` where the files that they name lie.
    pub fn set_input_folder(&mut self, folder: &Path) -> Result<(), LibraryError> {
        ensure_alive()?;
        if let Some(input_path) = self.api.input_path {
            let folder = c_string(folder.as_os_str().as_encoded_bytes())?;
            // SAFETY: ngspice copies the terminated string.
            unsafe { input_path(folder.as_ptr()) };
        }
        finish_call().map(drop)
    }

    /// The name of the current plot, such as `op1`; `const` before any analysis.
    pub fn current_plot(&self) -> Result<String, LibraryError> {
        ensure_alive()?;
        // SAFETY: there is always a current plot, and it has a name.
        Ok(unsafe { owned((self.api.current_plot)()) })
    }

    /// The names of the vectors in the current plot.
    pub fn vector_names(&self) -> Result<Vec<String>, LibraryError> {
        let mut plot = c_string(self.current_plot()?)?.into_bytes_with_nul();
        let mut names = Vec::new();
        // SAFETY: the list, where there is one, ends in null and is valid until the next call.
        unsafe {
            let mut entry = (self.api.vector_names)(plot.as_mut_ptr().cast());
            while !entry.is_null() && !(*entry).is_null() {
                names.push(owned(*entry));
                entry = entry.add(1);
            }
        }
        finish_call().map(|_| names)
    }

    /// A real vector of the current plot, or of another as `PLOT.NAME`.
    pub fn vector(&self, name: &str) -> Result<Vec<f64>, LibraryError> {
        ensure_alive()?;
        let mut text = c_string(name)?.into_bytes_with_nul();
        // SAFETY: the record and its `length` values are valid until the next call.
        let values = unsafe {
            (self.api.vector)(text.as_mut_ptr().cast())
                .as_ref()
                .filter(|info| !info.real.is_null())
                .map(|info| {
                    std::slice::from_raw_parts(info.real, info.length.max(0) as usize).to_vec()
                })
        };
        finish_call()?;
        values.ok_or_else(|| LibraryError::Failed(format!("there is no real vector named {name}")))
    }
}

/// The first of the system's usual libraries that loads, or else the error of the first.
fn load_default() -> Result<Api, libloading::Error> {
    let paths = os::default_libraries();
    Api::load(&paths[0]).or_else(|error| {
        let mut others = paths[1..].iter();
        others.find_map(|path| Api::load(path).ok()).ok_or(error)
    })
}

fn ensure_alive() -> Result<(), LibraryError> {
    if transcript::has_exited() {
        return Err(LibraryError::Exited("an earlier call ended it".to_owned()));
    }
    Ok(())
}

fn finish_call() -> Result<Transcript, LibraryError> {
    let transcript = transcript::take();
    if transcript::has_exited() {
        return Err(LibraryError::Exited(transcript.reason()));
    }
    Ok(transcript)
}

fn c_string(text: impl Into<Vec<u8>>) -> Result<CString, LibraryError> {
    CString::new(text)
        .map_err(|_| LibraryError::Failed("text for ngspice holds a NUL byte".to_owned()))
}

/// The loader's own words are in the error's source.
fn with_cause(error: &libloading::Error) -> String {
    std::error::Error::source(error).map_or_else(|| error.to_string(), ToString::to_string)
}

/// # Safety
/// `text` must be a terminated string.
unsafe fn owned(text: *const c_char) -> String {
    // SAFETY: the caller passes a terminated string.
    unsafe { CStr::from_ptr(text) }
        .to_string_lossy()
        .into_owned()
}
