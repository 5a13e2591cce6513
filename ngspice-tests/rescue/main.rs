//! Operating points that stock ngspice misses.

mod analyses;
mod causes;
mod divergence;
mod logic;
mod methods;
mod passive;
#[path = "../support/mod.rs"]
mod support;
mod work;

/// At 27 °C, with ngspice's constants.
const THERMAL_VOLTAGE: f64 = 0.025_864_917;
/// Of `rescue/demo.cir`: `10·tanh(1e5·(0.7 − v)) = 2·v`.
const DEMO_OUT: f64 = 0.699_998_590_7;
