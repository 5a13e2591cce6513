//! The memory of a self-heating VDMOS.
//!
//! In ngspice up to 44, each load derives some of an instance's conductances from their own last
//! values and the temperature. One temperature of NaN spoils them until the circuit is set up again.

use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::handle::Handle;
use crate::ngspice::sys::os;

/// Each instance as words, with a copy from before its first load.
pub struct VdmosValues(Vec<(*mut f64, Vec<f64>)>);

impl VdmosValues {
    pub fn take(handle: Handle) -> Self {
        let copy = |instance: *mut f64| {
            // SAFETY: ngspice allocates each instance by itself.
            let bytes = unsafe { os::heap_block_size(instance.cast()) }.unwrap_or(0);
            // SAFETY: the block has this length, and ngspice fills it when it makes it.
            let words = unsafe { std::slice::from_raw_parts(instance, bytes / size_of::<f64>()) };
            (instance, words.to_vec())
        };
        let family = Family::named(handle, c"VDMOS");
        let instances = family.iter().flat_map(Family::instances);
        Self(instances.map(|instance| copy(instance.cast())).collect())
    }

    /// Puts back the numbers that have become NaN. No address looks like one.
    pub fn mend(&self) {
        for (instance, found) in &self.0 {
            // SAFETY: the instance lives as long as the analysis, and ngspice is waiting for us.
            let words = unsafe { std::slice::from_raw_parts_mut(*instance, found.len()) };
            for (word, found) in words.iter_mut().zip(found) {
                if word.is_nan() && found.is_finite() {
                    *word = *found;
                }
            }
        }
    }
}
