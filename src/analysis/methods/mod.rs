//! The ways to a solution, each as one attempt on a shared search.

mod attempt;
mod conservation;
pub(crate) mod gauss_seidel;
pub(crate) mod homotopy;
pub(crate) mod multi_solution;
pub(crate) mod pseudo_transient;
pub(crate) mod search;
pub(crate) mod stage_solver;
