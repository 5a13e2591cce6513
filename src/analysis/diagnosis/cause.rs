//! What can be wrong with a circuit or its solution, as data. `wording` has the sentences.

use crate::path::Halt;

/// An unknown, and the devices on it. All names are as the user wrote them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Site {
    pub unknown: String,
    pub devices: Vec<String>,
}

/// A reason for a failure, a warning or a note. It prints as one line, with the usual fix.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cause {
    /// With the node that was likely meant for it.
    NoGround {
        candidate: Option<String>,
        but_in_subcircuits: bool,
    },
    /// Nodes whose only way to ground is the leakage of transistors' substrates.
    GroundedBySubstrate {
        nodes: Vec<String>,
        devices: Vec<String>,
    },
    SourceLoop {
        devices: Vec<String>,
    },
    /// An island that current sources feed.
    NoReturn {
        nodes: Vec<String>,
        feeders: Vec<String>,
    },
    /// An island that the rest depends on. `volts` is what its charge gives its first node.
    FloatingInput {
        nodes: Vec<String>,
        sensors: Vec<String>,
        is_gate: bool,
        volts: Option<f64>,
    },
    /// An island that the rest does not depend on.
    FloatingNodes {
        nodes: Vec<String>,
        volts: Option<f64>,
    },
    /// An unconnected pin of compiled models, such as a substrate, that moves no node by more than
    /// `effect` volts.
    FloatingPin {
        nodes: Vec<String>,
        devices: Vec<String>,
        effect: f64,
    },
    /// A loop of inductors. `amperes` is what its flux gives the last.
    FreeLoop {
        devices: Vec<String>,
        amperes: Option<f64>,
    },
    Undetermined(Site),
    /// `volts` is known where independent sources alone set it.
    ForcedJunction {
        nodes: [String; 2],
        devices: Vec<String>,
        volts: Option<f64>,
    },
    AbsurdCurrent {
        device: String,
        amperes: f64,
    },
    UnsettledSwitches {
        devices: Vec<String>,
    },
    UnsettledEvents {
        devices: Vec<String>,
    },
    /// The circuit rests where a model's current jumps across zero.
    Jump {
        site: Site,
        volts: f64,
    },
    /// Newton's step is short there, and yet there is no root.
    FalseRoot(Site),
    /// Rounding may have moved a node by `spread` volts.
    Unresolved {
        site: Site,
        spread: f64,
    },
    StuckLimiter {
        devices: Vec<String>,
    },
    /// Where Newton's step is longest at a point that is no solution.
    FurthestOff {
        sites: Vec<Site>,
    },
    /// The same at the best dead end of a search, which got as far as `lambda`.
    NotFound {
        sites: Vec<Site>,
        lambda: Option<f64>,
        advice: Advice,
    },
    NotRepeatable {
        sites: Vec<Site>,
    },
    Unstable {
        is_chosen: bool,
    },
    BeyondSupplies {
        node: String,
        device: String,
        volts: f64,
        supplies: [f64; 2],
    },
    /// `volts` has the node's value in this solution, and in the other.
    OtherStableState {
        node: String,
        volts: [f64; 2],
        is_dead: bool,
    },
    /// The solution that the user chose is elsewhere now, or gone. `volts` is the node's value then and now.
    ChoiceMoved {
        node: String,
        volts: [f64; 2],
    },
    Halted(Halt),
    /// Something that only one analysis knows of, with its own `kind` and sentence.
    Other {
        kind: &'static str,
        names: Vec<String>,
        text: String,
    },
}

/// What may help a search that has found nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advice {
    /// Another cause says it.
    None,
    Nodeset,
    /// No guess for a node can help.
    CheckModels,
}

impl Cause {
    /// A name for scripts to test, which no release changes.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::NoGround { .. } => "no-ground",
            Self::GroundedBySubstrate { .. } => "grounded-by-substrate",
            Self::SourceLoop { .. } => "source-loop",
            Self::NoReturn { .. } => "no-return-path",
            Self::FloatingInput { .. } => "floating-input",
            Self::FloatingNodes { .. } => "floating-nodes",
            Self::FloatingPin { .. } => "floating-pin",
            Self::FreeLoop { .. } => "inductor-loop",
            Self::Undetermined(_) => "undetermined",
            Self::ForcedJunction { .. } => "forced-junction",
            Self::AbsurdCurrent { .. } => "absurd-current",
            Self::UnsettledSwitches { .. } => "unsettled-switches",
            Self::UnsettledEvents { .. } => "unsettled-events",
            Self::Jump { .. } => "jump",
            Self::FalseRoot(_) => "false-root",
            Self::Unresolved { .. } => "unresolved",
            Self::StuckLimiter { .. } => "stuck-limiter",
            Self::FurthestOff { .. } => "not-a-solution",
            Self::NotFound { .. } => "not-found",
            Self::NotRepeatable { .. } => "not-repeatable",
            Self::Unstable { .. } => "unstable",
            Self::BeyondSupplies { .. } => "beyond-supplies",
            Self::OtherStableState { .. } => "other-stable-state",
            Self::ChoiceMoved { .. } => "choice-moved",
            Self::Halted(Halt::Exhausted) => "exhausted",
            Self::Halted(Halt::TimedOut) => "timeout",
            Self::Halted(Halt::Interrupted) => "interrupted",
            Self::Other { kind, .. } => kind,
        }
    }

    /// The nodes that it is about, and then the devices, with none left out.
    pub fn names(&self) -> Vec<String> {
        let of_sites = |sites: &[Site]| {
            let unknowns = sites.iter().map(|site| site.unknown.clone());
            Vec::from_iter(unknowns.chain(sites.iter().flat_map(|site| site.devices.clone())))
        };
        let mut names = match self {
            Self::NoGround { candidate, .. } => Vec::from_iter(candidate.clone()),
            Self::GroundedBySubstrate { nodes, devices }
            | Self::FloatingPin { nodes, devices, .. }
            | Self::NoReturn {
                nodes,
                feeders: devices,
            }
            | Self::FloatingInput {
                nodes,
                sensors: devices,
                ..
            } => [&nodes[..], devices].concat(),
            Self::ForcedJunction { nodes, devices, .. } => [&nodes[..], devices].concat(),
            Self::SourceLoop { devices: names }
            | Self::FloatingNodes { nodes: names, .. }
            | Self::FreeLoop { devices: names, .. }
            | Self::UnsettledSwitches { devices: names }
            | Self::UnsettledEvents { devices: names }
            | Self::StuckLimiter { devices: names }
            | Self::Other { names, .. } => names.clone(),
            Self::Undetermined(site)
            | Self::FalseRoot(site)
            | Self::Jump { site, .. }
            | Self::Unresolved { site, .. } => of_sites(std::slice::from_ref(site)),
            Self::FurthestOff { sites }
            | Self::NotFound { sites, .. }
            | Self::NotRepeatable { sites } => of_sites(sites),
            Self::AbsurdCurrent { device: name, .. }
            | Self::ChoiceMoved { node: name, .. }
            | Self::OtherStableState { node: name, .. } => {
                vec![name.clone()]
            }
            Self::BeyondSupplies { node, device, .. } => vec![node.clone(), device.clone()],
            Self::Unstable { .. } | Self::Halted(_) => Vec::new(),
        };
        let mut seen = std::collections::HashSet::new();
        names.retain(|name| seen.insert(name.clone()));
        names
    }
}
