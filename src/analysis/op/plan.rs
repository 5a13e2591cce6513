//! The plan of attempts. docs/measurements.md has the ablation behind it.

use crate::analysis::Method;
use crate::analysis::methods::pseudo_transient::Parasitics;
use crate::analysis::methods::search::{Found, Search};
use crate::circuit::stages::Stages;
use crate::circuit::{Class, Equations};
use crate::path::Halt;

/// The evaluations that an attempt may use in each round. Every attempt draws a new random start.
const ROUNDS: [u64; 2] = [600, 5000];
const ROUND: [Strategy; 6] = [
    Strategy::PowerUp(Parasitics::POWER_UP),
    Strategy::PowerUp(Parasitics::COARSE),
    Strategy::Named(Method::DampedNewton),
    Strategy::Named(Method::SignalFlow),
    Strategy::Named(Method::FixedPoint),
    Strategy::Named(Method::PseudoTransient),
];
/// For a method that the user has named.
const ALONE: u64 = 20_000;
const POWER_UPS: [Parasitics; 3] = [
    Parasitics::POWER_UP,
    Parasitics::COARSE,
    Parasitics::CAUTIOUS,
];
/// Stages pay off from this many FETs, or this many unknowns.
const MANY_FETS: usize = 100;
const MANY_UNKNOWNS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    Named(Method),
    PowerUp(Parasitics),
    /// A power-up with every node charged to the supply beforehand. A constant-power load has no
    /// other way to its working point: from 0 V it draws more than the supply gives.
    Precharged,
}

impl Strategy {
    pub fn method(self) -> Method {
        match self {
            Self::Named(method) => method,
            Self::PowerUp(_) | Self::Precharged => Method::PowerUp,
        }
    }

    pub fn attempt(self, search: &mut Search) -> Result<Option<Found>, Halt> {
        match self {
            Self::Named(method) => method.attempt(search),
            Self::PowerUp(parasitics) => power_up(search, parasitics, search.origin()),
            Self::Precharged => {
                let equations = &search.equations;
                let charged = equations.supplies.everywhere(&equations.netlist);
                power_up(search, Parasitics::CAUTIOUS, charged)
            }
        }
    }
}

fn power_up(
    search: &mut Search,
    parasitics: Parasitics,
    x: Vec<f64>,
) -> Result<Option<Found>, Halt> {
    search.equations.reset(&x)?;
    search.settle(parasitics, x)
}

/// Each strategy with the evaluations that it may use.
pub fn plan(method: Method, equations: &Equations) -> Vec<(Strategy, u64)> {
    match method {
        Method::Auto => {
            let specialist = specialist(equations);
            let mut plan = Vec::new();
            for usual in ROUNDS {
                let general = ROUND
                    .into_iter()
                    .filter(|s| Some(*s) != specialist.map(Strategy::Named));
                // Where stages are the specialist, nothing else is likely to do.
                let budget = |method| {
                    if method == Method::SignalFlow {
                        ALONE
                    } else {
                        usual
                    }
                };
                plan.extend(specialist.map(|method| (Strategy::Named(method), budget(method))));
                plan.extend(general.map(|strategy| (strategy, usual)));
            }
            plan
        }
        Method::PowerUp => POWER_UPS
            .map(|parasitics| (Strategy::PowerUp(parasitics), ROUNDS[1]))
            .into(),
        named => vec![(Strategy::Named(named), ALONE)],
    }
}

/// What to try when the solution found lies beyond the supplies, or else is unstable.
pub fn second_opinions(method: Method, beyond_supplies: bool) -> Vec<(Strategy, u64)> {
    use Strategy::{Named, PowerUp};
    let first = if beyond_supplies {
        Named(Method::LoadStepping)
    } else {
        PowerUp(Parasitics::CAUTIOUS)
    };
    let strategies = match method {
        Method::Auto => vec![
            first,
            Named(Method::Hybrid),
            Named(Method::SignalFlow),
            PowerUp(Parasitics::CAUTIOUS),
            Strategy::Precharged,
            Named(Method::FixedPoint),
            Named(Method::VariableStimulus),
        ],
        Method::PowerUp => vec![PowerUp(Parasitics::CAUTIOUS)],
        _ => Vec::new(),
    };
    strategies
        .into_iter()
        .map(|strategy| (strategy, ROUNDS[0]))
        .collect()
}

fn specialist(equations: &Equations) -> Option<Method> {
    let netlist = &equations.netlist;
    let fets = netlist
        .devices
        .iter()
        .filter(|device| device.class == Class::Mosfet)
        .count();
    let is_large = fets >= MANY_FETS || netlist.size() >= MANY_UNKNOWNS;
    let others = [
        Class::ControlledVoltage,
        Class::ControlledCurrent,
        Class::Switch,
        Class::Other,
    ];
    if is_large && (fets >= MANY_FETS || 2 * Stages::of(equations).largest() < netlist.size()) {
        Some(Method::SignalFlow)
    } else if !netlist.junctions.is_empty()
        && fets == 0
        && !others.iter().any(|&class| netlist.has(class))
    {
        Some(Method::Hybrid)
    } else {
        None
    }
}
