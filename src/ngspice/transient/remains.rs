//! What an abandoned run leaves in ngspice besides its plot.

use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::image::is_mapped;
use crate::ngspice::sys::layout::EventJobs;
use crate::ngspice::sys::simulator::Host;
use std::ffi::{CStr, c_int, c_void};

unsafe extern "C" {
    safe fn nghom_transient_is_readable(start: *const c_void, length: usize) -> c_int;
}

/// How ngspice's message on an aborted transient begins.
const ABORT_MESSAGE: [u8; 24] = *b"TRAN:  Timestep too smal";
/// The list of jobs lies within this many words of the start of a circuit's event data.
const EVENT_WORDS: usize = 128;

/// ngspice keeps the text of an error until it prints one, and would show this at the next pause.
pub(super) fn forget_abort_message(host: &Host) {
    let is_message = |value: usize| {
        let text = value as *const [u8; ABORT_MESSAGE.len()];
        // SAFETY: the bytes are read only if they are readable.
        is_heap_block(host, value) && is_readable(text) && unsafe { *text } == ABORT_MESSAGE
    };
    for (variable, _) in host.image.variables_where(is_message) {
        // SAFETY: this is a writable variable that points to the message. Null means "no message".
        unsafe { *(variable as *mut usize) = 0 };
    }
}

/// For a word that may be no pointer at all.
fn is_readable<T>(pointer: *const T) -> bool {
    is_mapped(pointer) && nghom_transient_is_readable(pointer.cast(), size_of::<T>()) != 0
}

fn is_heap_block(host: &Host, address: usize) -> bool {
    address.is_multiple_of(2 * size_of::<usize>()) && !host.image.is_data(address)
}

/// Gives the name of the reused plot to the events of the run that is beginning. Otherwise
/// `setplot` would bring back those of the abandoned one.
pub(super) fn hand_over_events(mut handle: Handle) {
    if !handle.has_events() {
        return;
    }
    let (events, job) = (handle.tail().events, handle.tail().job);
    // SAFETY: each pointer is tested before it is followed, and a list is taken for that of the
    // jobs only if its last name is the running job's.
    unsafe {
        let is_list = |&list: &*mut EventJobs| {
            let last = is_mapped(list).then(|| ((*list).count as usize).checked_sub(1));
            last.flatten().is_some_and(|last| {
                let (name, plot) = (
                    (*list).names.wrapping_add(last),
                    (*list).plots.wrapping_add(last),
                );
                is_readable(name)
                    && is_readable(plot)
                    && (*plot).is_null()
                    && is_readable(*name)
                    && CStr::from_ptr(*name) == CStr::from_ptr((*job).name)
            })
        };
        let words = (0..EVENT_WORDS).map(|index| events.cast::<usize>().wrapping_add(index));
        if let Some(list) = words.map(<*mut usize>::cast).find(is_list) {
            let plots = std::slice::from_raw_parts_mut((*list).plots, (*list).count as usize);
            if let Some(named) = plots.iter().rposition(|plot| !plot.is_null()) {
                plots.swap(named, plots.len() - 1);
            }
        }
    }
}
