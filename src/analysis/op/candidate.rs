//! A solution that an attempt has found, and how good a choice it is.

use super::bias::Bias;
use crate::analysis::diagnosis::{Cause, point};
use crate::analysis::methods::search::{Found, Search, record};
use crate::analysis::{Method, PathPoint, When};
use crate::circuit::Netlist;
use crate::circuit::stability::{
    GrowingMode, Stability, assess, assess_by_determinant, assess_modes,
};
use crate::path::Halt;

/// States are distinct if a node differs by more than this share of its size.
const DISTINCT: f64 = 0.01;
/// Beyond this, finding the modes may take as long as the whole rescue.
const MOST_UNKNOWNS_FOR_MODES: usize = 2000;
/// The weight of instability among the flaws.
const UNSTABLE: u8 = 2;

pub struct Candidate {
    pub found: Found,
    pub switches: Vec<bool>,
    pub method: Method,
    pub hops: u64,
    pub stability: Stability,
    pub growing_mode: Option<GrowingMode>,
    pub beyond_supplies: Option<Cause>,
    pub path: Vec<PathPoint>,
    /// Whether any node of the deck is beyond the supplies, on a transistor or not.
    strays: bool,
    pub bias: Bias,
}

impl Candidate {
    /// The devices must have been loaded at `found` last.
    pub fn new(search: &mut Search, found: Found, method: Method) -> Result<Self, Halt> {
        let (equations, is_first) = (&mut *search.equations, search.settings.when == When::Always);
        let bias = Bias::at(equations, &found.x);
        // A rescue is in a hurry, and looks at the modes only if the determinant gives cause.
        let assessment = match (found.jumps.is_empty(), is_first) {
            (true, true) => assess_modes(equations, &found.x, &found.check)?,
            (true, false) if !found.check.passive_determinant => match found.x.len() {
                ..=MOST_UNKNOWNS_FOR_MODES => assess(equations, &found.x, &found.check)?.into(),
                _ => assess_by_determinant(equations, &found.x, &found.check).into(),
            },
            _ => Stability::Undecided.into(),
        };
        record(&mut search.path, 1.0, &found.x);
        let (netlist, supplies) = (&equations.netlist, &equations.supplies);
        Ok(Self {
            beyond_supplies: point::beyond_supplies(netlist, supplies, &found.x),
            strays: is_first && supplies.is_exceeded(netlist, &found.x),
            switches: equations.circuit.switches(),
            path: search.path.take().unwrap_or_default(),
            hops: search.hops,
            found,
            method,
            stability: assessment.stability,
            growing_mode: assessment.growing_mode,
            bias,
        })
    }

    /// Lower is better, and 0 needs no second opinion.
    pub fn flaws(&self) -> u8 {
        8 * u8::from(!self.found.jumps.is_empty())
            + 4 * u8::from(self.beyond_supplies.is_some())
            + UNSTABLE * u8::from(self.stability == Stability::Unstable)
            + u8::from(self.strays)
    }

    /// Of two equally good states, the one found first stays.
    pub fn is_better_than(&self, other: &Self) -> bool {
        self.flaws() < other.flaws()
            || (self.flaws() == other.flaws() && other.bias.is_dead_beside(&self.bias))
    }

    /// Whether a growing oscillation is its one flaw.
    pub fn only_oscillates(&self) -> bool {
        let oscillates = self
            .growing_mode
            .as_ref()
            .is_some_and(|mode| mode.hertz > 0.0);
        oscillates && self.found.check.passive_determinant && self.flaws() == UNSTABLE
    }

    pub fn is_same(&self, other: &Self) -> bool {
        (0..self.found.x.len()).all(|unknown| self.gap(other, unknown) <= DISTINCT)
    }

    fn gap(&self, other: &Self, unknown: usize) -> f64 {
        let (x, y) = (self.found.x[unknown], other.found.x[unknown]);
        (x - y).abs() / (1.0 + x.abs())
    }

    /// The note on `other`, if that is a second stable state.
    pub fn contrast(&self, other: &Self, netlist: &Netlist) -> Option<Cause> {
        let (x, y) = (&self.found.x, &other.found.x);
        let gap = |node: usize| self.gap(other, node);
        let nodes =
            (0..x.len()).filter(|&i| netlist.unknowns[i].is_netlist_node() && gap(i) > DISTINCT);
        let depth = |node: usize| netlist.unknowns[node].depth;
        let node =
            nodes.max_by(|&a, &b| depth(b).cmp(&depth(a)).then(gap(a).total_cmp(&gap(b))))?;
        let are_stable = [self, other]
            .iter()
            .all(|it| it.stability == Stability::Stable);
        (are_stable && other.flaws() == 0).then(|| Cause::OtherStableState {
            node: netlist.name(node).to_owned(),
            volts: [x[node], y[node]],
            is_dead: other.bias.is_dead_beside(&self.bias),
        })
    }
}
