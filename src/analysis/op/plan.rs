//! The plan of attempts. docs/measurements.md has the ablation behind it.

use crate::analysis::methods::pseudo_transient::Parasitics;
use crate::analysis::methods::search::{Found, Search};
use crate::analysis::{Attempt, Method, Settings};
use crate::circuit::stages::Stages;
use crate::circuit::{Class, Equations, Netlist};
use crate::path::Halt;

/// The evaluations that an attempt may use in each of two rounds. Nine in ten successes come within
/// the first, so a hopeless attempt does not hold up a promising one for long.
const SHORT: u64 = 600;
const LONG: u64 = 5000;
/// Enough for a path that is not lost on the way.
const WITHOUT_HOPS: u64 = 200;
/// For a method that is expected to succeed, or that the user has named.
const ALONE: u64 = 20_000;
/// Unknowns times evaluations, about a second, for the second round on an oscillator.
const OSCILLATOR_WORK: u64 = 3_000_000;
/// In the order of how many real decks each solves. Every attempt draws a new random start.
const ROUND: [Attempt; 6] = [
    Attempt::Method(Method::PowerUp),
    Attempt::CoarsePowerUp,
    Attempt::Method(Method::DampedNewton),
    Attempt::Method(Method::SignalFlow),
    Attempt::Method(Method::FixedPoint),
    Attempt::Method(Method::PseudoTransient),
];
/// From about this many FETs or unknowns, loading single stages is quicker than passes over all.
const MANY_FETS: usize = 100;
const MANY_UNKNOWNS: usize = 2000;
/// The unknowns of about ten bipolar amplifiers. A power-up has to follow the swings of each, while
/// a falling shunt takes all gains up together.
const MANY_AMPLIFIERS: usize = 1000;

/// Attempts, each with the evaluations that it may use.
pub type Round = Vec<(Attempt, u64)>;

impl Search<'_, '_> {
    pub(super) fn make(&mut self, attempt: Attempt) -> Result<Option<Found>, Halt> {
        let (parasitics, start) = match attempt {
            Attempt::Method(Method::PowerUp) => (Parasitics::POWER_UP, self.origin()),
            Attempt::Method(method) => return method.attempt(self),
            Attempt::CoarsePowerUp => (Parasitics::COARSE, self.origin()),
            Attempt::CautiousPowerUp => (Parasitics::CAUTIOUS, self.origin()),
            Attempt::PrechargedPowerUp => {
                let charged = self.equations.supplies.everywhere(&self.equations.netlist);
                (Parasitics::CAUTIOUS, charged)
            }
        };
        self.equations.reset(&start)?;
        self.settle(parasitics, start)
    }
}

/// The rounds of the search for a first solution.
pub fn rounds(settings: &Settings, equations: &Equations) -> Vec<Round> {
    let with =
        |attempts: &[Attempt], budget| Vec::from_iter(attempts.iter().map(|&it| (it, budget)));
    match (settings.method, settings.attempts.listed()) {
        (Method::Auto, []) => suited_rounds(equations)
            .map(|round| allowed(settings, round))
            .into(),
        (Method::Auto, listed) => [SHORT, LONG]
            .map(|budget| allowed(settings, with(listed, budget)))
            .into(),
        (Method::PowerUp, _) => {
            let plain = Attempt::Method(Method::PowerUp);
            vec![with(
                &[plain, Attempt::CoarsePowerUp, Attempt::CautiousPowerUp],
                LONG,
            )]
        }
        (named, _) => vec![with(&[Attempt::Method(named)], ALONE)],
    }
}

/// What is still worth trying of a round, once power-ups have shown an oscillator. It may have an
/// unstable solution, but no wait will bring it to rest, and most have none.
pub fn for_oscillator(mut round: Round, netlist: &Netlist) -> Round {
    if !is_passive(netlist) {
        round.retain(|(attempt, _)| *attempt != Attempt::Method(Method::PowerUp));
        let share = OSCILLATOR_WORK / (netlist.size() * round.len()).max(1) as u64;
        round
            .iter_mut()
            .for_each(|(_, budget)| *budget = share.min(*budget));
        round.retain(|(_, budget)| *budget >= SHORT);
    }
    round
}

fn suited_rounds(equations: &Equations) -> [Round; 2] {
    let specialist = specialist(equations).map(Attempt::Method);
    let is_large = specialist == Some(Attempt::Method(Method::SignalFlow));
    let [mut first, mut second] = [SHORT, LONG].map(|budget| {
        // Where stages are the specialist, nothing else is likely to do.
        let own = specialist.map(|attempt| (attempt, if is_large { ALONE } else { budget }));
        let general = ROUND
            .into_iter()
            .filter(|attempt| Some(*attempt) != specialist);
        Vec::from_iter(
            own.into_iter()
                .chain(general.map(|attempt| (attempt, budget))),
        )
    });
    let is_bipolar = specialist == Some(Attempt::Method(Method::Hybrid));
    if is_bipolar && equations.netlist.size() >= MANY_AMPLIFIERS {
        // A hop has to follow those swings too.
        first[0].1 = WITHOUT_HOPS;
        first.insert(1, (Attempt::Method(Method::SpiceNewton), SHORT));
    }
    // A passive circuit has a solution, and this path leads to one with probability one.
    if is_passive(&equations.netlist) {
        let place = if is_large { second.len() } else { 0 };
        second.insert(place, (Attempt::Method(Method::VariableStimulus), ALONE));
    }
    [first, second]
}

/// What to try when the solution found lies beyond the supplies, or else is unstable.
pub fn second_opinions(settings: &Settings, is_beyond_supplies: bool) -> Round {
    let first = match is_beyond_supplies {
        true => Attempt::Method(Method::LoadStepping),
        false => Attempt::CautiousPowerUp,
    };
    let attempts = [
        first,
        Attempt::Method(Method::Hybrid),
        Attempt::Method(Method::SignalFlow),
        Attempt::CautiousPowerUp,
        Attempt::PrechargedPowerUp,
        Attempt::Method(Method::FixedPoint),
        Attempt::Method(Method::VariableStimulus),
    ];
    match settings.method {
        Method::Auto => allowed(settings, attempts.map(|attempt| (attempt, SHORT)).into()),
        Method::PowerUp => vec![(Attempt::CautiousPowerUp, SHORT)],
        _ => Vec::new(),
    }
}

/// What to try in case the solution found is a dead state. SPICE's own steps end where ngspice would,
/// which rounding may decide. The path of a falling shunt is steadier.
pub fn working_state(settings: &Settings) -> Round {
    match settings.method {
        Method::Auto => allowed(
            settings,
            vec![
                (Attempt::Method(Method::SpiceNewton), SHORT),
                (Attempt::Method(Method::GminContinuation), WITHOUT_HOPS),
            ],
        ),
        _ => Vec::new(),
    }
}

fn allowed(settings: &Settings, mut round: Round) -> Round {
    round.retain(|(attempt, _)| settings.attempts.allows(*attempt));
    round
}

/// Whether it has no controlled source, switch or numerical model.
fn is_passive(netlist: &Netlist) -> bool {
    netlist.devices.iter().all(|device| match device.class {
        Class::ControlledVoltage | Class::ControlledCurrent | Class::Switch => false,
        Class::Other => device.is_compiled,
        _ => !device.is_behavioural,
    })
}

/// The method that goes first on circuits of its kind.
fn specialist(equations: &Equations) -> Option<Method> {
    let netlist = &equations.netlist;
    let devices = netlist.devices.iter();
    let fets = devices
        .filter(|device| device.class == Class::Mosfet)
        .count();
    let has_stages = || 2 * Stages::of(equations).largest() < netlist.size();
    let others = [
        Class::ControlledVoltage,
        Class::ControlledCurrent,
        Class::Switch,
        Class::Other,
    ];
    if fets >= MANY_FETS || (netlist.size() >= MANY_UNKNOWNS && has_stages()) {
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
