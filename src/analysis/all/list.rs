//! The verified solutions of the whole circuit, and what is to be said of them.

use super::{ListedSolution, degree};
use crate::analysis::continuation::crossings::Root;
use crate::analysis::diagnosis::wiring::Dependence;
use crate::analysis::diagnosis::{self, Cause, point};
use crate::analysis::methods::search::{Found, Search};
use crate::analysis::{Settings, Solution};
use crate::circuit::stability::{Stability, assess_modes};
use crate::circuit::{Equations, accept, verify};
use crate::path::{Halt, Newton};

/// The list holds no more values than this, whatever `max-solutions` says: 160 MB.
const MOST_VALUES: usize = 20_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// For the user: with stability, and with the values that floating nodes would really have.
    Report,
    /// To follow a curve from, on which what floats stays anchored at zero.
    Seeds,
}

pub struct SolutionList<'s> {
    pub entries: Vec<ListedSolution>,
    /// Why there is no solution, for as long as there is none.
    pub causes: Vec<Cause>,
    pub remarks: Vec<Cause>,
    pub newton: Newton,
    pub purpose: Purpose,
    settings: &'s Settings,
}

impl<'s> SolutionList<'s> {
    pub fn new(equations: &Equations, settings: &'s Settings, purpose: Purpose) -> Self {
        Self {
            entries: Vec::new(),
            causes: Vec::new(),
            remarks: Vec::new(),
            newton: equations.newton(),
            purpose,
            settings,
        }
    }

    /// Lists a point if it is accepted. False if it is, and there is no room for it.
    pub fn admit(&mut self, equations: &mut Equations, root: Root) -> Result<bool, Halt> {
        let Root { mut x, switches } = root;
        equations.resume(&x, &switches)?;
        let acceptance = accept(equations, &mut self.newton, &mut x)?;
        if !acceptance.is_solution() {
            log::info!("a candidate is no solution: {:?}", acceptance.flaw);
            return Ok(true);
        }
        let found = Found {
            x,
            check: acceptance.check,
            unresolved: acceptance.unresolved,
            jumps: Vec::new(),
        };
        if self.purpose == Purpose::Seeds || equations.topology.anchors().next().is_none() {
            return self.add(equations, found);
        }
        // Each solution has floating values of its own, and the search goes on with the old ones.
        let anchored = equations.linear.rhs.clone();
        let added = self.conserve(equations, found);
        let added = added.and_then(|found| self.add(equations, found));
        equations.linear.rhs = anchored;
        added
    }

    /// Leaves the devices loaded at the result.
    fn conserve(&self, equations: &mut Equations, found: Found) -> Result<Found, Halt> {
        let switches = equations.circuit.switches();
        let mut search = Search::new(equations, self.settings);
        verify(search.equations, &mut search.newton, &found.x)?;
        let (found, switches) = match search.conserve_storage(&found)? {
            Some(conserved) => (conserved, equations.circuit.switches()),
            None => (found, switches),
        };
        equations.resume(&found.x, &switches)?;
        Ok(found)
    }

    fn add(&mut self, equations: &mut Equations, found: Found) -> Result<bool, Halt> {
        let Found {
            x,
            check,
            unresolved,
            ..
        } = found;
        let remarks = point::remarks(equations, &x, &check, unresolved, Dependence::Untested);
        if self.settings.strict && !remarks.warnings.is_empty() {
            self.causes = remarks.warnings;
            return Ok(true);
        }
        let room = (MOST_VALUES / x.len().max(1)).clamp(1, self.settings.max_solutions);
        if self.entries.len() >= room {
            return Ok(false);
        }
        for remark in remarks.notes.into_iter().chain(remarks.warnings) {
            add_remark(&mut self.remarks, remark);
        }
        let switches = equations.circuit.switches();
        equations.meter.set_timeout(self.settings.timeout);
        let assessment = match self.purpose {
            Purpose::Report => assess_modes(equations, &x, &check)?,
            Purpose::Seeds => Stability::Undecided.into(),
        };
        self.entries.push(ListedSolution {
            remark: diagnosis::beyond_supplies(&equations.netlist, &equations.supplies, &x),
            solution: Solution {
                x,
                residual: check.residual,
                stability: assessment.stability,
                growing_mode: assessment.growing_mode,
            },
            switches,
            index: (check.undetermined.is_none()).then(|| degree::index(check.passive_determinant)),
        });
        Ok(true)
    }
}

/// Says each thing once about the same nodes, although its figures differ from solution to solution.
pub fn add_remark(remarks: &mut Vec<Cause>, remark: Cause) {
    let names = remark.names();
    let repeats = |said: &Cause| said.kind() == remark.kind() && said.names() == names;
    if !remarks.iter().any(repeats) {
        remarks.push(remark);
    }
}
