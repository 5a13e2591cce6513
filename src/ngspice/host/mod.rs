//! Our place in the process: attaching, the hooks, jobs, plots, and libngspice as a library.

pub(crate) mod attachment;
pub(crate) mod hooks;
pub(crate) mod job;
pub mod library;
pub(crate) mod plots;
mod task;
