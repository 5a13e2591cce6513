//! The plugin inside each supported ngspice.

mod differential;
mod embedding;
mod fatal;
mod layouts;
mod models;
mod review;
mod sessions;
#[path = "../support/mod.rs"]
mod support;
mod unchanged;
mod wiring;

fn demo() -> String {
    support::deck("rescue/demo.cir")
}

/// The output of the demo, with this at its input.
fn assert_follows(out: f64, input: f64) {
    support::assert_close(out, input - 0.3, 2e-5);
}
