//! What is added to a circuit whose equations leave something open.

use crate::analysis::pss::unsolved::Unsolved;
use crate::analysis::pss::waveform::{ROUNDING_MARGIN, Waveform};
use crate::circuit::Netlist;
use crate::circuit::topology::{Topology, lasting_anchors};

/// In amperes. Less is what ngspice's `gmin` of 1 pS leaks at 100 V.
const LEAST_LOAD: f64 = 1e-10;

/// For a centred unknown that moves by `drift` each period.
pub fn describe_drift(netlist: &Netlist, unknown: usize, drift: f64) -> String {
    format!(
        "there is no steady state: no resistance limits {}, which moves by {drift:.3e} each period; add one",
        netlist.name(unknown)
    )
}

#[derive(Default)]
pub struct PeriodicAnchors {
    /// One node of each island that not even a capacitance ties to ground. It gets 1 S.
    pub pinned: Vec<usize>,
    /// Unknowns whose mean no equation sets, so that it is put at zero: one node of each other
    /// island, and one current of each loop of inductors and sources.
    pub centred: Vec<usize>,
    /// For the first of `centred`, all the nodes of its island.
    pub islands: Vec<Vec<usize>>,
}

impl PeriodicAnchors {
    /// `storage` is `∂q/∂x` at any point.
    pub fn of(netlist: &Netlist, storage: &[f64]) -> Self {
        let (pattern, topology) = (&netlist.pattern, Topology::of(netlist));
        let pinned = lasting_anchors(&topology, netlist, storage);
        let islands = topology.islands.iter();
        let islands = islands.filter(|i| i.anchored && !pinned.contains(&i.nodes[0]));
        let members = islands.clone().map(|island| island.nodes.clone()).collect();
        // The node whose voltage does most for the island's charge.
        let nodes = islands.filter_map(|island| {
            let hold = |&node: &usize| {
                let entries = pattern.column(node);
                let own = entries.filter(|&entry| island.nodes.contains(&pattern.row_of(entry)));
                own.map(|entry| storage[entry]).sum::<f64>()
            };
            let nodes = island.nodes.iter().copied();
            nodes.max_by(|a, b| hold(a).total_cmp(&hold(b)))
        });
        let currents = topology.loops.iter().filter_map(|ring| ring.anchor);
        Self {
            centred: nodes.chain(currents).collect(),
            islands: members,
            pinned,
        }
    }

    /// A pinned node must carry nothing, or the waveform is no solution of the user's circuit.
    pub fn check_pins(&self, netlist: &Netlist, waveform: &Waveform) -> Result<(), Unsolved> {
        let is_loaded = |&&node: &&usize| {
            let mut points = waveform.times.iter().enumerate().skip(1);
            points.any(|(point, &time)| {
                waveform.point(point)[node].abs()
                    > LEAST_LOAD + ROUNDING_MARGIN * waveform.rounding_at(time)[node]
            })
        };
        self.pinned.iter().find(is_loaded).map_or(Ok(()), |&node| {
            Err(Unsolved::failed(format!(
                "a current into node {} or its neighbours has no return; add a resistor to ground",
                netlist.name(node)
            )))
        })
    }

    pub fn notes(&self, netlist: &Netlist) -> Vec<String> {
        let name = |unknown: &usize| netlist.name(*unknown);
        let pinned = self.pinned.iter().map(name).map(|node| {
            format!("nothing ties node {node} and its neighbours to ground; it is put at 0 V")
        });
        let centred = self.centred.iter().map(name).map(|unknown| {
            format!(
                "no resistance sets the mean of {unknown}; it is put at 0, as a small loss would"
            )
        });
        let mut notes: Vec<_> = pinned.chain(centred).collect();
        // An extracted layout has dozens of unconnected pins.
        if notes.len() > Unsolved::MOST_CAUSES {
            let more = notes.len() - (Unsolved::MOST_CAUSES - 1);
            notes.truncate(Unsolved::MOST_CAUSES - 1);
            notes.push(format!("{more} more are put at 0 likewise"));
        }
        notes
    }
}
