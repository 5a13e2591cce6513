//! Stepping in during an operating point, and handing the result back.

pub(crate) mod anchors;
pub(crate) mod audit;
pub(crate) mod fallback;
pub(crate) mod handback;
pub(crate) mod report;
pub(crate) mod stderr_filter;
