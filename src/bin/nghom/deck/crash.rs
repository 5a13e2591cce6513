//! A crash inside libngspice, which some malformed decks cause, ends as bad input does.
//!
//! A signal handler may neither allocate nor lock, so all that it prints is prepared beforehand.

use std::path::Path;

/// In every message about a crash, so that a parent process can tell it from a refusal.
pub const CRASHED: &str = "ngspice crashed while";

#[derive(Clone, Copy)]
pub enum Activity {
    Reading,
    Running,
}

/// From now on a crash exits with status 2, after a message and, if `json`, an error document.
/// Call it after libngspice has started, since that sets handlers of its own.
pub fn report_from_now(deck: &Path, activity: Activity, json: bool, scratch_files: &[String]) {
    let advice = match activity {
        Activity::Reading => {
            "reading this deck. Look for a malformed card, or a subcircuit or function that uses itself"
        }
        Activity::Running => {
            "running this circuit. Look for a malformed card or model; if plain ngspice runs the \
             deck, the fault is nghom's"
        }
    };
    let message = format!("{}: {CRASHED} {advice}", deck.display());
    handler::install(&message, json, scratch_files);
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod handler {
    use std::ffi::{CString, c_int};
    use std::path::Path;
    use std::sync::atomic::{AtomicPtr, Ordering};

    use crate::error::Error;
    use crate::output::{results, to_json};

    const FATAL_SIGNALS: [c_int; 5] = [
        libc::SIGSEGV,
        libc::SIGBUS,
        libc::SIGABRT,
        libc::SIGFPE,
        libc::SIGILL,
    ];

    struct Farewell {
        note: String,
        document: String,
        /// Files, then the folder that holds them.
        leftovers: Vec<CString>,
    }

    static FAREWELL: AtomicPtr<Farewell> = AtomicPtr::new(std::ptr::null_mut());

    pub fn install(message: &str, json: bool, scratch_files: &[String]) {
        let folder = scratch_files
            .first()
            .and_then(|file| Path::new(file).parent()?.to_str());
        let farewell = Farewell {
            note: format!("nghom: {message}\n"),
            document: match json {
                true => to_json(&Error::Input(message.to_owned()).document()),
                false => String::new(),
            },
            leftovers: scratch_files
                .iter()
                .map(String::as_str)
                .chain(folder)
                .filter_map(|path| CString::new(path).ok())
                .collect(),
        };
        // Never freed: a handler on another thread may be reading the one before.
        FAREWELL.store(Box::into_raw(Box::new(farewell)), Ordering::Release);
        // SAFETY: all zeros is a valid `sigaction`, with an empty mask.
        let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
        action.sa_sigaction = on_signal as extern "C" fn(c_int) as usize;
        // Rust's spare stack lets the handler run after endless recursion.
        action.sa_flags = libc::SA_ONSTACK | libc::SA_RESETHAND;
        for signal in FATAL_SIGNALS {
            // SAFETY: the action is complete, and its handler calls only what a handler may.
            unsafe { libc::sigaction(signal, &action, std::ptr::null_mut()) };
        }
    }

    extern "C" fn on_signal(_signal: c_int) {
        // SAFETY: the pointer was stored before this handler was set, and is never freed.
        let farewell = unsafe { &*FAREWELL.load(Ordering::Acquire) };
        let note = farewell.note.as_bytes();
        // SAFETY: the buffer has that length.
        unsafe { libc::write(libc::STDERR_FILENO, note.as_ptr().cast(), note.len()) };
        let _ = results::write(farewell.document.as_bytes());
        for path in &farewell.leftovers {
            // SAFETY: the path is terminated. Whichever call does not fit it fails harmlessly.
            unsafe { (libc::unlink(path.as_ptr()), libc::rmdir(path.as_ptr())) };
        }
        // SAFETY: it runs no exit handlers, which could touch ngspice's damaged memory.
        unsafe { libc::_exit(Error::EXIT_STATUS.into()) }
    }
}

#[cfg(not(unix))]
mod handler {
    pub fn install(_message: &str, _json: bool, _scratch_files: &[String]) {}
}
