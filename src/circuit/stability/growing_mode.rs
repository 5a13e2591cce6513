//! A growing mode, in the user's names.

use super::eigenvectors::ModeShape;
use super::roots::{Eigenvalue, is_real, size_of};
use crate::circuit::Netlist;
use std::f64::consts::TAU;
use std::fmt;

/// As many as a line has room for.
const MOST_NAMES: usize = 8;
/// An unknown is named if it takes at least this share of the part that the foremost takes.
const LEAST_PART: f64 = 0.1;
/// Unknowns looked at for the names: enough for several inside each device on those nodes.
const MOST_PARTS: usize = 16 * MOST_NAMES;

/// How a circuit leaves an unstable solution: as `exp(rate·t)·cos(2π·hertz·t)`.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct GrowingMode {
    /// In 1/s.
    pub rate: f64,
    /// Zero if it latches.
    pub hertz: f64,
    /// The nodes and inductor currents that take most part in it, the foremost first.
    pub names: Vec<String>,
    /// Whether the deck has no capacitance to slow it. The figures are then those for 1 fF on each
    /// node, or for a lag of 1 ps in each ideal source.
    pub on_parasitics: bool,
}

impl fmt::Display for GrowingMode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rate, hertz, .. } = self;
        write!(formatter, "the fastest growing mode ")?;
        match (*hertz > 0.0, self.on_parasitics) {
            (true, false) => write!(
                formatter,
                "oscillates at {hertz:.3e} Hz with a rate of {rate:.3e}/s"
            ),
            (false, false) => write!(formatter, "latches with a rate of {rate:.3e}/s"),
            (true, true) => write!(formatter, "oscillates as fast as parasitics allow"),
            (false, true) => write!(formatter, "latches as fast as parasitics allow"),
        }?;
        match self.names.is_empty() {
            true => Ok(()),
            false => write!(formatter, ", mostly in {}", self.names.join(", ")),
        }
    }
}

/// What the modes of some blocks come to.
pub enum ModalVerdict {
    Decays,
    Unknown,
    Grows(Mode),
}

impl ModalVerdict {
    pub fn worse(self, other: Self) -> Self {
        match (self, other) {
            (Self::Grows(a), Self::Grows(b)) => {
                Self::Grows(if b.root.re > a.root.re { b } else { a })
            }
            (Self::Grows(mode), _) | (_, Self::Grows(mode)) => Self::Grows(mode),
            (Self::Decays, Self::Decays) => Self::Decays,
            _ => Self::Unknown,
        }
    }
}

pub struct Mode {
    root: Eigenvalue,
    /// By ascending unknown.
    members: Vec<Member>,
    pub on_parasitics: bool,
}

struct Member {
    unknown: usize,
    swing: Eigenvalue,
    part: Eigenvalue,
}

impl Mode {
    /// `columns` are the unknowns of the block that `shape` is of.
    pub fn new(root: Eigenvalue, columns: &[usize], shape: Option<&ModeShape>) -> Self {
        let values = shape
            .into_iter()
            .flat_map(|shape| shape.right.iter().zip(&shape.participation));
        let member = |(&unknown, (&swing, &part))| Member {
            unknown,
            swing,
            part,
        };
        Self {
            root,
            members: columns.iter().zip(values).map(member).collect(),
            on_parasitics: false,
        }
    }

    pub fn describe(&self, netlist: &Netlist) -> GrowingMode {
        let mut members: Vec<_> = self.members.iter().collect();
        members.sort_by(|a, b| size_of(&b.part).total_cmp(&size_of(&a.part)));
        let mut sums = std::collections::BTreeMap::<usize, Eigenvalue>::new();
        for member in members.into_iter().take(MOST_PARTS) {
            *sums.entry(self.outer_node(netlist, member)).or_default() += member.part;
        }
        let foremost = sums.values().map(size_of).fold(0.0, f64::max);
        let mut parts: Vec<_> = sums
            .iter()
            .map(|(&unknown, sum)| (unknown, size_of(sum) / foremost))
            .collect();
        parts.retain(|(_, part)| *part >= LEAST_PART);
        // In whole per cent, so that rounding does not order the two sides of a latch.
        parts.sort_by_key(|(_, part)| -(100.0 * part).round() as i32);
        let name = |(unknown, _): &(usize, f64)| netlist.name(*unknown).to_lowercase();
        GrowingMode {
            rate: self.root.re,
            hertz: if is_real(&self.root) {
                0.0
            } else {
                self.root.im.abs() / TAU
            },
            names: parts.iter().take(MOST_NAMES).map(name).collect(),
            on_parasitics: self.on_parasitics,
        }
    }

    /// For a node inside a device, the terminal that swings with it, if there is one.
    fn outer_node(&self, netlist: &Netlist, member: &Member) -> usize {
        let unknown = &netlist.unknowns[member.unknown];
        if !unknown.added || !unknown.is_electrical_node() {
            return member.unknown;
        }
        let terminals = netlist
            .devices_on(member.unknown)
            .flat_map(|device| &device.terminals);
        let gaps = terminals.filter_map(|terminal| {
            let at = self
                .members
                .binary_search_by_key(terminal, |other| other.unknown);
            Some((
                *terminal,
                size_of(&(self.members[at.ok()?].swing - member.swing)),
            ))
        });
        gaps.filter(|(_, gap)| *gap < size_of(&member.swing))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(member.unknown, |(terminal, _)| terminal)
    }
}
