//! Answering ngspice's time steps with our own.
//!
//! At the first load of each step the [`Stepper`] solves it. ngspice's Newton loop is then given a
//! fixed matrix and a zero right-hand side, so that it converges in two iterations whatever the
//! rounding. Its convergence test receives the point, and its truncation test our next step.

use super::companion::{HostCompanion, TRAPEZOIDAL};
use super::slots::Slots;
use crate::analysis::tran::{
    Answer, Companion, History, Pace, Proposal, Span, Stepper, Stop, Tolerances,
};
use crate::circuit::Netlist;
use crate::ngspice::rescue::anchors::Anchor;
use crate::ngspice::sys::handle::{Handle, mode, status};
use crate::ngspice::sys::matrix::vector_length;
use crate::ngspice::sys::simulator::Unrecognised;
use rand::{RngExt, SeedableRng};
use std::ffi::c_int;
use std::time::Instant;

/// ngspice rejects a step if the next is to be 0.9 of it or less.
const LEAST_NEXT_SHARE: f64 = 0.91;
/// Shortening by eight reaches any floor in a dozen tries. Beyond this many, a model keeps asking
/// for the step to be taken back.
const MOST_TRIES: u32 = 500;
/// Asks ngspice to choose its pivots afresh.
const SHOULD_REORDER: c_int = 1;

pub(super) struct Guard {
    handle: Handle,
    circuit: HostCompanion,
    stepper: Stepper,
    slots: Slots,
    stand_in: Vec<f64>,
    /// How many unknowns ngspice's vectors have room for.
    length: usize,
    next_step: f64,
    /// Whether ngspice has been seen to ask us for its next step. Some builds judge for themselves.
    controls_step: bool,
    /// Since the last accepted point: the steps tried, and whether one of them was solved.
    tries: u32,
    has_solved: bool,
    follows_breakpoint: bool,
    counted_evaluations: u64,
    shortest_step: f64,
    started: Instant,
    pub stop: Option<Stop>,
}

impl Guard {
    /// Takes over at the first point, or with the `history` of a run that has paused.
    pub fn new(
        mut handle: Handle,
        anchors: &[Anchor],
        history: Option<History>,
    ) -> Result<Self, Unrecognised> {
        let length = vector_length(handle)?;
        let circuit = HostCompanion::new(handle, anchors)?;
        let netlist = circuit.netlist().clone();
        let (solver, middle, tail) = (*handle.solver(), *handle.middle(), *handle.tail());
        let history = history.unwrap_or_else(|| {
            let mut x = vec![0.0; netlist.size()];
            // SAFETY: ngspice's vectors have room for ground and `length` unknowns.
            let own = unsafe { std::slice::from_raw_parts(solver.solution.add(1), length) };
            x[..length].copy_from_slice(own);
            History::at_rest(x, tail.longest_step)
        });
        let span = Span {
            longest_step: tail.longest_step,
            highest_order: solver.largest_order.clamp(1, 2) as usize,
            // The integrals of code models are of first order under the trapezoidal rule.
            allows_trapezoidal: solver.method == TRAPEZOIDAL && netlist.opaque_dynamics.is_empty(),
            tolerances: Tolerances {
                relative: middle.reltol,
                volts: middle.vntol,
                amperes: middle.abstol,
            },
        };
        handle.solver().solver_flags |= SHOULD_REORDER;
        Ok(Self {
            stepper: Stepper::new(&netlist, span, history),
            slots: Slots::of_devices(handle),
            stand_in: stand_in(&netlist),
            next_step: 0.0,
            controls_step: false,
            tries: 0,
            has_solved: false,
            follows_breakpoint: false,
            counted_evaluations: 0,
            shortest_step: tail.shortest_step,
            started: Instant::now(),
            stop: None,
            handle,
            circuit,
            length,
        })
    }

    /// Stands in for one load of all devices. An error makes ngspice cut the step by eight.
    pub fn load(&mut self) -> c_int {
        let is_new_step = self.handle.mode() & mode::ITERATING == 0;
        if is_new_step && !self.solve_step() {
            return status::NOT_CONVERGED;
        }
        self.circuit.matrix.write(&self.stand_in);
        self.handle.tail().unconverged = 0;
        0
    }

    /// Stands in for the devices' convergence test.
    pub fn deliver(&mut self) {
        let (solver, x) = (*self.handle.solver(), &self.stepper.point()[..self.length]);
        for vector in [solver.solution, solver.rhs] {
            // SAFETY: ngspice's vectors have room for ground and `length` unknowns.
            unsafe { std::slice::from_raw_parts_mut(vector.add(1), x.len()) }.copy_from_slice(x);
        }
    }

    /// Stands in for the devices' limits on the step. A short one rejects the point.
    pub fn next_step(&mut self) -> f64 {
        self.controls_step = true;
        self.next_step
    }

    /// ngspice has accepted the last step that we solved.
    pub fn accept(&mut self, pace: &mut Pace) {
        let (time, netlist) = (self.handle.head().time, self.circuit.netlist());
        self.stepper.accept(netlist, time);
        (self.tries, self.has_solved) = (0, false);
        if std::mem::take(&mut self.follows_breakpoint) {
            pace.passes_breakpoint();
        }
        let evaluations = self.circuit.evaluations();
        let spent = evaluations - std::mem::replace(&mut self.counted_evaluations, evaluations);
        if pace.crawls(time, spent) {
            self.stop = Some(self.stepper.explain_crawl(netlist));
        }
    }

    /// The last accepted point.
    pub fn point(&self) -> &[f64] {
        self.stepper.history.last()
    }

    /// Gives the devices back to ngspice.
    pub fn finish(mut self) -> (History, Option<Stop>) {
        self.slots.release();
        self.circuit.release();
        self.handle.tail().shortest_step = self.shortest_step;
        self.handle.solver().solver_flags |= SHOULD_REORDER;
        let factorisations = self.stepper.factorisations();
        let mut history = self.stepper.history;
        history.tally.work += crate::analysis::Work {
            evaluations: self.circuit.evaluations(),
            factorisations,
            seconds: self.started.elapsed().as_secs_f64(),
        };
        (history, self.stop)
    }

    /// Takes our hooks out of a run whose circuit may be gone.
    pub fn abandon(mut self) {
        self.slots.release();
    }

    /// False if ngspice is to take the step for a failure.
    fn solve_step(&mut self) -> bool {
        self.tries += 1;
        if self.tries > MOST_TRIES && self.stop.is_none() {
            self.stop = Some(self.stepper.explain_crawl(self.circuit.netlist()));
        }
        let (head, proposal) = (*self.handle.head(), self.proposal());
        self.follows_breakpoint |= proposal.follows_breakpoint;
        let answer = match self.stop.take() {
            Some(stop) => Answer::Stopped(stop),
            None => {
                let stepper = &mut self.stepper;
                self.circuit
                    .start_from(stepper.history.time, stepper.history.last());
                let attempt = |circuit: &mut HostCompanion| stepper.attempt(circuit, proposal);
                self.circuit.lend(attempt)
            }
        };
        // ngspice lowers the order after a breakpoint, which is how we learn of one.
        self.handle.solver().order = self.handle.solver().largest_order.clamp(1, 2);
        if let Answer::Solved(step, next) = answer {
            self.has_solved = true;
            self.next_step = next.max(LEAST_NEXT_SHARE * step);
            if step == proposal.step {
                // Our sum of the last time and the step may differ in its last digit.
                self.handle.head().time = head.time;
            }
            return true;
        }
        let now = self.handle.head();
        (now.time, now.step, now.past_steps) = (head.time, head.step, head.past_steps);
        match answer {
            Answer::Retry(step) => {
                self.next_step = step;
                return self.controls_step;
            }
            Answer::Stopped(stop) => self.abort(stop),
            Answer::Solved(..) => {}
        }
        false
    }

    fn proposal(&mut self) -> Proposal {
        let (step, middle) = (self.handle.head().step, *self.handle.middle());
        // Digital events have been worked out to the end of the proposed step only. A step that we
        // solved and ngspice took back has passed a code model's own breakpoint.
        let is_fixed = self.handle.has_events() || self.has_solved || middle.breakpoint_count < 1;
        let room = if is_fixed {
            step
        } else {
            // SAFETY: the list has at least one member.
            let to_breakpoint = unsafe { *middle.breakpoints } - self.stepper.history.time;
            to_breakpoint.min(self.handle.tail().longest_step)
        };
        Proposal {
            step,
            room: room.max(step),
            follows_breakpoint: self.handle.solver().order == 1,
        }
    }

    /// Makes ngspice end the run in its own way, and blame the right node.
    fn abort(&mut self, stop: Stop) {
        let netlist = self.circuit.netlist();
        let node = stop.nodes.first().and_then(|n| netlist.find_unknown(n));
        let tail = self.handle.tail();
        tail.shortest_step = f64::MAX;
        tail.trouble_node = node.map_or(0, |node| node as c_int + 1);
        self.stop = Some(stop);
    }
}

/// A matrix that ngspice can always factor, which the true one at a short step need not be. Random
/// values make it regular, and the sizes let the usual pivots stand.
fn stand_in(netlist: &Netlist) -> Vec<f64> {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let value = |(entry, row, column): (usize, usize, usize)| {
        let incidence = netlist.linear.jacobian[entry];
        if incidence != 0.0 {
            incidence
        } else if row == column {
            random.random_range(2.0..4.0)
        } else {
            random.random_range(0.1..0.2)
        }
    };
    netlist.pattern.entries().map(value).collect()
}
