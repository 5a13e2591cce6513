//! `H = (1 − λ)·G·(x − a) + F(x; λ·α)` (Melville et al., section 3.2).
//!
//! Ebers-Moll currents are linear in the gains `α`, so `F(x; λ·α) = F + (1 − λ)·(D − T)`, with `T`
//! the transistors as ngspice has them and `D` the same without gain: two diodes each, and the
//! series resistances. Nothing in the user's models is changed. For other transistors `D` is what
//! they conduct without bias, and `λ` scales the rest of their current.

use super::{Embedding, Leak};
use crate::circuit::{Equations, Junction, Stamp};
use crate::linalg::Pattern;
use crate::path::{Fidelity, Halt, Linearization};

pub struct VariableGain {
    pub(super) leak: Leak,
    /// The transistors' Jacobian at zero bias.
    resistances: Vec<f64>,
    diodes: Vec<Diode>,
    /// `T`, and then `T − D`.
    gain: Stamp,
}

impl VariableGain {
    pub fn new(equations: &mut Equations, leak: Leak) -> Result<Self, Halt> {
        let netlist = equations.netlist.clone();
        let mut gain = Stamp::new(&netlist.pattern);
        equations.load(&vec![0.0; netlist.size()], Some(&mut gain))?;
        let is_free = |node: usize| netlist.held.binary_search(&node).is_err();
        let diodes = netlist
            .junctions
            .iter()
            .map(|&junction| Diode::new(junction, &netlist.pattern, is_free));
        Ok(Self {
            leak,
            resistances: gain.jacobian.clone(),
            diodes: diodes.collect(),
            gain,
        })
    }

    /// Loads the devices with the share `rest` of their gain taken away.
    pub(super) fn load(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        rest: f64,
    ) -> Result<Fidelity, Halt> {
        let mut fidelity = equations.load(x, Some(&mut self.gain))?;
        self.gain
            .jacobian
            .iter_mut()
            .zip(&self.resistances)
            .for_each(|(entry, r)| *entry -= r);
        for diode in &mut self.diodes {
            fidelity = fidelity.max(diode.subtract_from(x, &mut self.gain));
        }
        let all = &mut equations.nonlinear;
        let parts = self.gain.jacobian.iter().chain(&self.gain.rhs);
        all.jacobian
            .iter_mut()
            .chain(&mut all.rhs)
            .zip(parts)
            .for_each(|(sum, part)| *sum -= rest * part);
        Ok(fidelity)
    }
}

impl Embedding for VariableGain {
    fn evaluate(
        &mut self,
        equations: &mut Equations,
        x: &[f64],
        p: f64,
        out: &mut Linearization,
    ) -> Result<Fidelity, Halt> {
        let lambda = self.lambda(p);
        let fidelity = self.load(equations, x, lambda.rest)?;
        equations.assemble(x, out);
        let pattern = &equations.netlist.pattern;
        self.gain
            .add_currents(pattern, x, lambda.rate, &mut out.slope);
        self.leak.add(pattern, x, lambda.rest, -lambda.rate, out);
        Ok(fidelity)
    }
}

struct Diode {
    junction: Junction,
    /// The entries it stamps, with their signs.
    entries: Vec<(usize, f64)>,
    rows: Vec<(usize, f64)>,
    /// Where its exponential turns upwards.
    knee: f64,
    last_voltage: f64,
}

impl Diode {
    fn new(junction: Junction, pattern: &Pattern, is_free: impl Fn(usize) -> bool) -> Self {
        let mut ends = vec![(junction.anode, 1.0), (junction.cathode, -1.0)];
        ends.retain(|(node, _)| *node < pattern.size());
        let rows: Vec<_> = ends
            .iter()
            .copied()
            .filter(|(node, _)| is_free(*node))
            .collect();
        let pairs = rows
            .iter()
            .flat_map(|row| ends.iter().map(move |column| (row, column)));
        let entries = pairs
            .filter_map(|(row, column)| Some((pattern.find(row.0, column.0)?, row.1 * column.1)));
        let knee = junction.thermal * (junction.thermal / junction.saturation * 1e-2).ln();
        Self {
            junction,
            entries: entries.collect(),
            rows,
            knee,
            last_voltage: 0.0,
        }
    }

    fn subtract_from(&mut self, x: &[f64], stamp: &mut Stamp) -> Fidelity {
        let Junction {
            anode,
            cathode,
            saturation,
            thermal,
        } = self.junction;
        let wanted = x.get(anode).unwrap_or(&0.0) - x.get(cathode).unwrap_or(&0.0);
        // Beyond the knee, rise only as far as the current that the last tangent promised.
        let base = self.last_voltage.max(self.knee);
        let limited = wanted > base + 2.0 * thermal;
        let voltage = if limited {
            base + thermal * ((wanted - base) / thermal).ln_1p()
        } else {
            wanted
        };
        self.last_voltage = voltage;
        let conductance = saturation / thermal * (voltage / thermal).exp();
        let offset = saturation * (voltage / thermal).exp_m1() - conductance * voltage;
        self.entries
            .iter()
            .for_each(|&(entry, sign)| stamp.jacobian[entry] -= sign * conductance);
        self.rows
            .iter()
            .for_each(|&(row, sign)| stamp.rhs[row] += sign * offset);
        if limited {
            Fidelity::Limited
        } else {
            Fidelity::Exact
        }
    }
}
