//! The monodromy matrix `M = ∂x(T)/∂x(0)`.
//!
//! A small change of charge is carried over a step by one solution with the step's own Jacobian.
//! With few states, each is carried along as the period is integrated. With many, the Jacobians are
//! kept, and a product `M·v` is one sweep over them (Telichevesky, Kundert and White, 1995).

use super::collocation::spread_charge;
use super::corrector::Corrector;
use super::step::StepSolver;
use super::time_point::TimePoint;
use crate::analysis::pss::algebra::{Condenser, Ordering, StageFactors, StageValues, Terms};
use crate::analysis::pss::problem::{Formulation, Problem};
use crate::analysis::pss::waveform::{BACKWARD, RADAU, RADAU_WEIGHTS};
use crate::linalg::Lu;
use crate::path::Halt;
use nalgebra::{DMatrix, DVector};
use std::cell::RefCell;
use std::rc::Rc;

/// Factors are kept up to 200 MB a period. Those of later steps are made again in each sweep.
const MOST_KEPT_VALUES: usize = 25_000_000;

/// On the states, in their order.
pub enum Monodromy {
    Matrix(DMatrix<f64>),
    Sweep(Box<Sweep>),
}

/// The circuit, linearised along one period.
pub struct Sweep {
    /// `∂q/∂x` at the start.
    storage: Vec<f64>,
    steps: Vec<LinearStep>,
    kept_values: usize,
    euler: RefCell<Lu>,
}

struct LinearStep {
    length: f64,
    jacobian: StepJacobian,
    /// The nonlinear devices' `∂q/∂x` at the end, by their places.
    storage: Vec<f64>,
}

enum StepJacobian {
    Factored(StageFactors),
    Unfactored(Rc<Ordering>, Vec<StageValues>),
    Euler(Vec<f64>),
}

/// What a change at the start of a period leads to.
pub struct Response {
    /// Of every unknown.
    pub end: Vec<f64>,
    /// Of the unknowns whose mean is to be zero.
    pub means: Vec<f64>,
}

/// Builds the monodromy step by step.
pub struct Sensitivity {
    pub monodromy: Monodromy,
    /// For a matrix: per state, how the present charges depend on its start.
    charges: Vec<f64>,
}

impl Monodromy {
    /// `M·v`, where `v` has a member for every unknown.
    pub fn apply(
        &self,
        problem: &mut Problem,
        states: &[usize],
        v: &[f64],
    ) -> Result<DVector<f64>, Halt> {
        let on_states =
            |v: &[f64]| DVector::from_iterator(states.len(), states.iter().map(|&i| v[i]));
        Ok(match self {
            Self::Matrix(matrix) => matrix * on_states(v),
            Self::Sweep(sweep) => {
                on_states(&sweep.carry(problem, sweep.charge_of(problem, v))?.end)
            }
        })
    }
}

impl Sensitivity {
    pub fn new(problem: &Problem, start: &TimePoint, states: &[usize]) -> Self {
        let (size, pattern) = (problem.size(), &problem.supernodes.pattern);
        if problem.formulation == Formulation::Condensed {
            let sweep = Sweep {
                storage: start.storage.clone(),
                steps: Vec::new(),
                kept_values: 0,
                euler: RefCell::new(Lu::new(pattern.clone())),
            };
            return Self {
                monodromy: Monodromy::Sweep(Box::new(sweep)),
                charges: Vec::new(),
            };
        }
        let mut charges = vec![0.0; states.len() * size];
        for (charge, &state) in charges.chunks_exact_mut(size).zip(states) {
            for entry in pattern.column(state) {
                charge[pattern.row_of(entry)] = start.storage[entry];
            }
        }
        Self {
            monodromy: Monodromy::Matrix(DMatrix::zeros(states.len(), states.len())),
            charges,
        }
    }

    /// Goes over the step that `step` has just solved, and that has led to `end`.
    pub fn advance(
        &mut self,
        problem: &Problem,
        step: &mut StepSolver,
        end: &TimePoint,
        states: &[usize],
        work: &mut [f64],
    ) {
        let matrix = match &mut self.monodromy {
            Monodromy::Matrix(matrix) => matrix,
            Monodromy::Sweep(sweep) => return sweep.push(problem, step),
        };
        for (column, charge) in self.charges.chunks_exact_mut(problem.size()).enumerate() {
            let change = step.respond(charge, work);
            if end.time == problem.drive.period {
                for (row, &state) in states.iter().enumerate() {
                    matrix[(row, column)] = change[state];
                }
            }
            charge.fill(0.0);
            (problem.supernodes.pattern).multiply_add(&end.storage, change, 1.0, charge);
            drop_spent(charge);
        }
    }
}

/// What has died away would go on as slow subnormal numbers.
fn drop_spent(charges: &mut [f64]) {
    for charge in charges {
        *charge = if charge.abs() < 1e-100 { 0.0 } else { *charge };
    }
}

impl Sweep {
    fn push(&mut self, problem: &Problem, step: &StepSolver) {
        let jacobian = match &step.corrector {
            Corrector::Full(newton) => StepJacobian::Euler(newton.last.jacobian.clone()),
            Corrector::Condensed(newton) => {
                let factors = newton.factors().expect("the step was solved with them");
                self.kept_values += factors.value_count();
                match self.kept_values <= MOST_KEPT_VALUES {
                    true => StepJacobian::Factored(factors.clone()),
                    false => {
                        StepJacobian::Unfactored(factors.ordering.clone(), newton.values.clone())
                    }
                }
            }
        };
        let (places, storage) = (&problem.supernodes.terms.nonlinear, step.end_storage());
        self.steps.push(LinearStep {
            length: step.length(),
            jacobian,
            storage: places.iter().map(|place| storage[place.entry]).collect(),
        });
    }

    /// The charges that a change of the unknowns at the start stands for.
    pub fn charge_of(&self, problem: &Problem, change: &[f64]) -> Vec<f64> {
        let mut charge = vec![0.0; change.len()];
        (problem.supernodes.pattern).multiply_add(&self.storage, change, 1.0, &mut charge);
        charge
    }

    /// Carries a small `charge` from the start of the period to its end.
    pub fn carry(&self, problem: &mut Problem, mut charge: Vec<f64>) -> Result<Response, Halt> {
        let size = problem.size();
        let (mut stages, mut work) = (vec![0.0; RADAU.len() * size], Vec::new());
        let (mut condenser, mut last) = (Condenser::default(), 0);
        let mut means = vec![0.0; problem.anchors.centred.len()];
        for step in &self.steps {
            problem.may_go_on()?;
            let (nodes, weights) = match step.jacobian {
                StepJacobian::Euler(_) => (BACKWARD, &[1.0][..]),
                _ => (RADAU, RADAU_WEIGHTS),
            };
            let stages = &mut stages[..nodes.len() * size];
            spread_charge(nodes, step.length, &charge, stages);
            match &step.jacobian {
                StepJacobian::Factored(factors) => factors.solve(stages, &mut work),
                StepJacobian::Unfactored(ordering, values) => {
                    problem.other_work.factorisations += 1;
                    match (
                        condenser.repeat(ordering, step.length, values),
                        &condenser.factors,
                    ) {
                        (true, Some(factors)) => factors.solve(stages, &mut work),
                        _ => stages.fill(f64::NAN),
                    }
                }
                StepJacobian::Euler(values) => {
                    problem.other_work.factorisations += 1;
                    let mut lu = self.euler.borrow_mut();
                    match lu.factor(values) {
                        Ok(()) => lu.solve(stages),
                        Err(_) => stages.fill(f64::NAN),
                    }
                }
            }
            for (x, weight) in stages.chunks_exact(size).zip(weights) {
                let share = weight * step.length / problem.drive.period;
                let pairs = means.iter_mut().zip(&problem.anchors.centred);
                pairs.for_each(|(mean, &i)| *mean += share * x[i]);
            }
            last = stages.len() - size;
            let (terms, end) = (&problem.supernodes.terms, &stages[last..]);
            charge.fill(0.0);
            Terms::add_linear(&terms.storage, end, &mut charge);
            for (place, storage) in terms.nonlinear.iter().zip(&step.storage) {
                charge[place.row] += storage * end[place.column];
            }
            drop_spent(&mut charge);
        }
        let end = stages[last..][..size].to_vec();
        Ok(Response { end, means })
    }
}
