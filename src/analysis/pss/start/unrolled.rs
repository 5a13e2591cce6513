//! The steady state as one operating point (Melville et al., section 4).
//!
//! `f(xₖ, tₖ) + (q(xₖ) − q(xₖ₋₁))/h = 0` for `m` copies of the circuit, with `k` taken modulo `m`.
//! The backward difference keeps the whole passive, so the homotopies converge on it as they do on
//! the circuit itself. Copy `k` is at the time `(k + 1)·h`.

use crate::analysis::pss::algebra::Blocks;
use crate::analysis::pss::problem::Problem;
use crate::circuit::dynamics::{Instant, Memory, Moment};
use crate::circuit::{Circuit, Class, Device, GROUND, Junction, Netlist, Stamp};
use crate::path::Fidelity;
use std::rc::Rc;

pub struct Unrolled<'s, 'd> {
    problem: &'s mut Problem<'d>,
    netlist: Rc<Netlist>,
    /// Place `2k` is copy `k` itself, and `2k + 1` its tie to the copy before.
    blocks: Blocks,
    step: f64,
    /// The last copy as the first one's predecessor, and then each copy.
    memories: Vec<Memory>,
    saved: Vec<Memory>,
    /// What `memories[0]` follows: itself, as last loaded. Sums of incremental charges start there.
    origin: Memory,
    switches: Vec<usize>,
    instant: Instant,
    share: Stamp,
}

impl<'s, 'd> Unrolled<'s, 'd> {
    /// Every copy's devices start with `memory`.
    pub fn new(problem: &'s mut Problem<'d>, copies: usize, memory: &Memory) -> Self {
        let (pattern, size) = (problem.netlist.pattern.clone(), problem.size());
        let places: Vec<_> = (0..copies)
            .flat_map(|k| [(k, k), (k, (k + copies - 1) % copies)])
            .collect();
        let means = problem.anchors.centred.iter();
        let means = means.flat_map(|&i| (0..copies).map(move |k| (i, k * size + i)));
        let blocks = Blocks::new(&pattern, copies, &places, means);
        let memories = vec![memory.clone(); copies + 1];
        Self {
            netlist: Rc::new(unroll(problem, &blocks, copies)),
            blocks,
            step: problem.drive.period / copies as f64,
            saved: memories.clone(),
            memories,
            origin: memory.clone(),
            switches: problem.dynamics.switch_states(),
            instant: Instant::new(&pattern),
            share: Stamp::new(&pattern),
            problem,
        }
    }

    /// The devices' state at the end of the period.
    pub fn last_memory(&self) -> Memory {
        self.memories[self.copies()].clone()
    }

    fn copies(&self) -> usize {
        self.memories.len() - 1
    }

    /// Loads `memories[index]` into `instant`. Switches take their state from the copy before.
    fn load_copy(&mut self, index: usize, x: &[f64], with_share: bool) -> Fidelity {
        let (earlier, rest) = self.memories.split_at_mut(index);
        let (before, step) = match earlier.last() {
            Some(before) => (before, self.step),
            None => (&self.origin, Memory::LONG_AGO),
        };
        let (memory, time) = (&mut rest[0], self.step * index as f64);
        let time = if index == 0 {
            self.problem.drive.period
        } else {
            time
        };
        let mut load = |memory: &mut Memory| {
            let at = Moment {
                time,
                x,
                step,
                before,
            };
            let share = with_share.then_some(&mut self.share);
            // The search learns of a halt from `take_interrupt`.
            let loaded = self.problem.load(at, memory, &mut self.instant, share);
            loaded.unwrap_or(Fidelity::Undefined)
        };
        let switches = if index == 0 { &[][..] } else { &self.switches };
        for &state in switches {
            memory.present[state] = before.present[state];
        }
        let fidelity = load(memory);
        // A switch that turns calls its load inexact.
        match switches
            .iter()
            .any(|&s| memory.present[s] != before.present[s])
        {
            true => load(memory),
            false => fidelity,
        }
    }

    fn add(&self, place: usize, factor: f64, part: &Stamp, sum: &mut Stamp) {
        self.blocks
            .add(place, factor, &part.jacobian, &mut sum.jacobian);
        let rows = &mut sum.rhs[place / 2 * part.rhs.len()..];
        for (sum, part) in rows.iter_mut().zip(&part.rhs) {
            *sum += factor * part;
        }
    }
}

impl Circuit for Unrolled<'_, '_> {
    fn netlist(&self) -> &Rc<Netlist> {
        &self.netlist
    }

    fn load(
        &mut self,
        x: &[f64],
        all: &mut Stamp,
        mut transistors: Option<&mut Stamp>,
    ) -> Fidelity {
        let (copies, size, rate) = (self.copies(), self.problem.size(), 1.0 / self.step);
        for stamp in transistors.as_deref_mut().into_iter().chain([&mut *all]) {
            stamp.jacobian.fill(0.0);
            stamp.rhs.fill(0.0);
        }
        let (first, rest) = self.memories.split_at_mut(1);
        for &state in &self.switches {
            first[0].present[state] = rest[copies - 1].present[state];
        }
        self.origin.assign(&first[0]);
        let mut fidelity = self.load_copy(0, &x[(copies - 1) * size..], false);
        for (k, x) in x.chunks_exact(size).enumerate() {
            self.add(2 * k + 1, -rate, &self.instant.charge, all);
            fidelity = fidelity.max(self.load_copy(k + 1, x, transistors.is_some()));
            self.add(2 * k, rate, &self.instant.charge, all);
            self.add(2 * k, 1.0, &self.instant.current, all);
            if let Some(transistors) = &mut transistors {
                self.add(2 * k, 1.0, &self.share, transistors);
            }
        }
        let (first, last) = (&self.memories[0].present, &self.memories[copies].present);
        match self.switches.iter().any(|&s| first[s] != last[s]) {
            true => fidelity.max(Fidelity::Limited),
            false => fidelity,
        }
    }

    fn reset(&mut self, x: &[f64], all: &mut Stamp) {
        all.jacobian.fill(0.0);
        all.rhs.fill(0.0);
        let dynamics = &mut *self.problem.dynamics;
        dynamics
            .circuit()
            .reset(&x[..self.share.rhs.len()], &mut self.share);
        self.memories.fill(dynamics.memory());
        for k in 0..self.copies() {
            self.add(2 * k, 1.0, &self.share, all);
        }
    }

    fn save(&mut self) {
        let pairs = self.saved.iter_mut().zip(&self.memories);
        pairs.for_each(|(saved, memory)| saved.assign(memory));
    }

    fn restore(&mut self) {
        let pairs = self.memories.iter_mut().zip(&self.saved);
        pairs.for_each(|(memory, saved)| memory.assign(saved));
    }

    /// With each copy's own linear storage, a relaxation is the circuit's envelope settling.
    fn load_storage(&mut self, _: &[f64], storage: &mut [f64]) {
        storage.fill(0.0);
        for k in 0..self.copies() {
            self.blocks.add(2 * k, 1.0, &self.problem.storage, storage);
        }
    }

    fn take_interrupt(&mut self) -> bool {
        self.problem.may_go_on().is_err()
            || self.problem.meter.evaluations_left() < self.memories.len() as u64
    }
}

/// All copies keep the user's names, so that messages do.
fn unroll(problem: &mut Problem, blocks: &Blocks, copies: usize) -> Netlist {
    let (one, size) = (problem.netlist.clone(), problem.size());
    let step = problem.drive.period / copies as f64;
    let mut all = Netlist::empty(blocks.pattern.clone());
    let mut expected = vec![0.0; blocks.pattern.entry_count()];
    let conducts: Vec<_> = one.conducts.iter().map(|&on| f64::from(on)).collect();
    for k in 0..copies {
        let matrix = &mut all.linear.jacobian;
        blocks.add(2 * k, 1.0, &problem.conductance, matrix);
        blocks.add(2 * k, 1.0 / step, &problem.storage, matrix);
        blocks.add(2 * k + 1, -1.0 / step, &problem.storage, matrix);
        blocks.add(2 * k, 1.0, &conducts, &mut expected);
        let sources = &mut all.linear.rhs[k * size..][..size];
        problem.sources((k + 1) as f64 * step, sources);
        let shift = |i: usize| if i == GROUND { i } else { k * size + i };
        all.unknowns.extend_from_slice(&one.unknowns);
        all.devices.extend(one.devices.iter().map(|device| {
            let mut copy = device.clone();
            copy.terminals.iter_mut().for_each(|i| *i = shift(*i));
            copy.branch = device.branch.map(shift);
            match (device.class, device.branch) {
                (Class::Inductor, _) => copy.class = Class::Resistor,
                (Class::VoltageSource, Some(row)) => copy.value = sources[row],
                _ => {}
            }
            copy
        }));
        // Listed as resistors, our anchors keep the operating point from adding its own.
        let anchors = problem
            .anchors
            .pinned
            .iter()
            .chain(&problem.anchors.centred);
        let nodes = anchors.filter(|&&i| one.unknowns[i].is_voltage());
        all.devices.extend(nodes.map(|&node| {
            Device::new(
                "ground".to_owned(),
                Class::Resistor,
                vec![shift(node), GROUND],
            )
        }));
        all.compiled_paths
            .extend(one.compiled_paths.iter().map(|pair| pair.map(shift)));
        all.junctions.extend(one.junctions.iter().map(|j| Junction {
            anode: shift(j.anode),
            cathode: shift(j.cathode),
            ..*j
        }));
        let nodeset = one.nodeset.iter();
        all.nodeset
            .extend(nodeset.map(|&(node, volts)| (shift(node), volts)));
        for &i in &problem.anchors.centred {
            let Some(entry) = blocks.pattern.find(i, shift(i)) else {
                continue;
            };
            let strength = problem.storage[one.pattern.diagonal(i)] / step;
            let strength = if strength == 0.0 { 1.0 } else { strength };
            all.linear.jacobian[entry] += strength / copies as f64;
        }
    }
    let entries = expected.iter().zip(&all.linear.jacobian);
    all.conducts = entries.map(|(a, b)| *a != 0.0 || *b != 0.0).collect();
    all.shunt = one.shunt;
    all
}
