//! The equations that every analysis solves, and the meter on their evaluations.

use super::topology::Topology;
use super::{Circuit, GROUND, Netlist, Stamp, Supplies};
use crate::linalg::Lu;
use crate::path::{Curve, Fidelity, Halt, Linearization, Newton};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// Below these, an unknown is measured absolutely and not against its own size.
const VOLT_UNIT: f64 = 1.0;
const AMPERE_UNIT: f64 = 0.1;
/// Junction limiters cross a few volts in far fewer loads than this.
const SETTLING_LOADS: usize = 200;

/// Counts evaluations, and ends them when a budget runs out.
#[derive(Debug)]
pub struct Meter {
    evaluations: u64,
    limit: u64,
    started: Instant,
    timeout: Duration,
    interrupted: bool,
}

impl Meter {
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// From now on allows this many evaluations, then halts with [`Halt::Exhausted`].
    pub fn allow(&mut self, evaluations: u64) {
        self.limit = self.evaluations.saturating_add(evaluations);
    }

    /// Sets the time allowed, counted from the start.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Counts one evaluation, if it is allowed.
    pub fn count(&mut self, interrupt: bool) -> Result<(), Halt> {
        self.watch(interrupt)?;
        if self.evaluations >= self.limit {
            return Err(Halt::Exhausted);
        }
        self.evaluations += 1;
        Ok(())
    }

    /// For long work that evaluates nothing. An interrupt holds for good.
    pub fn watch(&mut self, interrupt: bool) -> Result<(), Halt> {
        self.interrupted |= interrupt;
        if self.interrupted {
            Err(Halt::Interrupted)
        } else if self.started.elapsed() > self.timeout {
            Err(Halt::TimedOut)
        } else {
            Ok(())
        }
    }
}

/// `F(x) = 0` for a circuit, with its floating islands and inductor loops anchored.
/// As a [`Curve`] it ignores `p`.
pub struct Equations<'c> {
    pub circuit: &'c mut dyn Circuit,
    pub netlist: Rc<Netlist>,
    pub topology: Topology,
    pub supplies: Supplies,
    /// The netlist's linear part, plus the anchors. Changing `rhs` changes the sources.
    pub linear: Stamp,
    /// The nonlinear devices, as last loaded.
    pub nonlinear: Stamp,
    pub meter: Meter,
}

impl<'c> Equations<'c> {
    pub fn new(circuit: &'c mut dyn Circuit, timeout: Duration) -> Self {
        let started = Instant::now();
        let netlist = circuit.netlist().clone();
        let topology = Topology::of(&netlist);
        let mut linear = netlist.linear.clone();
        for unknown in topology.anchors() {
            linear.jacobian[netlist.pattern.diagonal(unknown)] += netlist.passive_sign(unknown);
        }
        Self {
            circuit,
            supplies: Supplies::of(&netlist),
            nonlinear: Stamp::new(&netlist.pattern),
            netlist,
            topology,
            linear,
            meter: Meter {
                evaluations: 0,
                limit: u64::MAX,
                started,
                timeout,
                interrupted: false,
            },
        }
    }

    /// A solver for these equations and for every homotopy on their pattern.
    pub fn newton(&self) -> Newton {
        let netlist = &self.netlist;
        let lu = Lu::expecting(netlist.pattern.clone(), |entry| netlist.conducts[entry]);
        let unknowns = netlist.unknowns.iter();
        let units = unknowns.map(|u| {
            if u.is_voltage() {
                VOLT_UNIT
            } else {
                AMPERE_UNIT
            }
        });
        let mut on_transistor: Vec<_> = netlist
            .unknowns
            .iter()
            .map(|unknown| unknown.is_voltage() && !unknown.is_netlist_node())
            .collect();
        for device in netlist
            .devices
            .iter()
            .filter(|device| device.class.is_transistor())
        {
            let nodes = device.terminals.iter().filter(|&&node| node != GROUND);
            nodes.for_each(|&node| on_transistor[node] = true);
        }
        let limited = (0..netlist.size()).filter(|&i| on_transistor[i]).collect();
        Newton::new(netlist.pattern.clone(), lu, units.collect()).limiting(limited)
    }

    /// Anchors the free values where `x` has them, in place of zero.
    pub fn move_anchors_to(&mut self, x: &[f64]) {
        for unknown in self.topology.anchors() {
            self.linear.rhs[unknown] =
                self.netlist.linear.rhs[unknown] + self.netlist.passive_sign(unknown) * x[unknown];
        }
    }

    /// The current in an island's anchor, or the voltage across a loop's.
    pub fn anchor_load(&self, anchor: usize, x: &[f64]) -> f64 {
        self.netlist.passive_sign(anchor) * x[anchor]
            - (self.linear.rhs[anchor] - self.netlist.linear.rhs[anchor])
    }

    /// Loads the nonlinear devices into `self.nonlinear`.
    pub fn load(&mut self, x: &[f64], transistors: Option<&mut Stamp>) -> Result<Fidelity, Halt> {
        self.meter.count(self.circuit.take_interrupt())?;
        // A NaN would stay in the devices' private memory.
        if !x.iter().all(|x| x.is_finite()) {
            return Ok(Fidelity::Undefined);
        }
        Ok(self.circuit.load(x, &mut self.nonlinear, transistors))
    }

    /// Clears the devices' memory, and leaves SPICE's starting model in `self.nonlinear`.
    pub fn reset(&mut self, x: &[f64]) -> Result<(), Halt> {
        self.meter.count(self.circuit.take_interrupt())?;
        self.circuit.reset(x, &mut self.nonlinear);
        Ok(())
    }

    /// Loads at `x` until the limiters have caught up, or plainly will not.
    pub fn settle(&mut self, x: &[f64]) -> Result<Fidelity, Halt> {
        for _ in 0..SETTLING_LOADS {
            match self.load(x, None)? {
                Fidelity::Limited => {}
                fidelity => return Ok(fidelity),
            }
        }
        Ok(Fidelity::Limited)
    }

    /// Writes `F` and `J` at `x` from `self.linear` and `self.nonlinear`, and a zero slope.
    pub fn assemble(&self, x: &[f64], out: &mut Linearization) {
        let (linear, nonlinear) = (&self.linear, &self.nonlinear);
        for ((sum, a), b) in out
            .jacobian
            .iter_mut()
            .zip(&linear.jacobian)
            .zip(&nonlinear.jacobian)
        {
            *sum = a + b;
        }
        for (i, (a, b)) in linear.rhs.iter().zip(&nonlinear.rhs).enumerate() {
            out.residual[i] = -(a + b);
            out.magnitude[i] = (a + b).abs();
        }
        out.slope.fill(0.0);
        let pattern = &self.netlist.pattern;
        pattern.multiply_add_sized(&out.jacobian, x, &mut out.residual, &mut out.magnitude);
    }
}

impl Curve for Equations<'_> {
    fn evaluate(&mut self, x: &[f64], _: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        let fidelity = self.load(x, None)?;
        self.assemble(x, out);
        Ok(fidelity)
    }

    fn save(&mut self) {
        self.circuit.save();
    }

    fn restore(&mut self) {
        self.circuit.restore();
    }
}
