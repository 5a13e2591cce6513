//! What every scheme shares: the devices, their linear parts, the drive and the meter.

use super::anchors::PeriodicAnchors;
use super::drive::Drive;
use super::supernodes::Supernodes;
use crate::analysis::Work;
use crate::analysis::diagnosis::{source_loops, written_name};
use crate::analysis::pss::algebra::Ordering;
use crate::analysis::pss::options::Options;
use crate::analysis::pss::unsolved::Unsolved;
use crate::circuit::dynamics::{Dynamics, Instant, Memory, Moment};
use crate::circuit::{Equations, Meter, Metered, Netlist, Stamp, is_credible};
use crate::linalg::Pattern;
use crate::path::{Fidelity, Halt};
use std::rc::Rc;
use std::time::Duration;

/// A few periods of every unknown are held in memory at once.
const MOST_UNKNOWNS: usize = 10_000;
/// Beyond this many states, a dense monodromy matrix takes minutes.
pub const MOST_FULL_STATES: usize = 500;
/// A limiter moves a junction by a few thermal voltages a load, so this covers any supply.
const SETTLING_LOADS: usize = 200;

/// How the linear algebra is done. Both solve the same equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Formulation {
    /// Every safeguard of Newton's method on all stages at once, and the monodromy as a matrix.
    Full,
    /// For large circuits: the linear networks are condensed, and the monodromy is only applied
    /// to vectors.
    Condensed,
}

pub struct Problem<'d> {
    pub dynamics: &'d mut dyn Dynamics,
    pub netlist: Rc<Netlist>,
    pub drive: Drive,
    /// The linear devices' `∂f/∂x`, with the anchors, and `∂q/∂x`.
    pub conductance: Vec<f64>,
    pub storage: Vec<f64>,
    pub anchors: PeriodicAnchors,
    pub supernodes: Supernodes,
    pub formulation: Formulation,
    /// Those that have served the condensed steps, the latest first.
    pub orderings: Vec<Rc<Ordering>>,
    /// The share of itself that the slowest mode loses in a period, once that is known.
    pub least_loss: Option<f64>,
    spare: Option<Instant>,
    /// How many unknowns a charge or flux depends on.
    pub state_count: usize,
    /// Counts passes over the nonlinear devices at one time point.
    pub meter: Meter,
    /// What the meter does not see: factorisations, and the search for the operating point.
    pub other_work: Work,
}

impl<'d> Problem<'d> {
    pub fn new(
        dynamics: &'d mut dyn Dynamics,
        options: &Options,
        timeout: Duration,
    ) -> Result<Self, Unsolved> {
        let meter = Meter::new(timeout);
        let netlist = dynamics.circuit().netlist().clone();
        check_devices(dynamics, &netlist)?;
        let drive = Drive::of(dynamics, options, timeout)?;
        let (conductance, storage) = (netlist.linear.jacobian.clone(), dynamics.linear_storage());
        let mut problem = Self {
            supernodes: Supernodes::new(&netlist, &conductance, &storage),
            formulation: Formulation::Full,
            orderings: Vec::new(),
            least_loss: None,
            spare: None,
            dynamics,
            netlist,
            drive,
            conductance,
            storage,
            anchors: PeriodicAnchors::default(),
            state_count: 0,
            meter,
            other_work: Work::default(),
        };
        let storage = problem.typical_storage()?;
        problem.state_count = states(&problem.netlist.pattern, &storage).len();
        problem.anchor(&storage);
        Ok(problem)
    }

    pub fn size(&self) -> usize {
        self.netlist.size()
    }

    pub fn work(&self) -> Work {
        let mut work = self.other_work;
        work.evaluations += self.meter.evaluations();
        work
    }

    /// Looks at the clock and for the user's interrupt.
    pub fn may_go_on(&mut self) -> Result<(), Halt> {
        self.meter.watch(self.dynamics.circuit().take_interrupt())
    }

    /// Writes the independent sources' right-hand side. Times count from the drive's origin.
    pub fn sources(&mut self, time: f64, rhs: &mut [f64]) {
        self.dynamics.sources(self.drive.origin + time, rhs);
    }

    pub fn load(
        &mut self,
        at: Moment,
        memory: &mut Memory,
        out: &mut Instant,
        transistors: Option<&mut Stamp>,
    ) -> Result<Fidelity, Halt> {
        self.meter.count(self.dynamics.circuit().take_interrupt())?;
        if !is_credible(at.x) {
            return Ok(Fidelity::Undefined);
        }
        let time = self.drive.origin + at.time;
        Ok(self
            .dynamics
            .load(&Moment { time, ..at }, memory, out, transistors))
    }

    /// As [`Self::load`], on the pattern of `supernodes`.
    pub fn load_combined(
        &mut self,
        at: Moment,
        memory: &mut Memory,
        out: &mut Instant,
    ) -> Result<Fidelity, Halt> {
        if self.supernodes.is_plain() {
            let fidelity = self.load(at, memory, out, None);
            self.supernodes
                .find_nonlinear_places(&self.netlist.pattern, out);
            return fidelity;
        }
        let mut own = self
            .spare
            .take()
            .unwrap_or_else(|| Instant::new(&self.netlist.pattern));
        let fidelity = self.load(at, memory, &mut own, None);
        self.combine(&own, out);
        self.spare = Some(own);
        fidelity
    }

    pub fn combine(&mut self, own: &Instant, out: &mut Instant) {
        self.supernodes
            .find_nonlinear_places(&self.netlist.pattern, own);
        self.supernodes.combine(&own.current, &mut out.current);
        self.supernodes.combine(&own.charge, &mut out.charge);
    }

    /// Loads at the end of the period as if `x` had long been held, until the limiters catch up.
    pub fn settle(&mut self, x: &[f64], memory: &mut Memory) -> Result<Instant, Halt> {
        let mut instant = Instant::new(&self.netlist.pattern);
        for round in 0..SETTLING_LOADS {
            let at = Moment {
                time: self.drive.period,
                x,
                step: Memory::LONG_AGO,
                before: &memory.clone(),
            };
            if self.load(at, memory, &mut instant, None)? != Fidelity::Limited && round >= 2 {
                break;
            }
        }
        Ok(instant)
    }

    fn typical_storage(&mut self) -> Result<Vec<f64>, Halt> {
        let mut memory = self.dynamics.memory();
        let instant = self.settle(&vec![0.0; self.size()], &mut memory)?;
        let parts = self.storage.iter().zip(&instant.charge.jacobian);
        Ok(parts.map(|(linear, other)| linear + other).collect())
    }

    fn anchor(&mut self, storage: &[f64]) {
        let pattern = &self.netlist.pattern;
        self.anchors = PeriodicAnchors::of(&self.netlist, storage);
        for &node in &self.anchors.pinned {
            self.conductance[pattern.diagonal(node)] += 1.0;
        }
        self.supernodes = Supernodes::new(&self.netlist, &self.conductance, &self.storage);
    }
}

impl Metered for Problem<'_> {
    fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }
}

/// The unknowns on which a charge depends, by this `∂q/∂x`.
pub fn states(pattern: &Pattern, storage: &[f64]) -> Vec<usize> {
    let stores = |&column: &usize| {
        storage[pattern.column(column)]
            .iter()
            .any(|value| *value != 0.0)
    };
    (0..pattern.size()).filter(stores).collect()
}

fn check_devices(dynamics: &mut dyn Dynamics, netlist: &Netlist) -> Result<(), Unsolved> {
    let refuse = |cause: String| Err(Unsolved::Refused(vec![cause]));
    if netlist.size() > MOST_UNKNOWNS {
        return refuse(format!(
            "the circuit has {} unknowns, and pss takes at most {MOST_UNKNOWNS}",
            netlist.size()
        ));
    }
    if netlist.has_events {
        return refuse(
            "pss cannot handle event-driven (digital) models; use B sources in their place, or run a transient"
                .to_owned(),
        );
    }
    let unsupported = dynamics.unsupported();
    if !unsupported.is_empty() {
        let describe = |(name, reason): &(String, &str)| {
            format!("pss cannot handle {}, which {reason}", written_name(name))
        };
        return Err(Unsolved::Refused(
            unsupported.iter().map(describe).collect(),
        ));
    }
    let loops = source_loops(&Equations::new(dynamics.circuit(), Duration::MAX));
    if loops.is_empty() {
        Ok(())
    } else {
        Err(Unsolved::Failed(loops))
    }
}
