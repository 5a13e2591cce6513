//! One operating point: the plan of attempts, the choice among their results, and the outcome.

pub(crate) mod check;
pub(crate) mod operating_point;
pub(crate) mod outcome;
pub(crate) mod plan;
pub(crate) mod selection;
