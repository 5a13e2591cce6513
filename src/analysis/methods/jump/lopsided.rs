//! Confirming a rest at jumps from a faint current to a strong one.
//!
//! The circuit spends a share `θ = −F(x)/ΔF` of its time across such a jump. If that is slight, it
//! rests at the solution of the faint side, whether or not the strong side has one.

use super::{Cluster, Holds, NEAREST, hold};
use crate::analysis::methods::search::{Found, Search};
use crate::circuit::{Unknown, host_slack, tolerance};
use crate::path::Halt;

/// The largest `θ`. Over so short a stretch, no smooth current bends by a hundred times itself.
const SLIGHT: f64 = 0.01;

impl Search<'_, '_> {
    /// The rest with these clusters where `x` has them, which must be just short of their jumps.
    pub fn rest_beside_jumps(
        &mut self,
        x: &[f64],
        held: &[Cluster],
    ) -> Result<Option<Found>, Halt> {
        let holds: Holds = held.iter().flatten().map(|&node| (node, x[node])).collect();
        self.keeping_linear(|search, free| {
            hold(search.equations, free, &holds);
            let Some(found) = search.continue_from(x)? else {
                return Ok(None);
            };
            hold(search.equations, free, &[]);
            let jumps = search.traps(held, &found.x)?;
            search.equations.settle(&found.x)?;
            Ok(jumps.map(|jumps| Found { jumps, ..found }))
        })
    }

    /// If each cluster is pushed across a jump that pushes it back, so briefly that nothing else moves,
    /// returns the member of each whose current jumps most. The factors must be the held circuit's.
    ///
    /// Clusters that are locked together show no jump while they move together. So those found trapped
    /// are put back, and the others are tried again.
    fn traps(&mut self, held: &[Cluster], x: &[f64]) -> Result<Option<Holds>, Halt> {
        let unknowns = &self.equations.netlist.clone().unknowns;
        let Some(here) = self.sample(x.to_vec())? else {
            return Ok(None);
        };
        let sum =
            |cluster: &Cluster, rows: &[f64]| cluster.iter().map(|&node| rows[node]).sum::<f64>();
        let (mut loose, mut trapped) = (Vec::from_iter(held), Holds::new());
        while !loose.is_empty() {
            let mut across = x.to_vec();
            for cluster in &loose {
                let reach = NEAREST * tolerance(&unknowns[cluster[0]], x[cluster[0]]);
                let shift = reach.copysign(sum(cluster, &here.at.residual));
                cluster.iter().for_each(|&node| across[node] -= shift);
            }
            let Some(there) = self.sample(across)? else {
                return Ok(None);
            };
            let mut jump = here.departure(self.equations, &there);
            let share = |cluster: &Cluster| -sum(cluster, &here.at.residual) / sum(cluster, &jump);
            let caught = loose.extract_if(.., |cluster| (0.0..SLIGHT).contains(&share(cluster)));
            let caught = Vec::from_iter(caught);
            let Some(share) = caught.iter().map(|cluster| share(cluster)).reduce(f64::max) else {
                return Ok(None);
            };
            let most = |a: &&usize, b: &&usize| jump[**a].abs().total_cmp(&jump[**b].abs());
            let members = caught
                .iter()
                .filter_map(|cluster| cluster.iter().max_by(most));
            trapped.extend(members.map(|&node| (node, x[node])));
            self.newton.lu.solve(&mut jump);
            let is_moved = |(i, unknown): (usize, &Unknown)| {
                let allowed = host_slack(unknown, 0.0) * tolerance(unknown, x[i]);
                unknown.is_voltage() && share * jump[i].abs() > allowed
            };
            if unknowns.iter().enumerate().any(is_moved) {
                return Ok(None);
            }
        }
        Ok(Some(trapped))
    }
}
