//! Circuits with no solution, or with no single one: what is said, and what is still solved.

mod cases;
mod data;
mod faults;
mod islands;
#[path = "../support/mod.rs"]
mod support;

fn ill_posed(name: &str) -> String {
    support::deck(&format!("ill-posed/{name}.cir"))
}
