//! Random circuits of transistors, diodes and resistors, with strong positive feedback.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use std::fmt::Write;

/// A netlist being drawn. The supply is `p`, and stage `k` drives `n{k}`.
struct Drawing {
    random: Pcg64,
    text: String,
    parts: usize,
}

/// A chain of gain stages with a latch in it, closed into a loop, and tied by stray resistors.
/// Half of the loops invert, which makes a relaxation oscillator; the others latch again.
pub fn deck(seed: u64) -> String {
    let mut drawing = Drawing {
        random: Pcg64::seed_from_u64(seed),
        text: format!("random passive circuit {seed}\n"),
        parts: 0,
    };
    let supply = drawing.between(3.0, 30.0);
    drawing.part('v', &format!("p 0 {supply:.3}"));
    let stages = drawing.random.random_range(3..9);
    let latch = drawing.random.random_range(0..stages);
    for stage in 0..stages {
        let input = format!("n{}", (stage + stages - 1) % stages);
        let output = format!("n{stage}");
        match drawing.random.random_range(0..5) {
            _ if stage == latch => drawing.latch(&input, &output),
            0 => drawing.latch(&input, &output),
            1 => drawing.trigger(&input, &output),
            2 => drawing.comparator(&input, &output),
            3 => drawing.cmos_inverter(&input, &output),
            _ => drawing.inverter(&input, &output),
        }
    }
    for _ in 0..stages / 2 {
        let [a, b] = [(); 2].map(|()| drawing.random.random_range(0..stages));
        drawing.resistor(&format!("n{a}"), &format!("n{b}"), 2e4, 2e6);
    }
    let [npn, pnp] = [(); 2].map(|()| drawing.between(50.0, 800.0));
    let models = format!(
        ".model qn npn(is=1e-15 bf={npn:.0} br=2 vaf=100 rb=20)
.model qp pnp(is=3e-16 bf={pnp:.0} br=2 vaf=60 rb=40)
.model mn nmos(vto=0.7 kp=2m lambda=0.01)
.model mp pmos(vto=-0.8 kp=1m lambda=0.02)
.model dd d(is=1e-14)
"
    );
    drawing.text + &models
}

impl Drawing {
    /// Evenly over the decades.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.random.random())
    }

    fn part(&mut self, letter: char, rest: &str) {
        self.parts += 1;
        writeln!(self.text, "{letter}{} {rest}", self.parts).unwrap();
    }

    fn resistor(&mut self, a: &str, b: &str, low: f64, high: f64) {
        let ohms = self.between(low, high);
        self.part('r', &format!("{a} {b} {ohms:.0}"));
    }

    /// A transistor model, the rail at its emitter, and the other rail.
    fn polarity(&mut self) -> (&'static str, &'static str, &'static str) {
        match self.random.random() {
            true => ("qn", "0", "p"),
            false => ("qp", "p", "0"),
        }
    }

    fn inverter(&mut self, input: &str, output: &str) {
        let (model, near, far) = self.polarity();
        let base = format!("{output}b");
        self.resistor(input, &base, 5e3, 1e5);
        self.resistor(&base, near, 5e3, 1e5);
        self.part('q', &format!("{output} {base} {near} {model}"));
        self.resistor(output, far, 1e3, 3e4);
    }

    fn cmos_inverter(&mut self, input: &str, output: &str) {
        self.part('m', &format!("{output} {input} 0 0 mn"));
        self.part('m', &format!("{output} {input} p p mp"));
    }

    /// Two cross-coupled transistors, one of which the input pulls at.
    fn latch(&mut self, input: &str, output: &str) {
        let (model, near, far) = self.polarity();
        let [other, first, second] = ["c", "a", "b"].map(|end| format!("{output}{end}"));
        self.part('q', &format!("{other} {first} {near} {model}"));
        self.part('q', &format!("{output} {second} {near} {model}"));
        self.resistor(&other, far, 1e3, 1e4);
        self.resistor(output, far, 1e3, 1e4);
        self.resistor(&other, &second, 1e4, 1e5);
        self.resistor(output, &first, 5e4, 3e5);
        self.resistor(input, &first, 1e4, 5e4);
        self.resistor(&first, near, 2e3, 2e4);
    }

    /// Schmitt's emitter-coupled trigger.
    fn trigger(&mut self, input: &str, output: &str) {
        let (model, near, far) = self.polarity();
        let [other, base, tail] = ["c", "b", "e"].map(|end| format!("{output}{end}"));
        self.part('q', &format!("{other} {input} {tail} {model}"));
        self.part('q', &format!("{output} {base} {tail} {model}"));
        self.resistor(&other, far, 3e3, 1e4);
        self.resistor(output, far, 2e3, 6e3);
        self.resistor(&other, &base, 5e3, 3e4);
        self.resistor(&base, near, 1e4, 5e4);
        self.resistor(&tail, near, 3e2, 3e3);
    }

    /// A long-tailed pair with a mirror for its load, and a second stage.
    fn comparator(&mut self, input: &str, output: &str) {
        let ends = ["r", "e", "f", "m", "c"];
        let [level, tail, foot, mirror, drive] = ends.map(|end| format!("{output}{end}"));
        self.resistor("p", &level, 5e3, 2e4);
        self.resistor(&level, "0", 5e3, 2e4);
        self.part('q', &format!("{mirror} {level} {tail} qn"));
        self.part('q', &format!("{drive} {input} {tail} qn"));
        self.part('d', &format!("{tail} {foot} dd"));
        self.resistor(&foot, "0", 5e3, 1e5);
        self.part('q', &format!("{mirror} {mirror} p qp"));
        self.part('q', &format!("{drive} {mirror} p qp"));
        self.part('q', &format!("{output} {drive} p qp"));
        self.resistor(output, "0", 2e3, 5e4);
    }
}
