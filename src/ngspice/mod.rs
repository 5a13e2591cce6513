//! Everything that knows ngspice, in three layers: raw declarations (`layout`), private owners of
//! its pointers, and the safe [`Host`], [`HostCircuit`] and [`library::Library`].
#![allow(unsafe_code)]

mod eval;
mod host;
mod quirks;
mod rescue;
mod sys;
pub(crate) mod transient;

pub use eval::circuit::HostCircuit;
pub use eval::dynamics::HostDynamics;
pub(crate) use host::attachment::attach_to_caller;
pub use host::attachment::{Policy, attach, attached};
pub use host::job::Job;
pub use host::library;
pub use host::plots::Plot;
pub use rescue::audit::Bookmark;
#[doc(hidden)]
pub use sys::os;
pub use sys::simulator::{Host, Unrecognised, caller, find_library};

use std::borrow::Cow;
use std::ffi::{CStr, c_char};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// # Safety
/// `text` must be null or a terminated string.
unsafe fn owned_text(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: the caller vouches for the terminator.
    unsafe { CStr::from_ptr(text) }
        .to_string_lossy()
        .into_owned()
}

/// ngspice's names are mostly in lower case already, and are then not copied.
///
/// # Safety
/// `text` must be null, or terminated and unchanged for as long as the result lives.
unsafe fn lower_case<'a>(text: *const c_char) -> Cow<'a, str> {
    if text.is_null() {
        return Cow::default();
    }
    // SAFETY: the caller vouches for the terminator.
    let text = unsafe { CStr::from_ptr(text) };
    let is_lower = |byte: &u8| byte.is_ascii() && !byte.is_ascii_uppercase();
    match text.to_str() {
        Ok(text)
            if text
                .as_bytes()
                .iter()
                .fold(true, |all, byte| all & is_lower(byte)) =>
        {
            text.into()
        }
        _ => text.to_string_lossy().to_lowercase().into(),
    }
}

/// The members of a linked list.
///
/// # Safety
/// The list must stay as it is while the iterator lives.
unsafe fn list<T>(first: *mut T, next: fn(&T) -> *mut T) -> impl Iterator<Item = *mut T> {
    let present = |pointer: *mut T| (!pointer.is_null()).then_some(pointer);
    std::iter::successors(present(first), move |member| {
        // SAFETY: the member is not null, and the caller keeps the list alive.
        present(next(unsafe { &**member }))
    })
}

/// Panics are caught at the C boundary, and must not lock us out for good.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
