//! The parts of a B source's expression that depend on time.

use super::devices::Family;
use super::layout::{Expression, Instance, Term};
use std::ffi::CStr;
use std::ptr::null_mut;

// ngspice's numbers for the kinds of term.
const FUNCTION: i32 = 6;
const VARIABLE: i32 = 8;
/// The pair that holds a function's arguments, which has no value of its own.
const COMMA: i32 = 10;
const TIME: i32 = 12;

/// An expression, or a term of one. It lives as long as its circuit.
#[derive(Clone, Copy)]
pub struct Formula(Expression);

#[derive(Clone, Copy, Default)]
struct Uses {
    time: bool,
    variables: bool,
}

impl Formula {
    pub fn of(family: &Family, instance: *mut Instance) -> Option<Self> {
        let given = |name| {
            // SAFETY: a B source answers to these two names with its parsed expression, or null.
            unsafe { family.ask(instance, name)?.expression.as_ref() }
        };
        given(c"i")
            .or_else(|| given(c"v"))
            .map(|found| Self(*found))
    }

    /// Whether it calls `ddt`, which keeps earlier values in a place of its own.
    pub fn differentiates(&self) -> bool {
        self.terms().into_iter().any(|term| {
            // SAFETY: `terms` lists no null, and a function's term points to its name.
            unsafe { (*term).kind == FUNCTION && CStr::from_ptr((*term).function) == c"ddt" }
        })
    }

    /// The largest terms that depend on time, and on no voltage or current.
    pub fn functions_of_time(&self) -> Vec<Self> {
        let mut uses = std::collections::HashMap::<_, Uses>::new();
        for term in self.terms().into_iter().rev() {
            // SAFETY: `terms` lists no null, and the tree lives as long as the circuit.
            let Term {
                kind, left, right, ..
            } = unsafe { *term };
            let [left, right] = [left, right].map(|at| uses.get(&at).copied().unwrap_or_default());
            let own = Uses {
                time: kind == TIME || left.time || right.time,
                variables: kind == VARIABLE || left.variables || right.variables,
            };
            uses.insert(term, own);
        }
        let (mut found, mut pending) = (Vec::new(), vec![self.0.root]);
        while let Some(root) = pending.pop() {
            let Some(own) = uses.get(&root).filter(|own| own.time) else {
                continue;
            };
            // SAFETY: only live terms are in `uses`.
            let term = unsafe { *root };
            if own.variables || term.kind == COMMA {
                pending.extend([term.left, term.right]);
            } else {
                found.push(Self(Expression {
                    variable_count: 0,
                    root,
                    slopes: null_mut(),
                    ..self.0
                }));
            }
        }
        found
    }

    /// Its value at the circuit's present time, with its variables at arbitrary fixed values.
    pub fn value(&self, gmin: f64) -> f64 {
        let mut expression = self.0;
        let count = expression.variable_count;
        let mut variables: Vec<_> = (0..count).map(|k| 1.0 / f64::from(k + 3)).collect();
        let (mut slopes, mut value) = (variables.clone(), f64::NAN);
        let status = expression.evaluate.map(|evaluate| {
            let (variables, slopes) = (variables.as_mut_ptr(), slopes.as_mut_ptr());
            // SAFETY: it is the expression's own function, and both arrays have a member per variable.
            unsafe { evaluate(&mut expression, gmin, &mut value, variables, slopes) }
        });
        if status == Some(0) { value } else { f64::NAN }
    }

    /// Every term, each before its operands.
    fn terms(&self) -> Vec<*mut Term> {
        let (mut terms, mut pending) = (Vec::new(), vec![self.0.root]);
        while let Some(at) = pending.pop() {
            // SAFETY: an operand is a term of the same tree, or null.
            if let Some(term) = unsafe { at.as_ref() } {
                terms.push(at);
                pending.extend([term.left, term.right]);
            }
        }
        terms
    }
}
