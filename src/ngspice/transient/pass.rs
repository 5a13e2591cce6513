//! One call of ngspice's transient analysis, watched or guarded, and what follows from its end.

use super::guard::Guard;
use super::passes::{Driver, Transient};
use super::plot::GrowingPlot;
use super::slots::Slots;
use super::support::{self, Declined};
use super::{Links, recording, remains};
use crate::analysis::tran::{Cue, Outcome, Pace};
use crate::ngspice::rescue::stderr_filter::{self, Treatment};
use crate::ngspice::sys::handle::{Handle, mode, status};
use crate::ngspice::sys::layout::OpenPlot;
use std::ffi::c_int;

/// What ngspice's transient returns for "Timestep too small".
const STEP_TOO_SMALL: c_int = 106;

/// What becomes of a transient when a pass is over.
pub(super) enum Sequel {
    Paused(Transient),
    Repeat(Transient),
    /// With its plot, if that has yet to be ended.
    Over(Option<*mut OpenPlot>),
}

pub(super) struct Pass {
    handle: Handle,
    links: Links,
    transient: Transient,
    slots: Slots,
    guard: Option<Guard>,
    resumes: bool,
    is_stepping: bool,
    /// The time of the last accepted point, and ngspice's count of iterations then.
    reached: f64,
    iterations: c_int,
    has_crawled: bool,
    owes_end_of_plot: bool,
}

impl Pass {
    pub fn begin(handle: Handle, links: Links, transient: Transient, resumes: bool) -> Self {
        Self {
            slots: Slots::of_front_end(handle.host, transient.paused_at.is_some()),
            reached: transient.paused_at.filter(|_| resumes).unwrap_or(0.0),
            guard: None,
            is_stepping: false,
            iterations: 0,
            has_crawled: false,
            owes_end_of_plot: false,
            handle,
            links,
            transient,
            resumes,
        }
    }

    pub fn guard(&mut self) -> Option<&mut Guard> {
        self.guard.as_mut()
    }

    pub fn plot_to_reuse(&mut self) -> Option<*mut OpenPlot> {
        let plot = self.transient.plot.filter(|_| !self.resumes)?;
        remains::hand_over_events(self.handle);
        Some(plot.raw)
    }

    /// # Safety
    /// ngspice must just have begun or taken up `plot`.
    pub unsafe fn plot_has_begun(&mut self, plot: *mut OpenPlot) {
        if self.resumes {
            self.start_stepping();
        } else if self.transient.plot.is_none() {
            // SAFETY: the plot is new, and is forgotten when it ends.
            self.transient.plot = Some(unsafe { GrowingPlot::new(plot) });
        }
    }

    /// The plot of a failed pass stays open, since another may follow.
    pub fn plot_ends_now(&mut self) -> bool {
        let has_aborted = self.handle.head().step <= self.handle.tail().shortest_step;
        self.owes_end_of_plot = match self.is_stepping {
            true => has_aborted,
            false => !self.transient.failed.is_empty(),
        };
        if !self.owes_end_of_plot {
            self.transient.plot = None;
        }
        !self.owes_end_of_plot
    }

    /// Whether the user has seen the time of this point go by, in an earlier pass.
    pub fn point_is_repeated(&mut self) -> bool {
        /// Two passes meet one breakpoint to about this share of its time.
        const SAME_TIME: f64 = 1e-12;
        let (time, seen) = (self.handle.head().time, self.transient.paused_at);
        !self.resumes && seen.is_some_and(|seen| time <= seen * (1.0 + SAME_TIME))
    }

    /// True if the pass is to be broken off, because it crawls.
    pub fn point_is_accepted(&mut self) -> bool {
        // A search for the operating point asks for interrupts too.
        if self.handle.mode() & mode::TRANSIENT == 0 {
            return false;
        }
        if !self.is_stepping {
            self.start_stepping();
            // Under `uic` there is no solution at time zero.
            if self.handle.mode() & mode::USE_INITIAL_CONDITIONS == 0 {
                self.record_point();
            }
            return false;
        }
        self.reached = self.handle.head().time;
        recording::note_progress(self.reached / self.handle.tail().final_time);
        if let Some(guard) = &mut self.guard {
            guard.accept(&mut self.transient.pace);
            self.record_point();
            return false;
        }
        let before = std::mem::replace(&mut self.iterations, iterations(self.handle));
        let spent = self.iterations.wrapping_sub(before).max(0) as u64;
        self.has_crawled = self.transient.pace.crawls(self.reached, spent) && self.may_break_off();
        self.has_crawled
    }

    fn record_point(&mut self) {
        let time = self.handle.head().time;
        let is_wanted = recording::is_on() && time >= self.handle.tail().start_time;
        if let Some(guard) = self.guard.as_ref().filter(|_| is_wanted) {
            self.transient.waveforms.time.push(time);
            self.transient.waveforms.rows.push(guard.point().to_vec());
        }
    }

    /// A crawl that we could not rescue is left to go on.
    fn may_break_off(&mut self) -> bool {
        !self.transient.failed.is_empty() || self.can_rescue().is_ok()
    }

    fn can_rescue(&self) -> Result<(), Declined> {
        support::can_guard(self.handle)?;
        support::can_repeat(self.handle)?;
        match self.transient.plot {
            _ if self.transient.is_altered => Err(Declined::Altered),
            Some(plot) if plot.can_rewind() => Ok(()),
            _ => Err(Declined::Output),
        }
    }

    fn start_stepping(&mut self) {
        let (handle, transient) = (self.handle, &mut self.transient);
        (self.is_stepping, self.iterations) = (true, iterations(handle));
        let mut guards = matches!(transient.driver, Driver::Guard(_));
        if let Some(Err(reason)) = guards.then(|| support::can_guard(handle)) {
            let line = format!("homotopy: transient not guarded: {reason}");
            handle.host.print(&line);
            (transient.driver, transient.is_last_pass, guards) = (Driver::Ngspice, true, false);
        }
        let is_repeat = !transient.failed.is_empty();
        let (anchors, was_rescued) = (self.links.leave_operating_point)(guards, is_repeat);
        transient.point_was_rescued |= was_rescued;
        if guards {
            self.guard = Guard::new(handle, &anchors, transient.history.take()).ok();
        }
        // What ngspice says while it struggles is of no interest if a later pass succeeds.
        let treatment = match guards {
            true => Treatment::Drop,
            false => Treatment::Hold,
        };
        stderr_filter::treat(handle.host, treatment);
    }

    /// Takes our hooks out of a pass that a fatal error has left, whose circuit may be gone.
    pub fn abandon(mut self) {
        self.slots.release();
        if let Some(guard) = self.guard {
            guard.abandon();
        }
    }

    /// `status` is that of the analysis, and becomes the one that the user is to see.
    pub fn end(mut self, status: &mut c_int) -> Sequel {
        self.slots.release();
        self.finish_guard(*status);
        if *status == status::PAUSED && !self.has_crawled {
            let seen = self.transient.paused_at.unwrap_or(0.0);
            self.transient.paused_at = Some(seen.max(self.reached));
            return Sequel::Paused(self.transient);
        }
        let is_repeat = !self.transient.failed.is_empty();
        let has_failed = self.has_crawled || (*status == STEP_TOO_SMALL && self.is_stepping);
        if has_failed || (is_repeat && *status != 0) {
            *status = if has_failed { STEP_TOO_SMALL } else { *status };
            if self.prepare_repeat() {
                *status = 0;
                return Sequel::Repeat(self.transient);
            }
        }
        self.report(*status == 0);
        let owed = self.owes_end_of_plot || self.has_crawled;
        let plot = self.transient.plot.filter(|_| owed).map(|plot| plot.raw);
        Sequel::Over(plot)
    }

    fn finish_guard(&mut self, status: c_int) {
        // ngspice ends without asking for an interrupt at its last point.
        if let Some(guard) = self.guard.as_mut().filter(|_| status == 0) {
            guard.accept(&mut self.transient.pace);
            self.record_point();
        }
        let (Some(guard), Driver::Guard(cue)) = (self.guard.take(), self.transient.driver) else {
            return;
        };
        let (history, stop) = guard.finish();
        if status == status::PAUSED {
            self.transient.history = Some(history);
        } else {
            self.transient.outcome = Some(Outcome {
                cue,
                tally: history.tally,
                stop: stop.filter(|_| status != 0),
                waveforms: std::mem::take(&mut self.transient.waveforms),
            });
        }
    }

    /// False if the present pass is the last.
    fn prepare_repeat(&mut self) -> bool {
        let (host, tail) = (self.handle.host, *self.handle.tail());
        let cue = match self.has_crawled {
            true => Cue::Crawled(self.reached),
            false => Cue::Aborted(self.reached),
        };
        let transient = &mut self.transient;
        transient.failed.push((transient.driver, self.reached));
        let Some(driver) = transient.next_driver(cue, tail.longest_step) else {
            return false;
        };
        let rewound = || self.transient.plot.is_some_and(|plot| plot.rewind());
        let ready = self.can_rescue();
        if let Err(reason) = ready.and_then(|()| rewound().then_some(()).ok_or(Declined::Output)) {
            host.print(&format!("homotopy: transient not rescued: {reason}"));
            return false;
        }
        stderr_filter::discard();
        remains::forget_abort_message(host);
        let transient = &mut self.transient;
        transient.driver = driver;
        transient.pace = Pace::new(tail.final_time, tail.longest_step, transient.patience());
        true
    }

    fn report(&mut self, has_finished: bool) {
        let (host, Some(outcome)) = (self.handle.host, self.transient.outcome.take()) else {
            return;
        };
        let is_guarded = matches!(self.transient.driver, Driver::Guard(_));
        if has_finished && is_guarded {
            host.print(&format!("homotopy: {}", outcome.summary()));
        } else if has_finished {
            let point = match self.transient.is_unaided() {
                true => ", from its own operating point, which may be no solution",
                false => "",
            };
            host.print(&format!("homotopy: the transient is ngspice's own{point}"));
        } else {
            stderr_filter::release(host);
            let kept = match is_guarded {
                true => String::new(),
                false => format!("; ngspice's own run to {:.4e} s is kept", self.reached),
            };
            host.warn(&format!("homotopy: {}{kept}", outcome.summary()));
            if let Some(stop) = &outcome.stop {
                host.warn(&format!("homotopy: {stop}"));
            }
        }
        recording::remember(outcome);
    }
}

fn iterations(mut handle: Handle) -> c_int {
    // SAFETY: every circuit has statistics, which open with this count.
    unsafe { (*handle.head().statistics).iterations }
}
