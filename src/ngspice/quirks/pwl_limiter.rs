//! The hidden limiter of the `pwl` code model, which every `TABLE` becomes.
//!
//! It keeps its last input outside the state vector, and moves 30 % of a segment a load. After a
//! diverged Newton iteration it can be thousands of loads away. A NaN in its place fails all of the
//! model's comparisons, so that it evaluates the input that it is given.

use crate::ngspice::owned_text;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::layout::{CodeModelInstance, Port};

pub struct PwlLimiters(Vec<Limiter>);

struct Limiter {
    last_input: *mut f64,
    port: *mut Port,
    found: f64,
}

impl PwlLimiters {
    pub fn none() -> Self {
        Self(Vec::new())
    }

    /// Switches the limiters off.
    pub fn suspend(families: &[Family]) -> Self {
        let mut limiters = Vec::new();
        for family in families
            .iter()
            .filter(|family| family.is_code_model() && family.name == "pwl")
        {
            // SAFETY: the instances are code models that have had their first load, which makes their variables.
            unsafe {
                let table = &*family.device_type;
                let is_last_input =
                    |&k: &usize| owned_text((*table.variables.add(k)).name) == "last_x_value";
                let Some(index) = (0..table.variable_count as usize).find(is_last_input) else {
                    continue;
                };
                for instance in family.instances() {
                    let instance = &*instance.cast::<CodeModelInstance>();
                    let last_input = *(**instance.variables.add(index)).first;
                    if !last_input.is_null() {
                        let port = *(**instance.connections).ports;
                        limiters.push(Limiter {
                            last_input,
                            port,
                            found: last_input.replace(f64::NAN),
                        });
                    }
                }
            }
        }
        Self(limiters)
    }

    /// Switches them on again, as they were found.
    pub fn resume_as_found(&mut self) {
        self.0
            .drain(..)
            // SAFETY: the variable lives until the circuit is set up again.
            .for_each(|limiter| unsafe { *limiter.last_input = limiter.found });
    }

    /// Switches them on again, at the inputs of the last load.
    pub fn resume_at_last_load(&mut self) {
        self.0
            .drain(..)
            // SAFETY: the variable and the port live until the circuit is set up again.
            .for_each(|limiter| unsafe { *limiter.last_input = (*limiter.port).input });
    }
}
