//! What an analysis began with, so that a search starts from that and not from the remains of
//! ngspice's failed aids. They raise gmin, zero the states, and leave NaN in devices.

use crate::ngspice::eval::saved_state::ModelStates;
use crate::ngspice::quirks::instance_memory::InstanceMemory;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::Handle;

pub struct Outset {
    pub gmin: f64,
    models: ModelStates,
    /// How often [`Self::keep_first_load`] has been called.
    calls: usize,
    vdmos: InstanceMemory,
    /// Whether the older states are those of the point before.
    has_swept: bool,
}

/// What ngspice goes on from if the search finds nothing.
pub struct Leftovers {
    gmin: f64,
    states: [Vec<f64>; 2],
    instances: InstanceMemory,
}

impl Outset {
    pub fn take(mut handle: Handle, families: &[Family], states_at_setup: usize) -> Self {
        let vdmos = families.iter().find(|family| family.name == "VDMOS");
        Self {
            gmin: handle.tail().gmin,
            models: ModelStates::take(handle, states_at_setup),
            calls: 0,
            vdmos: InstanceMemory::take(vdmos.map_or(&[], std::slice::from_ref)),
            has_swept: false,
        }
    }

    /// To be called before each load and each aid. Code models add their states in the first load,
    /// and some give them their values only then.
    pub fn keep_first_load(&mut self, handle: Handle) {
        if self.calls < 3 {
            self.models.extend(handle);
        }
        self.calls += 1;
    }

    pub fn sweep_on(&mut self) {
        self.has_swept = true;
    }

    pub fn model_states(&self) -> &ModelStates {
        &self.models
    }

    /// Undoes what ngspice has done since. Its states are kept, unless it has `failed` with them.
    pub fn rewind(&self, mut handle: Handle, failed: bool) -> Leftovers {
        self.vdmos.mend();
        let leftovers = Leftovers {
            instances: InstanceMemory::take(&Family::all(handle)),
            gmin: std::mem::replace(&mut handle.tail().gmin, self.gmin),
            states: [0, 1].map(|age| handle.states(age).to_vec()),
        };
        if self.has_swept {
            handle.states(0).copy_from_slice(&leftovers.states[1]);
        } else if failed {
            self.models.clear_others(handle);
        }
        leftovers
    }
}

impl Leftovers {
    pub fn put_back(&self, mut handle: Handle) {
        handle.tail().gmin = self.gmin;
        self.instances.put_back();
        for (age, states) in self.states.iter().enumerate() {
            handle.states(age)[..states.len()].copy_from_slice(states);
        }
    }
}

/// Why the circuit's devices must not be loaded by us, if that is so. A numerical device solves
/// its own mesh from where its last load left it, which we can neither save nor reset.
pub fn undrivable(handle: Handle) -> Option<String> {
    let families = Family::all(handle);
    let family = families.iter().find(|family| family.is_numerical())?;
    let name = family.name_of(family.instances().next()?);
    Some(format!(
        "{name} is a numerical (CIDER) device, which only ngspice itself can solve"
    ))
}
