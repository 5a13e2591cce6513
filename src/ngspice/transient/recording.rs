//! What a caller in this process can learn of a guarded run.

use crate::analysis::tran::Outcome;
use crate::ngspice::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

static IS_ON: AtomicBool = AtomicBool::new(false);
static OUTCOME: Mutex<Option<Outcome>> = Mutex::new(None);
static PROGRESS: AtomicU64 = AtomicU64::new(0);

/// Calls `run`, and returns the outcome of the last transient that it guarded, with its points.
pub(crate) fn record<T>(run: impl FnOnce() -> T) -> (T, Option<Outcome>) {
    IS_ON.store(true, Relaxed);
    let result = run();
    IS_ON.store(false, Relaxed);
    (result, lock(&OUTCOME).take())
}

/// The share of the running transient that is done.
pub(crate) fn progress() -> f64 {
    f64::from_bits(PROGRESS.load(Relaxed))
}

pub(super) fn is_on() -> bool {
    IS_ON.load(Relaxed)
}

pub(super) fn remember(outcome: Outcome) {
    *lock(&OUTCOME) = Some(outcome).filter(|_| is_on());
}

pub(super) fn note_progress(share: f64) {
    PROGRESS.store(share.to_bits(), Relaxed);
}
