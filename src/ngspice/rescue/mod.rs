//! Stepping in during an operating point, and handing the result back.

pub(crate) mod anchors;
pub(crate) mod audit;
pub(crate) mod diagonals;
pub(crate) mod divergence;
pub(crate) mod fallback;
pub(crate) mod handback;
pub(crate) mod notes;
pub(crate) mod outset;
pub(crate) mod rectifier;
pub(crate) mod report;
pub(crate) mod review;
pub(crate) mod screen;
pub(crate) mod stderr_filter;
pub(crate) mod sweep_budget;
