//! The settings that only some of the papers' methods have.

use super::number::spice_number;
use crate::analysis::Method;
use crate::circuit::{Class, Equations, GROUND};
use crate::homotopy::Coupling;

const AUTO: &str = "auto";
/// Above this, the exponential of the double bounded homotopy overflows.
const LARGEST_C: f64 = 1000.0;

/// None stands for `auto`.
#[derive(Clone, Debug, PartialEq)]
pub struct Tuning {
    /// The stepping source's node, or the voltage source where a loop is broken.
    pub at: Option<String>,
    /// The volts that either starts from.
    pub hold: Option<f64>,
    /// `C` of the double bounded and biparameter homotopies
    pub c: f64,
    /// `D` of the double bounded homotopy
    pub d: Option<f64>,
    /// The biparameter homotopy keeps every unknown within plus and minus this.
    pub bound: Option<f64>,
    pub coupling: Coupling,
}

impl Tuning {
    pub const DEFAULT: Self = Self {
        at: None,
        hold: None,
        c: 1.0,
        d: None,
        bound: None,
        coupling: Coupling::Through(0.75, 0.5),
    };

    /// `text` is in lower case. None for a key that is not one of these; the error says what the
    /// key takes.
    pub(crate) fn set(&mut self, key: &str, text: &str) -> Option<Result<(), &'static str>> {
        let optional = |least: f64| match text {
            AUTO => Some(None),
            _ => spice_number(text).filter(|value| *value > least).map(Some),
        };
        let (done, expected) = match key {
            "at" => {
                let name = Some(text).filter(|text| !text.is_empty());
                let name = name.map(|name| (name != AUTO).then(|| name.to_owned()));
                (name.map(|name| self.at = name), "a name, or auto")
            }
            "hold" => (optional(f64::MIN).map(|v| self.hold = v), "volts, or auto"),
            "coef-c" => {
                let c = spice_number(text).filter(|c| *c > 0.0 && *c <= LARGEST_C);
                (c.map(|c| self.c = c), "a number above 0, up to 1000")
            }
            "coef-d" => (
                optional(0.0).map(|d| self.d = d),
                "a number above 0, or auto",
            ),
            "bound" => (
                optional(0.0).map(|b| self.bound = b),
                "volts above 0, or auto",
            ),
            "coupling" => (
                parse_coupling(text).map(|coupling| self.coupling = coupling),
                "cubic, or A:B with 0.5 < A < 1 and 0 < B < 1",
            ),
            _ => return None,
        };
        Some(done.ok_or(expected))
    }

    pub(crate) fn get(&self, key: &str) -> Option<String> {
        let number = |value: Option<f64>| value.map_or(AUTO.to_owned(), |v| v.to_string());
        Some(match (key, self.coupling) {
            ("at", _) => self.at.as_deref().unwrap_or(AUTO).to_owned(),
            ("hold", _) => number(self.hold),
            ("coef-c", _) => self.c.to_string(),
            ("coef-d", _) => number(self.d),
            ("bound", _) => number(self.bound),
            ("coupling", Coupling::Cubic) => "cubic".to_owned(),
            ("coupling", Coupling::Through(a, b)) => format!("{a}:{b}"),
            _ => return None,
        })
    }

    /// Why `method` cannot be used on this circuit with these settings, if it cannot.
    pub fn objection(&self, method: Method, equations: &Equations) -> Option<String> {
        self.places(method, equations).err()
    }

    /// The `(equation, unknown)` pairs that a stepping source or a broken loop may let go and hold.
    pub(crate) fn places(
        &self,
        method: Method,
        equations: &Equations,
    ) -> Result<Vec<(usize, usize)>, String> {
        let netlist = &equations.netlist;
        let is_wanted = |name: &str| self.at.as_ref().is_none_or(|at| at == name);
        let is_free = |node: usize| equations.supplies.fixed.iter().all(|fixed| fixed.0 != node);
        let (places, needed): (Vec<_>, _) = match method {
            Method::SteppingSource => {
                let nodes = (0..netlist.size()).filter(|&node| {
                    let unknown = &netlist.unknowns[node];
                    unknown.is_netlist_node() && is_wanted(&unknown.name) && is_free(node)
                });
                let places = nodes.map(|node| (node, node));
                (places.collect(), "a node that no voltage source fixes")
            }
            Method::BrokenLoop => {
                let cuts = netlist.devices.iter().filter(|device| {
                    device.class == Class::VoltageSource
                        && device.value == 0.0
                        && !device.terminals.contains(&GROUND)
                        && is_wanted(&device.name)
                });
                let places = cuts.filter_map(|cut| Some((cut.branch?, cut.terminals[1])));
                (places.collect(), "a source of 0 V in series with the loop")
            }
            _ => return Ok(Vec::new()),
        };
        let name = method.name();
        match &self.at {
            _ if !places.is_empty() => Ok(places),
            Some(at) => Err(format!("{name} needs {needed}, and at={at} is not one")),
            None => Err(format!("{name} needs {needed}, and the circuit has none")),
        }
    }
}

fn parse_coupling(text: &str) -> Option<Coupling> {
    if text == "cubic" {
        return Some(Coupling::Cubic);
    }
    let (a, b) = text.split_once(':')?;
    let (a, b) = (spice_number(a)?, spice_number(b)?);
    (0.5 < a && a < 1.0 && 0.0 < b && b < 1.0).then_some(Coupling::Through(a, b))
}
