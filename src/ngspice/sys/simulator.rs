//! Finding an ngspice's tables, and checking them before anything is written.

use super::image::{Image, is_mapped};
use super::layout::{Analysis, Command, DeviceCalls, DeviceType, FrontEnd, Simulator, Words};
use crate::ngspice::owned_text;
use std::ffi::{CStr, CString, c_int};
use std::ops::RangeInclusive;
use std::ptr::null_mut;

const KNOWN_VERSIONS: RangeInclusive<u32> = 39..=47;
pub(crate) const WARNING: c_int = 1;
const COMMAND_WORDS: usize = size_of::<Command>() / size_of::<usize>();

/// Why a process or a circuit is left alone.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Unrecognised {
    #[error("no ngspice was found in this process")]
    Absent,
    #[error("ngspice {0} is not among the versions that nghom knows, 39 to 47")]
    Version(String),
    #[error("this build of ngspice has an unfamiliar {0}")]
    Layout(&'static str),
    #[error("nghom is already attached to another ngspice in this process")]
    Second,
}

pub(crate) fn require(holds: bool, what: &'static str) -> Result<(), Unrecognised> {
    holds.then_some(()).ok_or(Unrecognised::Layout(what))
}

/// A recognised ngspice, as an executable or a library.
#[derive(Debug)]
pub struct Host {
    pub(crate) image: Image,
    pub(crate) simulator: *mut Simulator,
    pub(crate) front_end: *mut FrontEnd,
    pub(crate) commands: *mut Command,
    /// The variable through which ngspice finds its commands. Absent if another copy of nghom has
    /// already aimed it elsewhere.
    pub(crate) command_pointer: Option<*mut *mut Command>,
    pub(crate) major: u32,
    version: String,
    calls_offset: usize,
    /// ngspice's own, not our hook.
    pub(crate) message: super::layout::Message,
}

// SAFETY: these are addresses of static tables, and ngspice runs one thing at a time.
unsafe impl Send for Host {}
unsafe impl Sync for Host {}

impl Host {
    /// The ngspice whose code or data holds `address`.
    pub(crate) fn find(address: usize) -> Result<Self, Unrecognised> {
        let image = Image::containing(address).ok_or(Unrecognised::Absent)?;
        let opens_with = |first: &CStr, stride: usize, second: &CStr| {
            let seconds = image.words_holding(&image.places_of(second)).into_iter();
            let tables = seconds.map(|at| at.wrapping_sub(stride * size_of::<usize>()));
            tables
                .filter(|&table| image.reads(image.word(table, 0), first))
                .collect::<Vec<_>>()
        };
        let simulators = opens_with(c"ngspice", 1, c"Circuit level simulation program");
        let simulator = *simulators.first().ok_or(Unrecognised::Absent)? as *mut Simulator;
        // SAFETY: the table's third member is its version.
        let version = unsafe { owned_text((*simulator).version) };
        let digits = version
            .split(|c: char| !c.is_ascii_digit())
            .next()
            .unwrap_or_default();
        let major = digits
            .parse()
            .ok()
            .filter(|major| KNOWN_VERSIONS.contains(major));
        let major = major.ok_or_else(|| Unrecognised::Version(version.clone()))?;

        // The post-processor's table opens alike, and has no function for `op`.
        let commands = opens_with(c"let", COMMAND_WORDS, c"reshape")
            .into_iter()
            .find(|&table| find_command(&image, table, c"op").is_some())
            .filter(|&table| find_command(&image, table, c"echo").is_some())
            .ok_or(Unrecognised::Layout("command table"))?;
        let command_pointer = image.words_holding(&[commands]).first().copied();
        let front_end = find_front_end(&image, major)?;
        let mut host = Self {
            simulator,
            front_end,
            commands: commands as *mut Command,
            command_pointer: command_pointer.map(|at| at as *mut *mut Command),
            major,
            version,
            calls_offset: size_of::<DeviceType>(),
            // SAFETY: the table was just checked.
            message: unsafe { (*front_end).message },
            image,
        };
        host.check_tables()?;
        Ok(host)
    }

    pub fn version(&self) -> &str {
        &self.version
    }

    /// Whether it was built to load compiled Verilog-A models.
    pub fn has_osdi(&self) -> bool {
        self.calls_offset > size_of::<DeviceType>()
    }

    /// Writes a line to ngspice's standard output, which in a library is its caller's callback.
    pub fn print(&self, line: &str) {
        // `echo` strips one pair of quotes. Called like this, it expands nothing.
        let text = c_text(&format!("\"{line}\""));
        let mut words = Words {
            word: text.as_ptr(),
            next: null_mut(),
            previous: null_mut(),
        };
        if let Some(echo) = self.command(c"echo").and_then(|command| command.run) {
            // SAFETY: `echo` only reads the list.
            unsafe { echo(&mut words) };
        }
    }

    /// Writes `Warning: ` and a line to ngspice's standard error.
    pub fn warn(&self, line: &str) {
        self.send_message(WARNING, line);
    }

    /// Writes `Error: ` and a line to ngspice's standard error.
    pub fn complain(&self, line: &str) {
        self.send_message(0, &format!("Error: {line}"));
    }

    pub(crate) fn send_message(&self, flags: c_int, line: &str) {
        if let Some(message) = self.message {
            // SAFETY: the format takes one string.
            unsafe { message(flags, c"%s".as_ptr(), c_text(line).as_ptr()) };
        }
    }

    /// Whether the user has pressed Ctrl-C or sent `bg_halt`. Asking clears it.
    pub(crate) fn take_interrupt(&self) -> bool {
        // SAFETY: the table was checked.
        unsafe {
            (*self.front_end)
                .take_interrupt
                .is_some_and(|take| take() != 0)
        }
    }

    pub(crate) fn command(&self, name: &CStr) -> Option<Command> {
        // SAFETY: the address is that of an entry.
        find_command(&self.image, self.commands as usize, name).map(|entry| unsafe { *entry })
    }

    pub(crate) fn analyses(&self) -> &[*mut Analysis] {
        // SAFETY: `check_tables` vouches for the count and the array.
        unsafe {
            let simulator = &*self.simulator;
            std::slice::from_raw_parts(simulator.analyses, simulator.analysis_count as usize)
        }
    }

    /// Loading a model library moves this array, so it must not be kept.
    pub(crate) fn device_types(&self) -> &[*mut DeviceType] {
        // SAFETY: as in `analyses`.
        unsafe {
            let simulator = &*self.simulator;
            std::slice::from_raw_parts(simulator.device_types, simulator.device_type_count as usize)
        }
    }

    pub(crate) fn calls(&self, device_type: *mut DeviceType) -> *mut DeviceCalls {
        device_type.wrapping_byte_add(self.calls_offset).cast()
    }

    fn check_tables(&mut self) -> Result<(), Unrecognised> {
        // SAFETY: each pointer is tested before it is followed.
        unsafe {
            let simulator = *self.simulator;
            let plausible = (20..10_000).contains(&simulator.device_type_count)
                && (4..=16).contains(&simulator.analysis_count)
                && simulator.run_task.is_some()
                && is_mapped(simulator.device_types)
                && is_mapped(simulator.analyses);
            require(plausible, "simulator table")?;
            let image = &self.image;
            let is_named = |table: usize, name| image.reads(image.word(table, 0), name);
            let op = self
                .analyses()
                .iter()
                .find(|&&analysis| is_named(analysis as usize, c"OP"));
            let complete = self
                .analyses()
                .iter()
                .all(|&analysis| image.is_data(analysis as usize));
            require(
                complete && op.is_some_and(|&op| (*op).run.is_some()),
                "table of analyses",
            )?;

            let resistor = self
                .device_types()
                .iter()
                .find(|&&t| is_named(t as usize, c"Resistor"));
            let resistor = *resistor.ok_or(Unrecognised::Layout("table of devices"))?;
            // Builds with OSDI have one more member here, which is null for built-in devices.
            if (*self.calls(resistor)).set_parameter.is_null() {
                self.calls_offset += size_of::<usize>();
            }
            let calls = *self.calls(resistor);
            let functions = [
                calls.set_parameter as usize,
                calls.setup as usize,
                calls.load.map_or(0, |f| f as usize),
                calls.load_ac.map_or(0, |f| f as usize),
                calls.ask.map_or(0, |f| f as usize),
                calls.ask_model.map_or(0, |f| f as usize),
            ];
            let familiar = functions
                .iter()
                .all(|&function| self.image.is_code(function))
                && (*resistor).code_model.is_null()
                && calls.test_convergence.is_none()
                && is_mapped((*resistor).terminal_count)
                && *(*resistor).terminal_count == 2;
            require(familiar, "device interface")
        }
    }
}

/// An address in the nearest code on this thread's stack that is not nghom's.
pub fn caller() -> Option<usize> {
    let own = Image::containing(caller as *const () as usize)?;
    let mut frames = [null_mut(); 32];
    // SAFETY: the buffer has this length.
    let depth = unsafe { libc::backtrace(frames.as_mut_ptr(), frames.len() as c_int) };
    frames[..depth.max(0) as usize]
        .iter()
        .map(|&frame| frame as usize)
        .find(|&frame| !own.is_code(frame))
}

/// An address in the first loaded library that is an ngspice.
pub fn find_library() -> Option<usize> {
    let mut named = Image::all()
        .into_iter()
        .filter(|image| image.file.contains("ngspice"));
    named.find_map(|image| {
        image
            .start()
            .filter(|&at| !matches!(Host::find(at), Err(Unrecognised::Absent)))
    })
}

/// The entry that implements `name`.
fn find_command(image: &Image, table: usize, name: &CStr) -> Option<*mut Command> {
    (0..)
        .map(|index| table + index * size_of::<Command>())
        .take_while(|&entry| image.word(entry, 0) != 0)
        .find(|&entry| {
            image.reads(image.word(entry, 0), name) && image.is_code(image.word(entry, 1))
        })
        .map(|entry| entry as *mut Command)
}

/// The front end has no name in it. It is the only table of just so many distinct functions that
/// a variable is aimed at when ngspice starts.
fn find_front_end(image: &Image, major: u32) -> Result<*mut FrontEnd, Unrecognised> {
    let length = if major >= 46 { 10 } else { 16 };
    let functions_at = |table| {
        (0..)
            .take_while(|&i| image.is_code(image.word(table, i)))
            .count()
    };
    let mut tables: Vec<_> = image
        .variables_where(|table| functions_at(table) == length)
        .into_iter()
        .map(|(_, table)| table)
        .collect();
    tables.sort_unstable();
    tables.dedup();
    require(tables.len() == 1, "front end")?;
    Ok(tables[0] as *mut FrontEnd)
}

pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
