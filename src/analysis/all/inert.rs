//! Unknowns that no equation depends on, whatever the Jacobian says.
//!
//! A Verilog-A compiler may keep a node that only noise drives in the Jacobian, and leave it out of
//! the residual. ngspice starts it at zero, where it stays. From random starts it would make endless
//! copies of each solution.

use crate::circuit::Equations;
use crate::path::{Fidelity, Halt, Linearization};
use rand::{RngExt, SeedableRng};

/// In volts or amperes. No junction conducts, so the limiters catch up at once.
const TRIED: std::ops::Range<f64> = 0.05..0.3;
/// Short enough for a true slope to hold.
const MOVE: f64 = 1e-3;
/// An equation that changes by less than this share of what its slope promises has not changed.
const LEAST_SHARE: f64 = 1e-6;
/// The pin is this many times the slope that the Jacobian feigns, which then hardly slows Newton.
const GRIP: f64 = 1e6;

/// Ties them to zero. The devices are left loaded anywhere.
pub fn pin_inert_unknowns(equations: &mut Equations) -> Result<(), Halt> {
    let netlist = equations.netlist.clone();
    if !netlist.devices.iter().any(|device| device.is_compiled) {
        return Ok(());
    }
    let mut random = rand_pcg::Pcg64::seed_from_u64(0);
    let x = Vec::from_iter((0..netlist.size()).map(|_| random.random_range(TRIED)));
    equations.reset(&x)?;
    if equations.settle(&x)? != Fidelity::Exact {
        return Ok(());
    }
    let compiled = netlist
        .with_added()
        .filter(|(device, _)| device.is_compiled);
    let inner: Vec<_> = compiled.map(|(_, inner)| inner).collect();
    let [mut here, mut there] = [(); 2].map(|()| Linearization::new(&netlist.pattern));
    equations.assemble(&x, &mut here);
    // No device stamps another's inner rows, so one unknown of each is moved at a time.
    for place in 0..inner.iter().map(|own| own.len()).max().unwrap_or(0) {
        let unknowns = || inner.iter().filter_map(|own| own.get(place).copied());
        let mut moved = x.clone();
        unknowns().for_each(|i| moved[i] += MOVE);
        if equations.settle(&moved)? != Fidelity::Exact {
            continue;
        }
        equations.assemble(&moved, &mut there);
        for i in unknowns() {
            let diagonal = netlist.pattern.diagonal(i);
            let slope = here.jacobian[diagonal];
            let change = there.residual[i] - here.residual[i];
            if change.abs() < LEAST_SHARE * (slope * MOVE).abs() {
                equations.linear.jacobian[diagonal] += GRIP * slope;
            }
        }
    }
    Ok(())
}
