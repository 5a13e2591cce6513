//! A circuit's [`Netlist`], from its wiring and from what its devices stamp at the origin.

use super::survey;
use crate::circuit::{Netlist, Stamp, Unknown};
use crate::ngspice::HostCircuit;
use crate::ngspice::sys::devices::Role;
use crate::ngspice::sys::handle::mode;

/// ngspice holds an `.ic` node with this conductance, if a branch current enters it.
const HOLDING_CONDUCTANCE: f64 = 1e10;

impl HostCircuit {
    pub(crate) fn survey(&mut self) -> Netlist {
        let pattern = self.matrix.pattern.clone();
        let mut unknowns = super::unknowns::unknowns(self.handle, &self.families);
        let compiled_paths = self.probe_compiled_models(&mut unknowns);
        let (origin, starting) = (vec![0.0; pattern.size()], self.kind | mode::STARTING);
        let (mut linear, mut other) = (Stamp::new(&pattern), Stamp::new(&pattern));
        self.stamp(&origin, starting, |family| family.name == "BJT");
        let junctions = survey::junctions(&self.families);
        self.take_stamp(&mut other);
        self.stamp(&origin, starting, |family| family.role == Role::Linear);
        self.take_stamp(&mut linear);
        // An expression may have no value at the origin; its branch then stays nonlinear.
        for family in self
            .families
            .clone()
            .iter()
            .filter(|family| family.role == Role::Behavioural)
        {
            self.stamp(&origin, starting, |chosen| chosen.models == family.models);
        }
        self.take_stamp(&mut other);
        for (entry, row, column) in pattern.entries() {
            let value = other.jacobian[entry];
            if value.abs() == 1.0
                && unknowns[row].is_voltage()
                && !unknowns[column].is_voltage()
                && let Some(mirror) = pattern.find(column, row)
                && other.jacobian[mirror] != 0.0
            {
                self.incidence.extend([(entry, value), (mirror, value)]);
            }
        }
        self.incidence
            .iter()
            .for_each(|&(entry, value)| linear.jacobian[entry] += value);
        let (devices, origins) = survey::devices(&self.families, &unknowns, &linear.rhs);
        self.origins = origins;
        let conducts: Vec<_> = linear
            .jacobian
            .iter()
            .zip(&other.jacobian)
            .map(|(a, b)| *a != 0.0 || *b != 0.0)
            .collect();
        let mut held = self.hold_initial_conditions(&unknowns, &mut linear);
        let extensions = *self.handle.extensions();
        let shunt = if extensions.has_shunts != 0 {
            extensions.shunt_conductance
        } else {
            0.0
        };
        let shunt = shunt + self.handle.tail().gshunt;
        for node in (0..pattern.size()).filter(|&i| unknowns[i].is_voltage() && !held.contains(&i))
        {
            linear.jacobian[pattern.diagonal(node)] += shunt;
        }
        held.sort_unstable();
        let mut netlist = Netlist {
            nodeset: survey::nodeset(self.handle),
            opaque_dynamics: survey::opaque_dynamics(&self.families),
            has_events: self.handle.has_events(),
            shunt,
            pattern,
            unknowns,
            devices,
            linear,
            conducts,
            junctions,
            held,
            compiled_paths,
            added: Default::default(),
        };
        survey::mark_nonlinear_entries(&mut netlist);
        netlist
    }

    /// Before a transient, ngspice replaces the equation of each `.ic` node. So do we.
    fn hold_initial_conditions(&mut self, unknowns: &[Unknown], linear: &mut Stamp) -> Vec<usize> {
        if self.kind != mode::TRANSIENT_OP {
            return Vec::new();
        }
        let pattern = self.matrix.pattern.clone();
        let conditions = survey::initial_conditions(self.handle);
        let mut strengths = vec![None; pattern.size()];
        conditions
            .iter()
            .for_each(|&(node, _)| strengths[node] = Some(1.0));
        for (entry, row, column) in pattern.entries() {
            match (&mut strengths[row], unknowns[column].is_voltage()) {
                (Some(_), true) => self.held_entries.push(entry),
                (Some(strength), false) => *strength = HOLDING_CONDUCTANCE,
                (None, _) => {}
            }
        }
        self.held_entries
            .iter()
            .for_each(|&entry| linear.jacobian[entry] = 0.0);
        for &(node, volts) in &conditions {
            let strength = strengths[node].unwrap_or(1.0);
            linear.jacobian[pattern.diagonal(node)] = strength;
            linear.rhs[node] = strength * volts;
        }
        conditions.into_iter().map(|(node, _)| node).collect()
    }
}
