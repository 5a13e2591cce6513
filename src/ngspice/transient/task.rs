//! Following ngspice's tasks, and repeating one for the sake of its transient.
//!
//! Only a whole task sets a circuit up afresh. Each of its other analyses still runs once, in its
//! place: those before the transient in the first round, and those after it in the last.

use super::pass::{Pass, Sequel};
use super::passes::Transient;
use super::slots::Slots;
use super::{Links, recording};
use crate::analysis::{Tran, When};
use crate::ngspice::owned_text;
use crate::ngspice::sys::handle::{Handle, status};
use crate::ngspice::sys::layout::{Circuit, OpenPlot};
use crate::ngspice::sys::simulator::Host;
use std::ffi::c_int;

enum Phase {
    Idle,
    Running(Box<Pass>),
    /// The rest of the task is skipped, to be run after the repeat.
    RepeatIsDue(Transient),
    /// The task is being repeated, and has not come to the transient yet.
    Seeking(Transient),
}

pub(super) struct Watcher {
    host: &'static Host,
    links: Links,
    phase: Phase,
    paused: Option<Transient>,
    /// In place from a pause until the next task.
    alterations: Slots,
    /// Of an analysis that failed in an earlier round of the task.
    earlier_error: c_int,
}

// SAFETY: ngspice runs one thing at a time, and the watcher moves between threads only as a whole.
unsafe impl Send for Watcher {}

impl Watcher {
    pub fn new(host: &'static Host, links: Links) -> Self {
        Self {
            host,
            links,
            phase: Phase::Idle,
            paused: None,
            alterations: Slots::default(),
            earlier_error: 0,
        }
    }

    pub fn pass(&mut self) -> Option<&mut Pass> {
        match &mut self.phase {
            Phase::Running(pass) => Some(pass),
            _ => None,
        }
    }

    pub fn runs_unaided(&self) -> bool {
        matches!(&self.phase, Phase::Seeking(transient) if transient.is_unaided())
    }

    /// After a panic.
    pub fn give_up(&mut self) {
        self.abandon_pass();
        let line = "homotopy: internal error in the transient; please report it with the deck";
        self.host.warn(line);
    }

    pub fn task_begins(&mut self) {
        // A fatal error in ngspice may have left the last task.
        self.abandon_pass();
        self.alterations.release();
        self.earlier_error = 0;
    }

    pub fn task_must_repeat(&mut self, status: &mut c_int) -> bool {
        match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::RepeatIsDue(transient) => {
                if *status > 0 {
                    self.earlier_error = *status;
                }
                self.phase = Phase::Seeking(transient);
                return true;
            }
            // The search for an operating point can leave an analysis without returning through us.
            Phase::Running(pass) => pass.abandon(),
            Phase::Idle | Phase::Seeking(_) => {}
        }
        if *status == 0 {
            *status = self.earlier_error;
        }
        if *status == status::PAUSED && self.paused.is_some() {
            self.alterations = Slots::of_parameters(self.host);
        }
        false
    }

    /// False if the analysis is to be skipped.
    ///
    /// # Safety
    /// ngspice must be starting analysis number `index` on `circuit`.
    pub unsafe fn analysis_runs(
        &mut self,
        index: c_int,
        circuit: *mut Circuit,
        restart: c_int,
    ) -> bool {
        if matches!(self.phase, Phase::Running(_)) {
            self.abandon_pass();
        }
        // SAFETY: the table was checked, and its names are static.
        let name = unsafe { owned_text((*self.host.analyses()[index as usize]).name) };
        // SAFETY: the caller vouches for the circuit.
        let handle = (name == "TRAN").then(|| unsafe { Handle::new(self.host, circuit, index) });
        let (Some(Ok(mut handle)), false) = (handle, matches!(self.phase, Phase::RepeatIsDue(_)))
        else {
            return matches!(self.phase, Phase::Idle);
        };
        let resumes = restart == 0 && handle.head().time != 0.0;
        let transient = match std::mem::replace(&mut self.phase, Phase::Idle) {
            Phase::Seeking(transient) if transient.is_on(handle) => Some(transient),
            Phase::Seeking(other) => {
                self.phase = Phase::Seeking(other);
                return false;
            }
            _ if resumes => self.paused.take().filter(|paused| paused.is_on(handle)),
            _ => {
                self.paused = None;
                self.new_transient(handle)
            }
        };
        if let Some(transient) = transient {
            let pass = Pass::begin(handle, self.links, transient, resumes);
            self.phase = Phase::Running(Box::new(pass));
        }
        true
    }

    /// Returns a plot that has yet to be ended.
    pub fn analysis_ends(&mut self, status: &mut c_int) -> Option<*mut OpenPlot> {
        let Phase::Running(pass) = std::mem::replace(&mut self.phase, Phase::Idle) else {
            return None;
        };
        match pass.end(status) {
            Sequel::Paused(transient) => self.paused = Some(transient),
            Sequel::Repeat(transient) => self.phase = Phase::RepeatIsDue(transient),
            Sequel::Over(plot) => return plot,
        }
        None
    }

    pub fn parameter_is_set(&mut self) {
        if let Some(paused) = &mut self.paused {
            paused.is_altered = true;
        }
    }

    fn new_transient(&self, handle: Handle) -> Option<Transient> {
        let settings = (self.links.settings)()?;
        recording::note_progress(0.0);
        let is_wanted = settings.when != When::Never && settings.tran != Tran::Never;
        is_wanted.then(|| Transient::new(handle, settings.tran == Tran::Always))
    }

    fn abandon_pass(&mut self) {
        if let Phase::Running(pass) = std::mem::replace(&mut self.phase, Phase::Idle) {
            pass.abandon();
        }
    }
}
