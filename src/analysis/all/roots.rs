//! The distinct solutions of one part, and what their signs say of those still missing.

use super::block_solver::BlockSolver;
use super::subsystem::{Subsystem, own_switches};
use crate::analysis::continuation::crossings::Root;
use crate::path::{Halt, Newton};
use crate::tolerances::SAME_POINT;

/// In amperes or volts. Newton's method also comes to rest at poles, where far more is left.
const LARGEST_MISFIT: f64 = 1.0;
/// Beyond this many volts or amperes, rounding hides what is left.
const FARTHEST: f64 = 1e9;
/// Where paths start on the line between two solutions. The one between a dead and a working state
/// often lies close to the dead one.
const SHARES_BETWEEN: [f64; 3] = [0.5, 0.15, 0.85];
/// The closest pairs that are tried so. A missing solution has neighbours.
const MOST_PAIRS: usize = 6;

#[derive(Default)]
pub struct Roots {
    /// Their `switches` are the part's own.
    pub list: Vec<Root>,
    /// The sign of `det J` at each, as far as it has been taken.
    indices: Vec<i32>,
}

impl Roots {
    /// Takes the sign of those that were put on the list from outside.
    pub fn take_indices(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
    ) -> Result<(), Halt> {
        for root in &self.list[self.indices.len()..] {
            self.indices.push(solver.examine(subsystem, root)?.index);
        }
        Ok(())
    }

    /// The first that `det J` does not show to be unstable.
    pub fn likely_stable(&self) -> Option<usize> {
        self.indices.iter().position(|index| *index > 0)
    }

    /// By the degree, if the part is passive.
    pub fn lack_one(&self) -> bool {
        self.indices.iter().sum::<i32>() != 1
    }

    /// One of the points between roots of the sign that there are too many of.
    pub fn start_between(&self, number: usize, newton: &Newton) -> Option<Root> {
        let excess = (self.indices.iter().sum::<i32>() - 1).signum();
        let signed = self.list.iter().zip(&self.indices);
        let alike: Vec<_> = signed
            .filter(|root| *root.1 == excess)
            .map(|root| root.0)
            .collect();
        let mut pairs: Vec<_> = (alike.iter().enumerate())
            .flat_map(|(place, b)| alike[..place].iter().map(move |a| (a, b)))
            .map(|(a, b)| (newton.distance(&a.x, &b.x), a, b))
            .collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs.truncate(MOST_PAIRS);
        let (_, a, b) = pairs.get(number / SHARES_BETWEEN.len())?;
        let share = SHARES_BETWEEN[number % SHARES_BETWEEN.len()];
        Some(Root {
            x: a.x
                .iter()
                .zip(&b.x)
                .map(|(a, b)| a + share * (b - a))
                .collect(),
            switches: a.switches.clone(),
        })
    }

    /// Returns the numbers of those that are solutions, whether new or not.
    pub fn add_all(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        found: impl IntoIterator<Item = Root>,
    ) -> Result<Vec<usize>, Halt> {
        let numbers = found
            .into_iter()
            .map(|root| self.add(subsystem, solver, root));
        numbers.filter_map(Result::transpose).collect()
    }

    /// `found` has all the circuit's switches.
    fn add(
        &mut self,
        subsystem: &mut Subsystem,
        solver: &mut BlockSolver,
        found: Root,
    ) -> Result<Option<usize>, Halt> {
        let root = Root {
            switches: own_switches(subsystem.part, &found.switches),
            x: found.x,
        };
        let is_same = |known: &Root| solver.newton.distance(&known.x, &root.x) < SAME_POINT;
        if let Some(number) = self.list.iter().position(is_same) {
            return Ok(Some(number));
        }
        if !subsystem.part.is_linear {
            let seen = solver.examine(subsystem, &root)?;
            if root.x.iter().any(|x| x.abs() > FARTHEST) || seen.misfit >= LARGEST_MISFIT {
                return Ok(None);
            }
            // However close, roots with opposite signs are two.
            let is_blurred = |(known, index): (&Root, &i32)| {
                let mut offsets = known.x.iter().zip(&root.x).zip(&seen.blur);
                *index == seen.index && offsets.all(|((a, b), blur)| (a - b).abs() <= *blur)
            };
            if let Some(number) = self.list.iter().zip(&self.indices).position(is_blurred) {
                return Ok(Some(number));
            }
            self.indices.push(seen.index);
        }
        self.list.push(root);
        Ok(Some(self.list.len() - 1))
    }
}
