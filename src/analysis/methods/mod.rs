//! The ways to a solution, each as one attempt on a shared search.

mod attempt;
pub(crate) mod conservation;
pub(crate) mod gauss_seidel;
pub(crate) mod homotopy;
pub(crate) mod jump;
pub(crate) mod multi_solution;
mod oscillation;
pub(crate) mod pseudo_transient;
pub(crate) mod search;
mod spice_newton;
mod stage_circuit;
mod stage_equations;
pub(crate) mod stage_rests;
mod stage_solver;
