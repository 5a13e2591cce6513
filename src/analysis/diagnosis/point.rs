//! What can be said of one point, from its values.

use super::cause::{Cause, Site};
use super::forced_junctions;
use super::wiring::{self, Dependence, Remarks, site};
use crate::circuit::{Acceptance, Check, Class, Equations, Flaw, Netlist, Supplies, Unresolved};
use crate::path::Linearization;
use crate::tolerances;

/// More would bury the worst.
const MOST_SITES: usize = 3;
/// In amperes. A lightning stroke has a ten-thousandth of it.
const ABSURD_CURRENT: f64 = 1e9;
/// Of a node's size. Trimming a value moves a solution by less, and a change of state by more.
const FAR_MOVE: f64 = 0.1;
/// In volts. A diode with 20 mA of saturation current or more sits within this of zero.
const LEAKY_DIODE_DROP: f64 = 0.03;

/// Where Newton's step is longest, the user's own nodes first.
pub fn furthest_off(netlist: &Netlist, check: &Check) -> Vec<Site> {
    let mut offenders = check.offenders();
    offenders.sort_by_key(|&unknown| !netlist.unknowns[unknown].is_netlist_node());
    offenders.truncate(MOST_SITES);
    offenders.iter().map(|&at| site(netlist, at)).collect()
}

/// Why `x` was not accepted, unless it was. `at` was taken there.
pub fn objections(
    equations: &Equations,
    x: &[f64],
    at: &Linearization,
    acceptance: &Acceptance,
) -> Vec<Cause> {
    let netlist = &equations.netlist;
    match acceptance.flaw {
        None => Vec::new(),
        Some(Flaw::NoSignChange(unknown)) => vec![Cause::FalseRoot(site(netlist, unknown))],
        Some(Flaw::LoadedAnchor) => wiring::loaded_anchors(equations, x, at),
        Some(Flaw::Far) => vec![Cause::FurthestOff {
            sites: furthest_off(netlist, &acceptance.check),
        }],
    }
}

/// All that is worth saying of an accepted `x`, where the devices were loaded last.
pub fn remarks(
    equations: &Equations,
    x: &[f64],
    check: &Check,
    unresolved: Option<Unresolved>,
    dependence: Dependence,
) -> Remarks {
    let mut remarks = wiring::loose_ends(equations, check, dependence);
    remarks.notes.extend(absurd_currents(equations, x));
    if let Some(unresolved) = unresolved {
        remarks.notes.push(Cause::Unresolved {
            site: site(&equations.netlist, unresolved.unknown),
            spread: unresolved.spread,
        });
    }
    remarks
}

/// The junctions that carry one at `x`, where the devices were loaded last; or else a source.
pub fn absurd_currents(equations: &Equations, x: &[f64]) -> Vec<Cause> {
    let junctions = forced_junctions::at(equations, x);
    if !junctions.is_empty() {
        return junctions;
    }
    // Macromodels compute with currents of any size.
    let devices = equations.netlist.devices.iter();
    let currents = devices
        .filter(|device| !device.is_in_subcircuit())
        .filter_map(|device| Some((device, x[device.branch?].abs())));
    let largest = currents.max_by(|a, b| a.1.total_cmp(&b.1));
    let absurd = largest.filter(|(_, amperes)| *amperes > ABSURD_CURRENT);
    Vec::from_iter(absurd.map(|(device, amperes)| Cause::AbsurdCurrent {
        device: device.written_name.clone(),
        amperes,
    }))
}

/// Names the node that is furthest from where the user's `chosen` solution had it, if that is far.
pub fn moved_choice(equations: &Equations, chosen: &[f64], x: &[f64]) -> Option<Cause> {
    let netlist = &equations.netlist;
    let is_fixed = |node: usize| equations.supplies.fixed.iter().any(|(at, _)| *at == node);
    let share = |node: usize| (x[node] - chosen[node]).abs() / (1.0 + chosen[node].abs());
    let nodes =
        (0..x.len()).filter(|&i| netlist.unknowns[i].is_netlist_node() && share(i) > FAR_MOVE);
    let node = nodes
        .filter(|&i| !is_fixed(i))
        .max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
    Some(Cause::ChoiceMoved {
        node: netlist.name(node).to_owned(),
        volts: [chosen[node], x[node]],
    })
}

pub fn beyond_supplies(netlist: &Netlist, supplies: &Supplies, x: &[f64]) -> Option<Cause> {
    let (device, node) = supplies.outlier(netlist, x)?;
    Some(Cause::BeyondSupplies {
        node: netlist.name(node).to_owned(),
        device: device.written_name.clone(),
        volts: x[node],
        supplies: [supplies.low, supplies.high],
    })
}

/// For a solution `x` that only our help lets the devices reach. They were loaded there last, and
/// `stuck` is the right-hand side that they stamp unaided. None if only diodes at 0 V stick, which
/// carry nothing whatever their model.
pub fn stuck_limiter(equations: &Equations, x: &[f64], stuck: &[f64]) -> Option<Cause> {
    let netlist = &equations.netlist;
    let level = |node: usize| x.get(node).copied().unwrap_or(0.0);
    let differs = |&row: &usize| stuck.get(row) != equations.nonlinear.rhs.get(row);
    let diodes = netlist
        .with_added()
        .filter(|(d, _)| d.class == Class::Diode);
    let suspects: Vec<_> = diodes
        .filter(|(diode, inner)| diode.terminals.iter().chain(*inner).any(differs))
        .map(|(diode, _)| {
            (
                diode,
                (level(diode.terminals[0]) - level(diode.terminals[1])).abs(),
            )
        })
        .filter(|(_, drop)| *drop < LEAKY_DIODE_DROP)
        .collect();
    let is_idle = suspects.iter().all(|(_, drop)| *drop < tolerances::VOLTS);
    let devices = Vec::from_iter(suspects.iter().map(|(diode, _)| diode.written_name.clone()));
    (devices.is_empty() || !is_idle).then_some(Cause::StuckLimiter { devices })
}
