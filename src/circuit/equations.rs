//! The equations that every analysis solves.

use super::topology::{Island, Loop, Topology};
use super::{Circuit, HeldBases, Meter, Metered, Netlist, Stamp, Supplies};
use crate::linalg::Lu;
use crate::path::{Curve, Fidelity, Halt, Linearization, Newton};
use crate::tolerances::roundings;
use std::rc::Rc;
use std::time::Duration;

/// Below a volt, a node is measured absolutely and not against its own size: junctions and
/// thresholds act on that scale.
const VOLT_UNIT: f64 = 1.0;
/// The same for a branch. Currents follow from voltages, so only those of power stages need steer.
const AMPERE_UNIT: f64 = 0.1;
/// In amperes or volts: less than an electron in ten seconds.
const LEAST_LOAD: f64 = 1e-20;
/// A limiter crosses about a volt in four loads, and a substrate junction may have hundreds to go.
const SETTLING_LOADS: usize = 2000;
/// A limiter that is still at it after this many is suspected of being stuck.
const SUSPECT_LOADS: usize = 30;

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
    /// Empty, except while a path is followed closely.
    pub(crate) held_bases: HeldBases,
    /// Whether a limiter has ever had to be cleared.
    has_cleared: bool,
    /// The anchors whose level a conserved charge or flux has set, in rising order.
    conserved: Vec<usize>,
}

impl<'c> Equations<'c> {
    pub fn new(circuit: &'c mut dyn Circuit, timeout: Duration) -> Self {
        let meter = Meter::new(timeout);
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
            held_bases: HeldBases::default(),
            has_cleared: false,
            conserved: Vec::new(),
            meter,
        }
    }

    /// A solver for these equations and for every homotopy on their pattern.
    pub fn newton(&self) -> Newton {
        let netlist = &self.netlist;
        let unknowns = netlist.unknowns.iter();
        let units = unknowns.map(|u| {
            if u.is_voltage() {
                VOLT_UNIT
            } else {
                AMPERE_UNIT
            }
        });
        let limited = (0..netlist.size())
            .filter(|&i| netlist.unknowns[i].is_voltage())
            .collect();
        Newton::new(netlist.pattern.clone(), self.lu(), units.collect()).limiting(limited)
    }

    /// Factors that expect the entries of these equations, and a conductance on every node.
    pub(crate) fn lu(&self) -> Lu {
        let netlist = &self.netlist;
        Lu::expecting(netlist.pattern.clone(), |entry| {
            let [row, column] = netlist.pattern.place(entry);
            netlist.conducts[entry]
                || (row == column && netlist.unknowns[row as usize].is_voltage())
        })
    }

    /// Anchors the free values where `x` has them, in place of zero.
    pub fn move_anchors_to(&mut self, x: &[f64]) {
        for unknown in self.topology.anchors() {
            self.linear.rhs[unknown] =
                self.netlist.linear.rhs[unknown] + self.netlist.passive_sign(unknown) * x[unknown];
        }
    }

    /// Records that these anchors stand where a conserved charge or flux puts them.
    pub(crate) fn mark_conserved(&mut self, mut anchors: Vec<usize>) {
        anchors.sort_unstable();
        self.conserved = anchors;
    }

    /// The volts or amperes of such an anchor.
    pub fn conserved_level(&self, anchor: usize) -> Option<f64> {
        self.conserved.binary_search(&anchor).ok()?;
        let level = self.linear.rhs[anchor] - self.netlist.linear.rhs[anchor];
        Some(self.netlist.passive_sign(anchor) * level)
    }

    /// Whether any anchor carries something at `x`, where `at` was taken.
    pub fn has_loaded_anchor(&self, x: &[f64], at: &Linearization) -> bool {
        let Topology { islands, loops } = &self.topology;
        islands
            .iter()
            .any(|island| self.is_island_loaded(island, x, at))
            || loops.iter().any(|ring| self.is_loop_loaded(ring, x, at))
    }

    /// Whether a loop's anchor has a voltage across it at `x`, where `at` was taken.
    pub fn is_loop_loaded(&self, ring: &Loop, x: &[f64], at: &Linearization) -> bool {
        let devices = ring.devices.iter();
        let branches = devices.filter_map(|&device| self.netlist.devices[device].branch);
        let magnitude = branches.map(|row| at.magnitude[row]).sum();
        ring.anchor
            .is_some_and(|anchor| self.is_anchor_loaded(anchor, x, magnitude))
    }

    /// Whether an island's anchor carries current at `x`, where `at` was taken.
    pub fn is_island_loaded(&self, island: &Island, x: &[f64], at: &Linearization) -> bool {
        island.anchored
            && self.is_anchor_loaded(
                island.nodes[0],
                x,
                island.nodes.iter().map(|&node| at.magnitude[node]).sum(),
            )
    }

    /// Whether an anchor carries more than the rounding of terms that add up to `magnitude`.
    pub fn is_anchor_loaded(&self, anchor: usize, x: &[f64], magnitude: f64) -> bool {
        let level = self.linear.rhs[anchor] - self.netlist.linear.rhs[anchor];
        let load = self.netlist.passive_sign(anchor) * x[anchor] - level;
        load.abs() > LEAST_LOAD + roundings::CERTAIN * f64::EPSILON * magnitude
    }

    /// Takes the anchors off the islands that carry current though no source feeds them, and says
    /// whether there were any. Some device conducts there that usually does not.
    pub fn release_loaded_anchors(&mut self, x: &[f64], at: &Linearization) -> bool {
        let islands = std::mem::take(&mut self.topology.islands);
        let (grounded, afloat): (Vec<_>, Vec<_>) = islands
            .into_iter()
            .partition(|island| island.feeders.is_empty() && self.is_island_loaded(island, x, at));
        for island in &grounded {
            let entry = self.netlist.pattern.diagonal(island.nodes[0]);
            self.linear.jacobian[entry] = self.netlist.linear.jacobian[entry];
        }
        self.topology.islands = afloat;
        !grounded.is_empty()
    }

    /// Loads the nonlinear devices into `self.nonlinear`.
    pub fn load(
        &mut self,
        x: &[f64],
        mut transistors: Option<&mut Stamp>,
    ) -> Result<Fidelity, Halt> {
        self.meter.count(self.circuit.take_interrupt())?;
        if !super::is_credible(x) {
            return Ok(Fidelity::Undefined);
        }
        let fidelity = self
            .circuit
            .load(x, &mut self.nonlinear, transistors.as_deref_mut());
        for stamp in transistors.into_iter().chain([&mut self.nonlinear]) {
            self.held_bases.apply(stamp);
        }
        let is_finite = self.nonlinear.rhs.iter().all(|rhs| rhs.is_finite());
        Ok(if is_finite {
            fidelity
        } else {
            Fidelity::Undefined
        })
    }

    /// Clears the devices' memory, and leaves SPICE's starting model in `self.nonlinear`.
    pub fn reset(&mut self, x: &[f64]) -> Result<(), Halt> {
        self.meter.count(self.circuit.take_interrupt())?;
        self.circuit.reset(x, &mut self.nonlinear);
        Ok(())
    }

    /// Loads at `x` until the limiters have caught up, or plainly will not.
    pub fn settle(&mut self, x: &[f64]) -> Result<Fidelity, Halt> {
        // With a saturation current above 20 mA, ngspice's junction limiter takes the logarithm of
        // a negative voltage, or settles a tenth of a volt off.
        let mut cleared = false;
        for count in 0..SETTLING_LOADS {
            match self.load(x, None)? {
                Fidelity::Exact => return Ok(Fidelity::Exact),
                Fidelity::Undefined if cleared => return Ok(Fidelity::Undefined),
                Fidelity::Limited if cleared || count < SUSPECT_LOADS => {}
                _ => {
                    self.circuit.clear_limiters();
                    (cleared, self.has_cleared) = (true, true);
                }
            }
        }
        Ok(Fidelity::Limited)
    }

    /// Loads afresh at `x`, with the switches that hysteresis leaves free standing as given.
    pub fn resume(&mut self, x: &[f64], switches: &[bool]) -> Result<Fidelity, Halt> {
        self.reset(x)?;
        self.circuit.set_switches(switches);
        self.settle(x)
    }

    /// Whether the devices reach `x` from a fresh start without [`Circuit::clear_limiters`], as they
    /// would have to in another ngspice. `None` if nothing casts doubt on it, and nothing is loaded.
    pub fn try_unaided(&mut self, x: &[f64]) -> Result<Option<bool>, Halt> {
        if !self.has_cleared {
            return Ok(None);
        }
        self.reset(x)?;
        for _ in 0..SETTLING_LOADS {
            if self.load(x, None)? == Fidelity::Exact {
                return Ok(Some(true));
            }
        }
        Ok(Some(false))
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

impl Metered for Equations<'_> {
    fn meter(&mut self) -> &mut Meter {
        &mut self.meter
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
