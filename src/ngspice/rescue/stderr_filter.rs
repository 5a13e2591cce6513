//! Holds back what ngspice writes to standard error while it struggles for an operating point.
//!
//! Hosts such as PySpice read those lines as failure. If we rescue the point they are dropped;
//! otherwise they are passed on in order. Only known progress notes are held, so that no fatal
//! error can be lost.

use crate::ngspice::lock;
use crate::ngspice::sys::os;
use crate::ngspice::sys::simulator::{Host, c_text};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Parts of the notes that ngspice writes while it tries its aids.
const PROGRESS: [&str; 6] = [
    "gmin",
    "ource step",
    "singular matrix",
    "Supplies reduced",
    "out of range for",
    "in line ",
];
/// Beyond this many, about a megabyte, notes are passed on as they come.
const MOST_HELD: usize = 10_000;

type Print = unsafe extern "C" fn(*mut c_char, c_int, *mut c_void) -> c_int;

unsafe extern "C" {
    fn nghom_shim_filter_stderr(on: c_int, holds: extern "C" fn(*const u8, usize) -> c_int);
    fn nghom_shim_write_stderr(text: *const u8, length: usize);
}

enum Note {
    /// For the executable's front end, with its flags.
    Message(c_int, String),
    /// Written straight to the executable's `stderr`.
    Raw(String),
    /// For the callback of a library's caller, with its two other arguments.
    Line(String, c_int, usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Treatment {
    Pass,
    Hold,
    Drop,
}

static HELD: Mutex<(Treatment, Vec<Note>)> = Mutex::new((Treatment::Pass, Vec::new()));
/// The address of a library's variable for its caller's callback, or 0.
static CALLBACK_SLOT: AtomicUsize = AtomicUsize::new(0);
/// The caller's callback while ours is in its place, or 0.
static CALLBACK: AtomicUsize = AtomicUsize::new(0);

/// Sets what happens to notes from now on, and returns the setting before.
pub fn treat(host: &Host, treatment: Treatment) -> Treatment {
    let filtering = treatment != Treatment::Pass;
    let slot = CALLBACK_SLOT.load(Relaxed) as *mut usize;
    // SAFETY: the slot was proven by `find_callback`, and ngspice is not printing.
    unsafe {
        if host.image.is_executable {
            nghom_shim_filter_stderr(filtering.into(), holds_raw);
        } else if !slot.is_null() {
            let ours = filter_line as *const () as usize;
            if filtering && *slot != ours && *slot != 0 {
                CALLBACK.store(slot.replace(ours), Relaxed);
            } else if !filtering && *slot == ours {
                *slot = CALLBACK.load(Relaxed);
            }
        }
    }
    std::mem::replace(&mut lock(&HELD).0, treatment)
}

pub fn discard() {
    lock(&HELD).1.clear();
}

/// Passes on what was held.
pub fn release(host: &Host) {
    let notes = std::mem::take(&mut lock(&HELD).1);
    if notes.is_empty() {
        return;
    }
    let treatment = treat(host, Treatment::Pass);
    for note in notes {
        match note {
            Note::Message(flags, text) => host.send_message(flags, &text),
            // SAFETY: the text has this length, and outlives the call.
            Note::Raw(text) => unsafe { nghom_shim_write_stderr(text.as_ptr(), text.len()) },
            // SAFETY: lines are held only with a callback set, and these are its own arguments.
            Note::Line(text, id, user) => unsafe {
                callback()(c_text(&text).as_ptr().cast_mut(), id, user as *mut c_void);
            },
        }
    }
    treat(host, treatment);
}

/// Takes a message meant for the front end.
pub fn send(host: &Host, flags: c_int, text: &str) {
    // A library's messages are caught later, when its caller would get them.
    let caught_later = !host.image.is_executable && CALLBACK_SLOT.load(Relaxed) != 0;
    if caught_later || !hold(text, || Note::Message(flags, text.to_owned())) {
        host.send_message(flags, text);
    }
}

/// Takes text on its way to the executable's `stderr`. Zero if it is to be written now.
extern "C" fn holds_raw(text: *const u8, length: usize) -> c_int {
    // SAFETY: the C library passes the bytes being written.
    let text = String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(text, length) });
    let held = std::panic::catch_unwind(|| hold(&text, || Note::Raw(text.to_string())));
    held.unwrap_or(false).into()
}

fn hold(text: &str, note: impl FnOnce() -> Note) -> bool {
    let (treatment, notes) = &mut *lock(&HELD);
    let is_progress = text.trim().is_empty() || PROGRESS.iter().any(|phrase| text.contains(phrase));
    match treatment {
        Treatment::Hold if is_progress && notes.len() < MOST_HELD => notes.push(note()),
        Treatment::Drop if is_progress => {}
        _ => return false,
    }
    true
}

/// # Safety
/// The caller's callback must have been stored.
unsafe fn callback() -> Print {
    // SAFETY: only the caller's callback is ever stored there.
    unsafe { std::mem::transmute::<usize, Print>(CALLBACK.load(Relaxed)) }
}

unsafe extern "C" fn filter_line(line: *mut c_char, id: c_int, user: *mut c_void) -> c_int {
    // SAFETY: ngspice passes a terminated line, and we replaced a callback of this type.
    unsafe {
        let text = CStr::from_ptr(line).to_string_lossy();
        let note = || Note::Line(text.to_string(), id, user as usize);
        let held = text
            .strip_prefix("stderr ")
            .is_some_and(|rest| hold(rest, note));
        if held { 0 } else { callback()(line, id, user) }
    }
}

static PROBE_CALLED: AtomicUsize = AtomicUsize::new(usize::MAX);

unsafe extern "C" fn probe<const N: usize>(_: *mut c_char, _: c_int, _: *mut c_void) -> c_int {
    PROBE_CALLED.store(N, Relaxed);
    0
}

/// Finds the variable in which a library keeps its caller's print callback. Of the few that point
/// to code outside the library, it is the one that is called when a line is printed.
pub fn find_callback(host: &Host) {
    // A library has six callbacks of its caller's, and may hold a few more such pointers.
    const PROBES: [Print; 12] = [
        probe::<0>,
        probe::<1>,
        probe::<2>,
        probe::<3>,
        probe::<4>,
        probe::<5>,
        probe::<6>,
        probe::<7>,
        probe::<8>,
        probe::<9>,
        probe::<10>,
        probe::<11>,
    ];
    CALLBACK_SLOT.store(0, Relaxed);
    if host.image.is_executable {
        return;
    }
    let code = os::program_code();
    let is_foreign_code = |value: usize| {
        !host.image.is_code(value) && code.iter().any(|range| range.contains(&value))
    };
    let slots = host.image.variables_where(is_foreign_code);
    if slots.is_empty() || slots.len() > PROBES.len() {
        return;
    }
    PROBE_CALLED.store(usize::MAX, Relaxed);
    // SAFETY: the slots are writable variables, and printing calls none but the one sought.
    unsafe {
        slots
            .iter()
            .zip(PROBES)
            .for_each(|((slot, _), probe)| *(*slot as *mut usize) = probe as usize);
        host.print("");
        slots
            .iter()
            .for_each(|(slot, value)| *(*slot as *mut usize) = *value);
    }
    CALLBACK_SLOT.store(
        slots
            .get(PROBE_CALLED.load(Relaxed))
            .map_or(0, |(slot, _)| *slot),
        Relaxed,
    );
}
