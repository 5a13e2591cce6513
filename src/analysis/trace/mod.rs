//! The DC curve against a source: all its branches, their stability, and its turning points.

mod branch_search;
mod curve;
mod stability;
mod swept;
mod tracer;

pub use curve::{Shortfall, Trace, TracePoint, Turn, TurnKind};
pub use swept::Sweep;

use super::all::objection;
use super::{Settings, Work};
use crate::circuit::{Class, Equations, Mass};
use swept::Swept;
use tracer::Tracer;

/// An error means that the circuit, the source or a setting is unfit.
pub fn trace(
    equations: &mut Equations,
    sweep: &Sweep,
    settings: &Settings,
) -> Result<Trace, String> {
    if let Some(objection) = objection(equations, settings) {
        return Err(objection);
    }
    let (mass, newton) = (Mass::UNIFORM.matrix(&equations.netlist), equations.newton());
    let swept = &mut Swept::new(equations, sweep)?;
    let trace = Trace {
        source: swept.source.name.clone(),
        is_voltage: swept.source.class == Class::VoltageSource,
        unknowns: swept.equations.netlist.unknowns.clone(),
        branches: Vec::new(),
        turns: Vec::new(),
        halt: None,
        shortfall: None,
        causes: Vec::new(),
        notes: Vec::new(),
        diagnosis: Vec::new(),
        work: Work::default(),
    };
    let tracer = Tracer {
        is_large: stability::stride(trace.unknowns.len()) > 1,
        swept,
        newton,
        mass: &mass,
        until_refinement: 0,
        branches: Vec::new(),
    };
    Ok(branch_search::fill(trace, tracer, settings))
}
