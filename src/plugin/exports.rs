//! The symbols of the plugin: those that ngspice's `codemodel` wants, and `include/nghom.h`.

use super::session::SESSION;
use crate::analysis::Verdict;
use crate::ngspice::{self, Unrecognised};
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;

const OK: c_int = 0;
const ERROR: c_int = -1;

static NONE: c_int = 0;
/// ngspice stores a pointer to its table for code models here. We have no use for it.
static CORE: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

thread_local! {
    static TEXT: RefCell<CString> = RefCell::default();
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[unsafe(no_mangle)]
extern "C" fn CMdevNum() -> *const c_int {
    &NONE
}

#[unsafe(no_mangle)]
extern "C" fn CMudnNum() -> *const c_int {
    &NONE
}

#[unsafe(no_mangle)]
extern "C" fn CMdevs() -> *mut c_void {
    null_mut()
}

#[unsafe(no_mangle)]
extern "C" fn CMudns() -> *mut c_void {
    null_mut()
}

/// The last thing that `codemodel` calls, and so our cue.
#[unsafe(no_mangle)]
extern "C" fn CMgetCoreItfPtr() -> *mut *mut c_void {
    let _reported_by_the_panic_hook = catch_unwind(|| {
        start_logging();
        ngspice::attach_to_caller(&SESSION);
    });
    CORE.as_ptr()
}

fn start_logging() {
    if std::env::var_os("RUST_LOG").is_some() {
        let _already = env_logger::try_init();
    }
}

/// Runs the body of a public function, and keeps its error for `nghom_error`.
fn answer(body: impl FnOnce() -> Result<(), String>) -> c_int {
    match catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err("internal error".to_owned()))
    {
        Ok(()) => OK,
        Err(error) => {
            LAST_ERROR.set(CString::new(error).unwrap_or_default());
            ERROR
        }
    }
}

/// # Safety
/// `text` must be null or a terminated string that outlives the result.
unsafe fn argument<'a>(text: *const c_char) -> Result<&'a str, String> {
    if text.is_null() {
        return Err("an argument is null".to_owned());
    }
    // SAFETY: the caller passes a terminated string.
    unsafe { CStr::from_ptr(text) }
        .to_str()
        .map_err(|_| "an argument is not UTF-8".to_owned())
}

#[unsafe(no_mangle)]
extern "C" fn nghom_attach(ngspice_function: *const c_void) -> c_int {
    answer(|| {
        let address = match ngspice_function as usize {
            0 => ngspice::find_library().ok_or(Unrecognised::Absent),
            address => Ok(address),
        };
        start_logging();
        address
            .and_then(|address| ngspice::attach(address, &SESSION, false))
            .map_err(|reason| reason.to_string())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn nghom_set(key: *const c_char, value: *const c_char) -> c_int {
    answer(|| {
        // SAFETY: the header asks for terminated strings.
        let (key, value) = unsafe { (argument(key)?, argument(value)?) };
        SESSION
            .state()
            .settings
            .set(key, value)
            .map_err(|error| error.to_string())
    })
}

/// `struct nghom_outcome`
#[repr(C)]
struct CallerOutcome {
    solved: c_int,
    stable: c_int,
    evaluations: u64,
    factorisations: u64,
    seconds: f64,
    residual: f64,
    method: [c_char; 32],
    message: *const c_char,
}

#[unsafe(no_mangle)]
unsafe extern "C" fn nghom_last_outcome(out: *mut CallerOutcome) -> c_int {
    answer(|| {
        let state = SESSION.state();
        let outcome = state.outcome.as_ref().ok_or("nghom has not searched yet")?;
        let details = match &outcome.verdict {
            Verdict::Solved(_) => [outcome.notes.clone(), outcome.warnings.clone()].concat(),
            Verdict::Failed(failure) => failure.causes.clone(),
        };
        TEXT.set(
            CString::new([vec![outcome.summary()], details].concat().join("\n"))
                .unwrap_or_default(),
        );
        let mut method = [0; 32];
        method[..31]
            .iter_mut()
            .zip(outcome.method.name().bytes())
            .for_each(|(to, from)| *to = from as c_char);
        let solution = outcome.solution();
        // SAFETY: the caller passes null or room for the structure.
        *unsafe { out.as_mut() }.ok_or("an argument is null")? = CallerOutcome {
            solved: solution.is_some().into(),
            stable: solution
                .and_then(|solution| solution.stability.is_stable())
                .map_or(-1, c_int::from),
            evaluations: outcome.work.evaluations,
            factorisations: outcome.work.factorisations,
            seconds: outcome.work.seconds,
            residual: solution.map_or(f64::NAN, |solution| solution.residual),
            method,
            message: TEXT.with_borrow(|text| text.as_ptr()),
        };
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn nghom_error() -> *const c_char {
    LAST_ERROR
        .try_with(|error| error.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}
