//! `H = (1 − λ)·G·(x − a) + L·x − b + N(λ·x)` (Melville et al., section 3.2).
//!
//! The nonlinear devices `N` see their terminal voltages times `λ`, so that the circuit starts out
//! linear. The entries that tie a behavioural source's branch to its nodes count as linear;
//! scaled to zero, they would leave its row empty.

use super::{Embedding, Leak, VariableGain};
use crate::circuit::Equations;
use crate::path::{Fidelity, Halt, Linearization};

pub struct VariableStimulus<'g> {
    target: Target<'g>,
    stimulus: Vec<f64>,
}

enum Target<'g> {
    Circuit(Leak),
    /// Phase 1 of the variable-gain homotopy, which keeps the whole leak.
    Gainless(&'g mut VariableGain),
}

impl<'g> VariableStimulus<'g> {
    pub fn new(leak: Leak) -> Self {
        Self {
            stimulus: leak.target.clone(),
            target: Target::Circuit(leak),
        }
    }

    /// Leads to the start of `gain`.
    pub fn towards(gain: &'g mut VariableGain) -> Self {
        Self {
            stimulus: gain.leak.target.clone(),
            target: Target::Gainless(gain),
        }
    }
}

impl Embedding for VariableStimulus<'_> {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let lambda = self.lambda(p);
        self.stimulus
            .iter_mut()
            .zip(x)
            .for_each(|(seen, x)| *seen = lambda.value * x);
        let (fidelity, leak, weight, rate) = match &mut self.target {
            Target::Circuit(leak) => (
                equations.load(&self.stimulus, None)?,
                &*leak,
                lambda.rest,
                -lambda.rate,
            ),
            Target::Gainless(gain) => (
                gain.load(equations, &self.stimulus, 1.0)?,
                &gain.leak,
                1.0,
                0.0,
            ),
        };
        let pattern = &equations.netlist.pattern;
        self.stimulus.fill(0.0);
        pattern.multiply_add(
            &equations.nonlinear.jacobian,
            x,
            lambda.rate,
            &mut self.stimulus,
        );
        equations
            .nonlinear
            .jacobian
            .iter_mut()
            .for_each(|entry| *entry *= lambda.value);
        equations.assemble(x, out);
        out.slope.copy_from_slice(&self.stimulus);
        leak.add(&equations.netlist.pattern, x, weight, rate, out);
        Ok(fidelity)
    }
}
