//! A circuit as equations, `F(x) = J·x − b`: currents leaving each node, and branch relations.

mod acceptance;
mod base_resistance;
pub mod dynamics;
mod equations;
pub(crate) mod hierarchy;
mod mass;
mod meter;
mod netlist;
pub mod stability;
#[doc(hidden)]
pub mod stages;
mod supplies;
pub mod topology;

pub use acceptance::{
    Acceptance, Check, Flaw, Unresolved, accept, accept_as_rounded, accept_in_place,
    accept_roughly, is_false_root, is_pole, polish, verify,
};
pub(crate) use base_resistance::HeldBases;
pub use equations::Equations;
pub use mass::Mass;
pub use meter::{Meter, Metered};
pub use netlist::{Class, Device, GROUND, Junction, Nature, Netlist, Quantity, Unknown};
pub use supplies::Supplies;

pub(crate) use acceptance::{host_slack, tolerance};

use crate::linalg::Pattern;
use crate::path::Fidelity;
use std::rc::Rc;

/// A source of device evaluations.
pub trait Circuit {
    fn netlist(&self) -> &Rc<Netlist>;

    /// One pass over the nonlinear devices. `transistors` receives their share of `all`.
    fn load(&mut self, x: &[f64], all: &mut Stamp, transistors: Option<&mut Stamp>) -> Fidelity;

    /// Forgets all earlier loads, and stamps the devices as SPICE starts them: junctions at the
    /// edge of conduction, switches as the deck gives them.
    fn reset(&mut self, x: &[f64], all: &mut Stamp);

    /// Puts the limiters at zero volts, which frees one that is stuck or holds a NaN.
    fn clear_limiters(&mut self) {}

    /// Remembers the devices' state: limiters and hysteresis. There is one slot.
    fn save(&mut self);

    fn restore(&mut self);

    /// Which switches are closed, in the order of [`Netlist::devices`].
    fn switches(&mut self) -> Vec<bool> {
        Vec::new()
    }

    /// The next load keeps these states wherever hysteresis allows.
    fn set_switches(&mut self, _closed: &[bool]) {}

    /// Writes `∂q/∂x` at the point last loaded: capacitances, and negated inductances on branch
    /// rows. Devices that [`Netlist::opaque_dynamics`] names are left out.
    fn load_storage(&mut self, x: &[f64], storage: &mut [f64]);

    /// A way to load a few devices at a time, if there is one.
    fn stage_loader(&mut self) -> Option<Box<dyn stages::StageLoader + '_>> {
        None
    }

    /// Whether the user has asked to stop since the last call.
    fn take_interrupt(&mut self) -> bool;
}

/// Far enough out, rounding explains any residual, and a NaN would stay in the devices' memory.
pub fn is_credible(x: &[f64]) -> bool {
    x.iter().all(|x| x.abs() < 1e14)
}

/// A linear model of some devices, whose currents are `jacobian·x − rhs`.
#[derive(Clone, Debug)]
pub struct Stamp {
    pub jacobian: Vec<f64>,
    pub rhs: Vec<f64>,
}

impl Stamp {
    pub fn new(pattern: &Pattern) -> Self {
        Self {
            jacobian: vec![0.0; pattern.entry_count()],
            rhs: vec![0.0; pattern.size()],
        }
    }

    /// `sum += factor·(jacobian·x − rhs)`
    pub fn add_currents(&self, pattern: &Pattern, x: &[f64], factor: f64, sum: &mut [f64]) {
        pattern.multiply_add(&self.jacobian, x, factor, sum);
        sum.iter_mut()
            .zip(&self.rhs)
            .for_each(|(sum, rhs)| *sum -= factor * rhs);
    }
}
