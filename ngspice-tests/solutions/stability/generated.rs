//! Random transistor circuits, of families that are stable for some values and not for others.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// What a kick moves each loaded node by.
pub const KICK_VOLTS: f64 = 1e-5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Process {
    Bsim3,
    /// With resistors in the gate and the body, whose nodes have the fastest modes.
    Bsim4,
    GummelPoon,
    Vbic,
    /// Needs the compiled model.
    Psp,
}

impl Process {
    fn models(self) -> String {
        let cards = |sign: i32, channel: &str, bipolar: &str| match self {
            Self::Bsim3 => format!(
                "{channel}mos level=8 version=3.3.0 tox=4n vth0={}",
                0.45 * f64::from(sign)
            ),
            Self::Bsim4 => format!(
                "{channel}mos level=54 version=4.8 rbodymod=1 rgatemod=1 rshg=5 vth0={}",
                0.45 * f64::from(sign)
            ),
            Self::GummelPoon => {
                format!("{bipolar} is=1e-16 bf=120 vaf=40 rb=80 re=2 rc=20 cje=30f cjc=15f tf=15p")
            }
            Self::Vbic => format!(
                "{bipolar} level=4 is=1e-16 ibei=1e-18 vef=40 rbx=30 rbi=60 re=2 rcx=10 rci=20 \
                 cje=30f cjc=15f tf=15p"
            ),
            Self::Psp => format!("psp103va type={sign} swjuncap=3 swigate=1 rshg=5 rbulko=50"),
        };
        format!(
            ".model n {}\n.model p {}\n",
            cards(1, "n", "npn"),
            cards(-1, "p", "pnp")
        )
    }

    fn is_bipolar(self) -> bool {
        matches!(self, Self::GummelPoon | Self::Vbic)
    }
}

type Family = (&'static str, fn(&mut Circuit));

const FAMILIES: [Family; 7] = [
    ("ring", Circuit::ring),
    ("cross-coupled pair", Circuit::cross_coupled_pair),
    ("amplifier", Circuit::amplifier),
    ("tank", Circuit::tank),
    ("reference", Circuit::reference),
    ("follower", Circuit::follower),
    ("inverters", Circuit::inverters),
];

pub struct Circuit {
    pub title: String,
    cards: String,
    /// Each kicked node, with the coulombs that it gets.
    pub kicks: Vec<(String, f64)>,
    process: Process,
    random: Pcg64,
    count: usize,
}

impl Circuit {
    /// Consecutive seeds go through every family with every process.
    pub fn generate(seed: usize, processes: &[Process]) -> Self {
        let (family, build) = FAMILIES[seed % FAMILIES.len()];
        let process = processes[seed / FAMILIES.len() % processes.len()];
        let mut circuit = Self {
            title: format!("seed {seed}: {family} of {process:?}"),
            cards: format!("vdd pad 0 1.8\nrpad pad vdd 2\n{}", process.models()),
            kicks: Vec::new(),
            process,
            random: Pcg64::seed_from_u64(seed as u64),
            count: 0,
        };
        build(&mut circuit);
        circuit.bystanders();
        circuit
    }

    /// With kicks that last `seconds`.
    pub fn deck(&self, seconds: f64) -> String {
        let kick = |(node, coulombs): &(String, f64)| {
            let (peak, middle) = (2.0 * coulombs / seconds, 0.5 * seconds);
            format!("ikick{node} 0 {node} pwl(0 0 {middle:e} {peak:e} {seconds:e} 0)\n")
        };
        let kicks: String = self.kicks.iter().map(kick).collect();
        let options = ".option reltol=1e-5 vntol=1e-8 method=trap";
        format!("{}\n{}{kicks}{options}\n", self.title, self.cards)
    }

    /// Evenly in the logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.random.random())
    }

    fn add(&mut self, letter: char, rest: impl std::fmt::Display) {
        self.count += 1;
        self.cards += &format!("{letter}{} {rest}\n", self.count);
    }

    fn part(&mut self, letter: char, nodes: &str, value: f64) {
        self.add(letter, format_args!("{nodes} {value:e}"));
    }

    fn random_part(&mut self, letter: char, nodes: &str, low: f64, high: f64) {
        let value = self.between(low, high);
        self.part(letter, nodes, value);
    }

    /// A capacitor to ground, and a kick in proportion.
    fn load(&mut self, node: &str, low: f64, high: f64) {
        let farads = self.between(low, high);
        self.part('c', &format!("{node} 0"), farads);
        let volts = KICK_VOLTS * self.random.random_range(-1.0..1.0);
        self.kicks.push((node.to_owned(), farads * volts));
    }

    /// `nodes` are drain, gate and source, or collector, base and emitter.
    fn transistor(&mut self, model: char, nodes: &str, size: f64) {
        if self.process.is_bipolar() {
            return self.add('q', format_args!("{nodes} {model} area={size}"));
        }
        let (body, width) = if model == 'n' {
            ("0", 5.0)
        } else {
            ("vdd", 12.0)
        };
        let (width, letter) = (
            width * size,
            if self.process == Process::Psp {
                'n'
            } else {
                'm'
            },
        );
        let shape = format!("w={width}u l=0.4u ad={0}p as={0}p", 0.5 * width);
        self.add(letter, format_args!("{nodes} {body} {model} {shape}"));
    }

    /// Mirrors on the same supply, which make the block large.
    fn bystanders(&mut self) {
        self.part('r', "vdd mirror", 50e3);
        self.transistor('n', "mirror mirror 0", 1.0);
        for k in 0..self.between(1.0, 24.0) as usize {
            self.random_part('r', &format!("vdd leg{k}"), 2e3, 30e3);
            self.random_part('c', &format!("leg{k} 0"), 1e-15, 1e-10);
            self.transistor('n', &format!("leg{k} mirror 0"), 1.0);
        }
    }

    /// Stages whose gain is near what a ring needs.
    fn ring(&mut self) {
        let (stages, ohms) = (self.random.random_range(2..8), self.between(3e3, 100e3));
        let (degeneration, farads) = (self.between(0.1, 1.5), self.between(5e-15, 1e-11));
        for k in 0..stages {
            self.part('r', &format!("vdd n{k}"), ohms);
            self.part('r', &format!("s{k} 0"), degeneration * ohms);
            self.transistor('n', &format!("n{k} n{} s{k}", (k + 1) % stages), 1.0);
            self.load(&format!("n{k}"), farads, 4.0 * farads);
        }
    }

    fn pair(&mut self, amperes: f64) {
        self.part('i', "tail 0", amperes);
        self.part('r', "tail 0", 20.0 / amperes);
        self.transistor('n', "a b tail", 1.0);
        self.transistor('n', "b a tail", 1.0);
    }

    fn cross_coupled_pair(&mut self) {
        let (amperes, swing) = (self.between(1e-6, 3e-4), self.between(0.02, 0.4));
        self.pair(amperes);
        for node in ["a", "b"] {
            self.part('r', &format!("vdd {node}"), swing / amperes);
            self.load(node, 2e-15, 1e-12);
        }
    }

    fn tank(&mut self) {
        let (amperes, henries) = (self.between(5e-5, 2e-3), self.between(3e-8, 1e-6));
        let ohms = self.between(0.05, 2.0) / amperes;
        self.pair(amperes);
        self.part('r', "a b", ohms);
        for node in ["a", "b"] {
            self.part('l', &format!("vdd {node}"), henries);
            self.load(node, 3e-13, 1e-12);
        }
    }

    /// Two stages as a follower, with too little compensation or enough.
    fn amplifier(&mut self) {
        let amperes = self.between(5e-6, 1e-4);
        self.part('v', "in 0", 1.0);
        self.part('i', "tail 0", amperes);
        self.transistor('n', "a back tail", 1.0);
        self.transistor('n', "b in tail", 1.0);
        self.transistor('p', "a a vdd", 1.0);
        self.transistor('p', "b a vdd", 1.0);
        self.transistor('p', "out b vdd", 4.0);
        self.part('r', "out 0", 0.5 / amperes);
        self.random_part('c', "b out", 1e-14, 2e-11);
        self.random_part('r', "out back", 100.0, 30e3);
        self.load("back", 1e-14, 1e-12);
        self.load("out", 1e-13, 1e-10);
        self.cards += ".nodeset v(out)=1 v(back)=1\n";
    }

    /// Self-biased. A capacitor across its resistor takes the loop's gain above one.
    fn reference(&mut self) {
        self.transistor('n', "a a 0", 1.0);
        self.transistor('n', "b a s", 4.0);
        self.transistor('p', "a b vdd", 1.0);
        self.transistor('p', "b b vdd", 1.0);
        self.random_part('r', "s 0", 1e3, 20e3);
        self.part('r', "vdd a", 5e6);
        self.load("s", 1e-13, 1e-10);
        self.load("a", 1e-14, 1e-12);
    }

    /// An inductive source and a capacitive load make a Colpitts oscillator of it.
    fn follower(&mut self) {
        self.part('v', "in 0", 1.3);
        self.random_part('r', "in lead", 3.0, 1e3);
        self.random_part('l', "lead g", 1e-8, 1e-6);
        self.transistor('n', "vdd g out", 4.0);
        self.random_part('i', "out 0", 1e-4, 2e-3);
        self.random_part('c', "g out", 2e-13, 2e-12);
        self.load("out", 5e-13, 5e-12);
    }

    /// A loop of full gain: a latch at its threshold, or a ring that one slow node may tame.
    fn inverters(&mut self) {
        let stages = self.random.random_range(1..6);
        for k in 0..stages {
            let (output, input) = (format!("n{k}"), format!("n{}", (k + 1) % stages));
            if self.process.is_bipolar() {
                self.part('r', &format!("vdd {output}"), 5e3);
            } else {
                self.transistor('p', &format!("{output} {input} vdd"), 1.0);
            }
            self.transistor('n', &format!("{output} {input} 0"), 1.0);
            self.load(&output, 2e-15, if k == 0 { 1e-8 } else { 5e-14 });
        }
    }
}
