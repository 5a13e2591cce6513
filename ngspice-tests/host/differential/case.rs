//! A random deck: a few easy parts, a hard one, options, and analyses in some order.

use crate::support::{self, Host, Run, hosts};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const SOURCES: &str = "vcc vcc 0 3\nvs s 0 1\nvin in s dc 0 ac 1 distof1 0.01 sin(0 0.3 1meg)";
const AMPLIFIER: &str = "bz za 0 v=10*tanh(1e5*(v(s)-v(zo)-0.3))\nrz1 za zo 1k\nrz2 zo 0 1k";
/// Each makes ngspice's Newton and gmin stepping fail, and leaves the other parts alone.
const HARD_PARTS: [&str; 5] = [
    AMPLIFIER,
    AMPLIFIER,
    "vz za 0 0\nlz za 0 1m",
    "cz1 vcc zm 1n\ncz2 zm 0 1n",
    "ez zo 0 zopen 0 1",
];
/// Kiloamperes make us review ngspice's own point, which must leave no trace.
const SUSPECT_PART: &str = "vz za 0 2\nrz za 0 0.1m";
const OPTIONS: [&str; 11] = [
    "gmin=1e-9",
    "gshunt=1e-8",
    "rshunt=1e8",
    "cshunt=1p",
    "reltol=1e-5",
    "bypass=1",
    "method=gear",
    "temp=85",
    "keepopinfo",
    "nodedamping",
    "savecurrents",
];
/// These change only how ngspice looks for the point, so the reference does without them.
const AIDS: [&str; 6] = [
    "noopiter",
    "gminsteps=0",
    "srcsteps=0",
    "gminsteps=5 srcsteps=7",
    "noopiter gminsteps=0",
    "itl1=300",
];
const ANALYSES: [&str; 12] = [
    "op",
    "op",
    "tran 10n 1u",
    "tran 10n 1u",
    "ac lin 2 1k 1meg",
    "ac lin 2 1k 1meg",
    "dc vs 0.8 1.2 0.1",
    "dc temp 0 50 25",
    "tf v(o1) vin",
    "noise v(o1) vin lin 2 1k 1meg",
    "sens v(o1)",
    "disto dec 1 1k 10k",
];

pub struct Case {
    pub host: &'static Host,
    /// Whether ngspice needs no help, so that not a bit may differ.
    pub is_idle: bool,
    /// Whether it meets a fault of stock ngspice, so that there is nothing to compare.
    pub is_void: bool,
    summary: String,
    circuit: String,
    extra: String,
    when: &'static str,
    commands: Vec<String>,
}

fn pick<T: Copy>(random: &mut Pcg64, items: &[T]) -> T {
    items[random.random_range(0..items.len())]
}

/// Each part's name and cards.
fn parts() -> Vec<(String, String)> {
    let path = support::root().join("ngspice-tests/host/differential/parts.txt");
    let text = std::fs::read_to_string(path).unwrap();
    let parts = text.split("\n= ").skip(1);
    parts
        .filter_map(|part| part.split_once('\n'))
        .map(|(name, cards)| (name.to_owned(), cards.to_owned()))
        .collect()
}

fn has_code_model(parts: &[&(String, String)]) -> bool {
    let mut cards = parts.iter().flat_map(|(_, cards)| cards.lines());
    cards.any(|card| card.starts_with('a') || card.contains(" poly(") || card.contains(" table "))
}

/// Up to three, of those that stock ngspice gets right for these parts.
fn draw_analyses(random: &mut Pcg64, parts: &[&(String, String)], klu: bool) -> Vec<&'static str> {
    let has_part = |word| parts.iter().any(|(name, _)| name.contains(word));
    let count = random.random_range(1..=3);
    let mut drawn: Vec<&str> = Vec::new();
    while drawn.len() < count {
        let analysis = pick(random, &ANALYSES);
        let is_one_of = |words: &[&str]| words.iter().any(|word| analysis.starts_with(word));
        // A transient leaves its coefficients to later sweeps, and to mutual inductances.
        let follows_transient = drawn.iter().any(|earlier| earlier.starts_with("tran"));
        if follows_transient && (is_one_of(&["dc"]) || has_part("transformer")) {
            break;
        }
        let is_unsound = has_part("large-signal") && is_one_of(&["ac", "noise", "disto"])
            || klu && is_one_of(&["noise", "disto", "sens"])
            // These do not tell code models that they are at DC again; nor does `noise` in 39.
            || has_code_model(parts) && count > 1 && is_one_of(&["tf", "sens", "disto", "noise"])
            // A sweep loses such a state for the cards that follow.
            || has_part("set once") && count > 1 && is_one_of(&["dc"]);
        drawn.extend((!is_unsound).then_some(analysis));
    }
    drawn
}

impl Case {
    /// Successive seeds go through the parts in turn.
    pub fn new(seed: u64) -> Self {
        let (random, parts) = (&mut Pcg64::seed_from_u64(seed), parts());
        let host = &hosts()[random.random_range(0..hosts().len())];
        let mut chosen = vec![&parts[seed as usize % parts.len()]];
        for _ in 0..random.random_range(0..3) {
            chosen.push(&parts[random.random_range(0..parts.len())]);
        }
        let mut cards = vec![SOURCES.to_owned()];
        let numbered = chosen.iter().zip(1..);
        cards.extend(numbered.map(|((_, cards), k)| cards.replace('@', &k.to_string())));
        let mut options = Vec::new();
        options.extend(random.random_bool(0.5).then(|| pick(random, &OPTIONS)));
        options.extend((random.random_bool(0.5) && host.version >= 42).then_some("klu"));
        cards.extend(options.iter().map(|option| format!(".option {option}")));

        let analyses = draw_analyses(random, &chosen, options.contains(&"klu"));
        let as_cards = random.random_bool(0.4);
        let mut commands: Vec<_> = analyses.iter().map(ToString::to_string).collect();
        if as_cards {
            cards.extend(commands.drain(..).map(|analysis| format!(".{analysis}")));
            commands.push("run".to_owned());
        }

        let is_idle = random.random_bool(0.2);
        let (mut extra, mut when) = (String::new(), "failure");
        if is_idle {
            cards.push(SUSPECT_PART.to_owned());
        } else {
            // With `rshunt` nothing floats at DC, though under KLU it does in an AC analysis.
            let count = if options.contains(&"rshunt=1e8") {
                3
            } else {
                5
            };
            extra = pick(random, &HARD_PARTS[..count]).to_owned();
            let aids = random.random_bool(0.3).then(|| pick(random, &AIDS));
            // Without Newton's first load, gmin stepping overruns its copy of a code model's states.
            let aids = aids.filter(|aids| *aids != "noopiter" || !has_code_model(&chosen));
            extra.extend(aids.map(|aids| format!("\n.option {aids}")));
            when = pick(random, &["failure", "failure", "newton", "always"]);
        }
        let names: Vec<_> = chosen.iter().map(|(name, _)| name).collect();
        let has_part = |word| names.iter().any(|name| name.contains(word));
        let has_analysis = |word| analyses.iter().any(|analysis| analysis.starts_with(word));
        let faults = [
            // A second temperature makes 39 write to a list of inductors that it has freed.
            host.version == 39 && has_part("transformer") && has_analysis("dc temp"),
            // Some devices have no current to save in an AC analysis, and then nothing is written.
            options.contains(&"savecurrents") && has_analysis("ac"),
            // A second `.ac` card under KLU reads past the matrix.
            options.contains(&"klu")
                && as_cards
                && analyses.iter().filter(|it| it.starts_with("ac")).count() > 1,
            // These take their state in a small-signal analysis from whatever the last load left.
            has_part("aswitch") && has_analysis("ac")
                || has_part("switch_open") && has_analysis("noise"),
        ];
        Self {
            is_void: faults.contains(&true),
            summary: format!(
                "seed {seed}, ngspice {}, when={when}: {names:?} {options:?} {analyses:?}{} + {:?}",
                host.version,
                if as_cards { " as cards" } else { "" },
                extra.replace(AMPLIFIER, "amplifier"),
            ),
            circuit: format!("differential\n{}", cards.join("\n")),
            host,
            is_idle,
            extra,
            when,
            commands,
        }
    }

    /// Stock ngspice, without the hard part.
    pub fn run_reference(&self) -> Run {
        // ngspice applies `gshunt` only once gmin stepping has run.
        let deck = match self.is_idle {
            true => self.circuit.clone(),
            false => self.circuit.replace("gshunt=1e-8", "rshunt=1e8"),
        };
        self.run(self.host.session().without_plugin(), &deck)
    }

    pub fn run_ours(&self) -> Run {
        let setting = format!("homotopy set when={}", self.when);
        let deck = format!("{}\n{}", self.circuit, self.extra);
        self.run(self.host.session().spiceinit(&setting), &deck)
    }

    /// Leaves every plot in `plots.raw`.
    fn run(&self, session: support::Session, deck: &str) -> Run {
        let mut control: Vec<_> = self.commands.iter().map(String::as_str).collect();
        control.extend(["set filetype=ascii", "set appendwrite"]);
        control.extend(["foreach p $plots", "setplot $p", "write plots.raw", "end"]);
        let session = session.file("wave.txt", "0 0.5\n0.5e-6 1\n2e-6 0\n");
        session.run(deck, &control)
    }
}

impl std::fmt::Display for Case {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.summary)
    }
}
