//! One operating point: the plan of attempts, the choice among their results, and the outcome.

mod bias;
mod candidate;
pub(crate) mod check;
pub(crate) mod operating_point;
pub(crate) mod outcome;
mod plan;
pub(crate) mod request;
mod selection;
