//! What nonlinear devices keep outside the state vector: the last slopes and currents, which
//! `bypass` and limiting go by, and in a self-heating VDMOS up to version 44, conductances that each
//! load derives from their own last values. One temperature of NaN spoils those for good.

use crate::ngspice::sys::devices::{Family, Role};
use crate::ngspice::sys::os;

/// Each instance as words, with a copy. Loads never move what such an instance points to.
pub struct InstanceMemory(Vec<(*mut u64, Vec<u64>)>);

impl InstanceMemory {
    /// Of those families that are nonlinear, and neither code models nor numerical.
    pub fn take(families: &[Family]) -> Self {
        let copy = |instance: *mut u64| {
            // SAFETY: ngspice allocates each instance by itself.
            let bytes = unsafe { os::heap_block_size(instance.cast()) }.unwrap_or(0);
            // SAFETY: the block has this length, and ngspice fills it when it makes it.
            let words = unsafe { std::slice::from_raw_parts(instance, bytes / size_of::<u64>()) };
            (instance, words.to_vec())
        };
        let families = families.iter().filter(|family| {
            matches!(family.role, Role::Transistor | Role::OtherNonlinear) && !family.is_numerical()
        });
        let instances = families.flat_map(Family::instances);
        Self(instances.map(|instance| copy(instance.cast())).collect())
    }

    pub fn put_back(&self) {
        self.put_back_where(|_, _| true);
    }

    /// Puts back only the numbers that have become NaN. No address looks like one.
    pub fn mend(&self) {
        self.put_back_where(|now, found| now.is_nan() && found.is_finite());
    }

    fn put_back_where(&self, chosen: impl Fn(f64, f64) -> bool) {
        for (instance, found) in &self.0 {
            // SAFETY: the instance lives as long as the analysis, and ngspice is waiting for us.
            let words = unsafe { std::slice::from_raw_parts_mut(*instance, found.len()) };
            for (word, &found) in words.iter_mut().zip(found) {
                if chosen(f64::from_bits(*word), f64::from_bits(found)) {
                    *word = found;
                }
            }
        }
    }
}
