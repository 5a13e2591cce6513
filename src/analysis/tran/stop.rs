//! Where and why a run ended early, in words.

use crate::analysis::diagnosis::Cause;
use std::fmt;

/// Why a run cannot go on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Obstacle {
    /// No position of the switches agrees with the solution that it leads to.
    Chatter,
    /// A model gives NaN or infinity.
    Undefined,
    /// A node has grown to this many volts.
    Runaway(f64),
    /// The matrix has no inverse.
    Singular,
    /// The equations have no root that we could find.
    NoSolution,
    /// The steps stay so short that the run would never end.
    Crawl,
}

impl Obstacle {
    /// A name that programs can rely on.
    pub fn kind(self) -> &'static str {
        match self {
            Self::Chatter => "chatter",
            Self::Undefined => "undefined",
            Self::Runaway(_) => "runaway",
            Self::Singular => "singular",
            Self::NoSolution => "no-solution",
            Self::Crawl => "crawl",
        }
    }
}

/// Where and why a run ended early. It displays as one line, with the usual fix.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stop {
    pub time: f64,
    pub obstacle: Obstacle,
    pub nodes: Vec<String>,
    pub devices: Vec<String>,
}

impl Stop {
    /// As an entry of a diagnosis, which names the nodes and then the devices.
    pub fn cause(&self) -> Cause {
        Cause::Other {
            kind: self.obstacle.kind(),
            names: [&self.nodes[..], &self.devices].concat(),
            text: self.to_string(),
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (nodes, devices) = (listed(&self.nodes, 4), listed(&self.devices, 6));
        write!(f, "at {:.6e} s, ", self.time)?;
        match self.obstacle {
            Obstacle::Chatter => write!(
                f,
                "switch {devices} chatters on {nodes}: each position calls for the other; \
                 give it hysteresis, or delay its control"
            ),
            Obstacle::Undefined => write!(
                f,
                "the model of {devices} gives NaN or infinity on {nodes}; check its parameters \
                 and the range of its functions"
            ),
            Obstacle::Runaway(volts) => write!(
                f,
                "{nodes} runs away, to {volts:.1e} V: the circuit is unstable and nothing limits \
                 it; check {devices}"
            ),
            Obstacle::Singular => write!(
                f,
                "the equations do not determine {nodes}; look for a loop of sources or a node \
                 without a path, at {devices}"
            ),
            Obstacle::NoSolution => write!(
                f,
                "no step has a solution for {nodes}; look for a jump in {devices}, and smooth it"
            ),
            Obstacle::Crawl => write!(
                f,
                "{nodes} keeps the steps too short to finish; look for a fast oscillation or a \
                 jump in {devices}; if it is intended, shorten the step of .tran"
            ),
        }
    }
}

fn listed(names: &[String], most: usize) -> String {
    match names.len() {
        0 => "the circuit".to_owned(),
        count if count <= most => names.join(", "),
        count => format!("{} and {} more", names[..most].join(", "), count - most),
    }
}
