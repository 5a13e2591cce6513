//! The sentence for each [`Cause`].

use super::cause::{Advice, Cause, Site};
use std::fmt::{self, Display, Formatter};

/// Of a long list of names, a sentence shows this many, so that it fits a line or two.
const MOST_NAMES: usize = 6;
/// Of many faults of one kind, this many get a line.
const MOST_LINES: usize = 5;
const ASTABLE: &str = "which keep flipping as in an astable; start a transient with `uic`, or hold the timing node with `.ic`";

/// One line each, but a long run of one kind is cut short.
pub fn sentences(causes: &[Cause]) -> Vec<String> {
    let mut lines = Vec::new();
    for run in causes.chunk_by(|a, b| a.kind() == b.kind()) {
        let more = run.len().saturating_sub(MOST_LINES);
        let shown = if more > 1 { MOST_LINES } else { run.len() };
        lines.extend(run[..shown].iter().map(ToString::to_string));
        lines.extend((more > 1).then(|| format!("there are {more} more like these")));
    }
    lines
}

fn listing(names: &[String]) -> String {
    let more = names.len().saturating_sub(MOST_NAMES);
    let shown = names[..names.len() - more].join(", ");
    match more {
        0 => shown,
        _ => format!("{shown} and {more} more"),
    }
}

fn afloat(nodes: &[String]) -> String {
    match nodes {
        [node] => format!("node {node} has no DC path to ground"),
        _ => format!("nodes {} have no DC path to ground", listing(nodes)),
    }
}

fn furthest_off(sites: &[Site]) -> String {
    let sites: Vec<_> = sites.iter().map(ToString::to_string).collect();
    format!("furthest off are {}", sites.join(", "))
}

/// Four digits, and no exponent for everyday sizes.
fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".to_owned(),
        1e-3..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

impl Display for Site {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{} (on {})", self.unknown, listing(&self.devices))
    }
}

impl Display for Cause {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::NoGround {
                candidate,
                but_in_subcircuits,
            } => {
                f.write_str(match but_in_subcircuits {
                    false => "nothing is connected to node 0, so the voltages have no reference; ",
                    true => "nothing is connected to node 0 but through subcircuits; ",
                })?;
                match candidate {
                    Some(node) => write!(f, "if {node} is the ground, name it 0"),
                    None => f.write_str("name the ground 0"),
                }
            }
            Self::GroundedBySubstrate { nodes, devices } => write!(
                f,
                "only the substrate leakage of {} ties {} to node 0; connect their ground to it",
                listing(devices),
                listing(nodes)
            ),
            Self::SourceLoop { devices } => write!(
                f,
                "{} form a loop of voltage sources and inductors; put a small resistance in series with one",
                listing(devices)
            ),
            Self::NoReturn { nodes, feeders } => write!(
                f,
                "{}, so the current of {} has no return; add a resistor to ground",
                afloat(nodes),
                listing(feeders)
            ),
            Self::FloatingInput {
                nodes,
                sensors,
                is_gate,
                volts,
            } => {
                let role = if *is_gate { "gate" } else { "input" };
                let sensors = match &sensors[..] {
                    [] => "an expression".to_owned(),
                    names => listing(names),
                };
                let basis = volts.map_or("is arbitrary".to_owned(), |volts| {
                    let (node, volts) = (&nodes[0], brief(volts));
                    format!("rests on the initial charge, which puts {node} at {volts} V")
                });
                write!(
                    f,
                    "{}: a floating {role} of {sensors}, so what follows from it {basis}; drive it, or add a resistor to ground",
                    afloat(nodes)
                )
            }
            Self::FloatingNodes { nodes, volts } => write!(
                f,
                "{}; {} is put at {} V{}, and the rest does not depend on it",
                afloat(nodes),
                nodes[0],
                brief(volts.unwrap_or(0.0)),
                volts.map_or("", |_| " by its initial charge")
            ),
            Self::FloatingPin {
                nodes,
                devices,
                effect,
            } => write!(
                f,
                "{}: an unconnected pin of {}, which could move other nodes by {effect:.1e} V; connect it",
                afloat(nodes),
                listing(devices)
            ),
            Self::FreeLoop { devices, amperes } => write!(
                f,
                "nothing sets the DC current round the loop {}; it is put at {} A in the last{}",
                listing(devices),
                brief(amperes.unwrap_or(0.0)),
                amperes.map_or("", |_| " by its initial flux")
            ),
            Self::Undetermined(site) => write!(
                f,
                "nothing sets {site} at this point, so its value is arbitrary; add a resistor to ground"
            ),
            Self::ForcedJunction {
                nodes: [a, b],
                devices,
                volts,
            } => write!(
                f,
                "sources hold {} between {a} and {b}, straight across a junction of {}, whose current has no limit; check the voltage against the model, or add a resistor in series",
                volts.map_or("the voltage".to_owned(), |volts| format!("{volts:.3} V")),
                listing(devices)
            ),
            Self::AbsurdCurrent { device, amperes } => write!(
                f,
                "{device} carries {} A; look for a short circuit, or a model beyond its range",
                brief(*amperes)
            ),
            Self::UnsettledSwitches { devices } => {
                let names = listing(devices);
                write!(f, "no consistent state for the switches {names}, {ASTABLE}")
            }
            Self::UnsettledEvents { devices } => write!(
                f,
                "no consistent state for the event-driven (digital) models {}, {ASTABLE}",
                listing(devices)
            ),
            Self::Jump { site, volts } => write!(
                f,
                "the current of {} jumps across its balance with {} at {} V, so there is no exact solution there and the circuit rests at the jump; smooth the step in the model",
                listing(&site.devices),
                site.unknown,
                brief(*volts)
            ),
            Self::FalseRoot(site) => write!(
                f,
                "the equation of {site} is far from balanced, beside a pole or high on an exponential"
            ),
            Self::Unresolved { site, spread } => write!(
                f,
                "double precision cannot resolve {site} to better than about {spread:.0e} V, since tiny currents set it beside huge ones; raise the smallest resistances or lower the gains there"
            ),
            Self::StuckLimiter { devices } => write!(
                f,
                "ngspice's junction limiter sticks short of this solution, so a fresh ngspice cannot confirm it; look for a saturation current above 20 mA among the diodes {}",
                listing(devices)
            ),
            Self::FurthestOff { sites } => f.write_str(&furthest_off(sites)),
            Self::NotFound {
                sites,
                lambda,
                advice,
            } => {
                match lambda.map(|lambda| (lambda, 1.0 - lambda)) {
                    Some((_, rest @ ..1e-3)) => {
                        write!(f, "the path reached lambda = 1 - {rest:.1e}; ")?
                    }
                    Some((lambda, _)) => write!(f, "the path reached lambda = {lambda:.4}; ")?,
                    None => {}
                }
                match &sites[..] {
                    [] => f.write_str("no attempt came near a solution")?,
                    _ => f.write_str(&furthest_off(sites))?,
                }
                f.write_str(match advice {
                    Advice::None => "",
                    Advice::Nodeset => {
                        "; try a `.nodeset` there, or smooth any step in their models"
                    }
                    Advice::CheckModels => "; check the values and models of these devices",
                })
            }
            Self::NotRepeatable { sites } => write!(
                f,
                "the devices do not return to the solution found; {}",
                furthest_off(sites)
            ),
            Self::Unstable { is_chosen: true } => f.write_str("this solution is unstable"),
            Self::Unstable { is_chosen: false } => {
                f.write_str("the solution found is unstable, and no stable one turned up")
            }
            Self::BeyondSupplies {
                node,
                device,
                volts,
                supplies: [low, high],
            } => write!(
                f,
                "node {node} of {device} is at {volts:.3} V, far beyond the supplies ({low:.3} to {high:.3} V)"
            ),
            Self::OtherStableState {
                node,
                volts: [this, other],
                is_dead,
            } => write!(
                f,
                "the circuit has a second stable state{}, with {node} at {} V in place of {} V; `all` lists them",
                if *is_dead { ", a dead one" } else { "" },
                brief(*other),
                brief(*this)
            ),
            Self::ChoiceMoved {
                node,
                volts: [then, now],
            } => write!(
                f,
                "the solution chosen with `homotopy use` has moved or gone: {node} was at {} V, and is at {} V",
                brief(*then),
                brief(*now)
            ),
            Self::Halted(halt) => halt.fmt(f),
            Self::Other { text, .. } => f.write_str(text),
        }
    }
}
