//! Raw declarations of ngspice's memory, and the owners of pointers into it.

pub(crate) mod commands;
pub(crate) mod device_hooks;
pub(crate) mod devices;
pub(crate) mod entries;
pub(crate) mod expression;
pub(crate) mod fatal;
pub(crate) mod handle;
pub(crate) mod image;
#[rustfmt::skip]
#[allow(dead_code, non_camel_case_types)]
pub(crate) mod layout;
pub(crate) mod matrix;
pub mod os;
pub(crate) mod simulator;
