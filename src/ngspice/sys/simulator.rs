//! Finding an ngspice's tables, and checking them before anything is written.

use super::commands::CommandTable;
use super::image::{Image, WORD, is_mapped};
use super::layout::{Analysis, Command, DeviceCalls, DeviceType, FrontEnd, Simulator};
use super::os;
use crate::ngspice::owned_text;
use std::ffi::{CStr, c_int, c_void};
use std::io::Write;
use std::ptr::null_mut;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(crate) use super::commands::c_text;

/// The oldest whose source has been compared with our layouts.
const OLDEST_VERSION: u32 = 36;
/// The notes by which a rescue follows ngspice from one aid to the next.
const NOTES: [&str; 6] = [
    "gmin stepping completed",
    "Starting source stepping",
    "Source stepping completed",
    "source stepping failed",
    "Transient op started",
    "Transient op finished",
];
/// The number of functions in the front end's table, and the place of the one that ends a plot.
/// Version 46 dropped six.
const FRONT_ENDS: [(usize, usize); 2] = [(16, 12), (10, 8)];
pub(crate) const WARNING: c_int = 1;

type EndPlot = unsafe extern "C" fn(*mut c_void) -> c_int;

/// Why a process or a circuit is left alone.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Unrecognised {
    #[error("no ngspice was found in this process")]
    Absent,
    #[error("ngspice {0} is older than {OLDEST_VERSION}, the oldest that nghom knows")]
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
    pub(crate) end_plot: EndPlot,
    pub(crate) commands: CommandTable,
    /// For behaviour that cannot be tested. A version without a number counts as the newest.
    pub(crate) major: u32,
    version: String,
    calls_offset: usize,
    /// ngspice's own, not our hook.
    pub(crate) message: super::layout::Message,
    /// Those of the first circuit that was recognised; see `handle.rs`.
    pub(super) circuit_gaps: OnceLock<[usize; 3]>,
    has_declined: AtomicBool,
}

// SAFETY: the pointers are addresses of static tables, which any thread may use.
unsafe impl Send for Host {}
// SAFETY: the tables are written only while ngspice waits for us, and it runs one thing at a time.
unsafe impl Sync for Host {}

impl Host {
    /// The ngspice whose code or data holds `address`. Nothing is written.
    pub(crate) fn find(address: usize) -> Result<Self, Unrecognised> {
        let image = Image::containing(address).ok_or(Unrecognised::Absent)?;
        let simulator = image
            .pointers_to(c"Circuit level simulation program")
            .map(|second| second.wrapping_sub(WORD))
            .find(|&table| image.reads(image.word(table, 0), c"ngspice"))
            .ok_or(Unrecognised::Absent)? as *mut Simulator;
        // SAFETY: the table's third member is its version.
        let version = unsafe { owned_text((*simulator).version) };
        let digits = version.split(|c: char| !c.is_ascii_digit()).next();
        let major = digits.and_then(|digits| digits.parse().ok());
        let major = major.unwrap_or(u32::MAX);
        if major < OLDEST_VERSION {
            return Err(Unrecognised::Version(version));
        }
        let commands = CommandTable::find(&image).ok_or(Unrecognised::Layout("command table"))?;
        require(image.has_all(&NOTES), "wording of its progress notes")?;
        let (front_end, end_plot) = find_front_end(&image)?;
        let mut host = Self {
            simulator,
            front_end,
            end_plot,
            commands,
            major,
            version,
            calls_offset: size_of::<DeviceType>(),
            // SAFETY: the table was just checked.
            message: unsafe { (*front_end).message },
            circuit_gaps: OnceLock::new(),
            has_declined: AtomicBool::new(false),
            image,
        };
        host.check_tables()?;
        Ok(host)
    }

    /// Whether some copy of nghom has its hooks in this host.
    pub(crate) fn is_hooked(&self) -> bool {
        // SAFETY: the table was checked.
        let run_task = unsafe { (*self.simulator).run_task };
        run_task.is_some_and(|run| !self.image.is_code(run as usize))
    }

    /// Says, the first time, why circuits are left to ngspice.
    pub(crate) fn decline(&self, reason: &Unrecognised) {
        if !self.has_declined.swap(true, Relaxed) {
            self.print(&refusal(reason));
        }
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
        self.commands.echo(&self.image, line);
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
        self.commands.get(&self.image, name)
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
        // SAFETY: ngspice keeps the count and the array in step, and `check_tables` found them.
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

fn refusal(reason: &Unrecognised) -> String {
    format!("homotopy: {reason}, so ngspice is left as it is")
}

/// Says why the ngspice at `address` is not attached to, once however often we are loaded.
pub(crate) fn decline_host(address: Option<usize>, reason: &Unrecognised) {
    static SAID: AtomicBool = AtomicBool::new(false);
    if SAID.swap(true, Relaxed) {
        return;
    }
    // A program such as KiCad shows only what its library prints.
    let library = address.and_then(Image::containing);
    let library = library.filter(|image| !image.is_executable);
    match library.and_then(|image| Some((CommandTable::find(&image)?, image))) {
        Some((commands, image)) => commands.echo(&image, &refusal(reason)),
        None => drop(writeln!(std::io::stderr(), "{}", refusal(reason))),
    }
}

/// An address in the nearest code on this thread's stack that is not nghom's.
pub fn caller() -> Option<usize> {
    let own = Image::containing(caller as *const () as usize)?;
    // Far more than nghom's own frames, even unoptimised.
    let mut frames = [null_mut(); 32];
    let depth = os::return_addresses(&mut frames);
    let mut frames = frames[..depth].iter().map(|&frame| frame as usize);
    frames.find(|&frame| !own.is_code(frame))
}

/// An address in the first loaded library that is an ngspice.
pub fn find_library() -> Option<usize> {
    let is_named = |image: &Image| {
        let name = image.file.file_name().unwrap_or_default();
        name.to_string_lossy().to_lowercase().contains("ngspice")
    };
    let named = os::images().into_iter().filter(is_named);
    named
        .filter_map(|image| image.start())
        .find(|&at| !matches!(Host::find(at), Err(Unrecognised::Absent)))
}

/// The front end has no name in it. It is the only table of just so many functions that a variable
/// is aimed at when ngspice starts.
fn find_front_end(image: &Image) -> Result<(*mut FrontEnd, EndPlot), Unrecognised> {
    let end_plot_of = |table| {
        let is_function = |index: &usize| image.is_code(image.word(table, *index));
        let length = (0..).take_while(is_function).count();
        let (_, place) = FRONT_ENDS.iter().find(|(known, _)| *known == length)?;
        Some(image.word(table, *place))
    };
    let variables = image.variables_where(|table| end_plot_of(table).is_some());
    let mut tables: Vec<_> = variables.into_iter().map(|(_, table)| table).collect();
    tables.sort_unstable();
    tables.dedup();
    let only = tables.first().filter(|_| tables.len() == 1);
    let (table, end_plot) = only
        .and_then(|&table| Some((table, end_plot_of(table)?)))
        .ok_or(Unrecognised::Layout("front end"))?;
    // SAFETY: a table of this length has a function of this type in this place.
    let end_plot = unsafe { std::mem::transmute::<usize, EndPlot>(end_plot) };
    Ok((table as *mut FrontEnd, end_plot))
}
