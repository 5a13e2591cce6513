//! Faults of single device models, and our way round each.

pub(crate) mod instance_memory;
pub(crate) mod mos2;
pub(crate) mod pwl_limiter;
