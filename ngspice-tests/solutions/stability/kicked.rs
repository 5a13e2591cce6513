//! Verdicts against what stock ngspice's transient does after a small kick.

use super::generated::{Circuit, KICK_VOLTS, Process};
use crate::support::{Host, Session, hosts};

/// A node that ends this far from its start has left: no stable circuit here has such gain.
const LEFT_VOLTS: f64 = 500.0 * KICK_VOLTS;
/// The lengths of the transients that a stable point must survive. Some run resolves each mode from
/// tens of gigahertz down to ten kilohertz.
const SECONDS: [f64; 5] = [3e-9, 6e-8, 1.2e-6, 2.4e-5, 5e-4];
const STEPS: f64 = 1000.0;
/// A mode gets this many time constants to show, and this many steps to a period or a time constant.
const TIME_CONSTANTS: f64 = 16.0;
const STEPS_PER_PERIOD: f64 = 40.0;
const MOST_STEPS: f64 = 2e5;

struct Bench {
    host: &'static Host,
    psp: Option<String>,
}

#[derive(Debug, Default)]
struct Tally {
    stable: usize,
    unstable: usize,
    undecided: Vec<String>,
    /// ngspice found no point, or could not finish the transient.
    untested: Vec<String>,
    wrong: Vec<String>,
}

impl Bench {
    fn session(&self) -> Session {
        match &self.psp {
            Some(model) => self.host.session().spiceinit(&format!("osdi {model}")),
            None => self.host.session(),
        }
    }

    /// What `homotopy check` says of ngspice's own point.
    fn verdict(&self, circuit: &Circuit) -> Option<String> {
        let commands = ["homotopy set when=never", "op", "homotopy check"];
        let run = self.session().run(&circuit.deck(1.0), &commands);
        let mut lines = run.homotopy_lines().into_iter();
        lines.find_map(|line| Some(line.split_once("point is a solution, ")?.1.to_owned()))
    }

    /// Whether some node is far from its start in the last quarter of a transient.
    fn leaves(&self, circuit: &Circuit, seconds: f64, steps: f64) -> Option<bool> {
        let step = seconds / steps;
        let mut commands = vec![
            "op".to_owned(),
            format!("tran {step:e} {seconds:e} {:e} {step:e}", 0.75 * seconds),
            "let finish = vecmax(time)\nprint finish".to_owned(),
        ];
        commands.extend(circuit.kicks.iter().map(|(node, _)| {
            format!("let away = vecmax(abs(v({node}) - op1.v({node})))\nprint away")
        }));
        let commands: Vec<_> = commands.iter().map(String::as_str).collect();
        let run = self
            .session()
            .without_plugin()
            .run(&circuit.deck(4.0 * step), &commands);
        let has_finished = *run.values("finish").first()? > 0.999 * seconds;
        has_finished.then(|| run.values("away").iter().any(|volts| *volts > LEFT_VOLTS))
    }

    /// A weak mode may need a longer run than the fixed ones, so the mode given chooses it.
    fn leaves_by_mode(&self, circuit: &Circuit, verdict: &str) -> Option<bool> {
        let number_after = |words: &str| -> Option<f64> {
            verdict
                .split_once(words)?
                .1
                .split([' ', '/'])
                .next()?
                .parse()
                .ok()
        };
        let Some(rate) = number_after("rate of ") else {
            return self.leaves_ever(circuit);
        };
        let seconds = TIME_CONSTANTS / rate;
        let periods = seconds * number_after("oscillates at ").unwrap_or(0.0);
        let steps = STEPS_PER_PERIOD * periods.max(TIME_CONSTANTS);
        (steps <= MOST_STEPS).then(|| self.leaves(circuit, seconds, steps))?
    }

    fn leaves_ever(&self, circuit: &Circuit) -> Option<bool> {
        let mut runs = SECONDS
            .iter()
            .map(|seconds| self.leaves(circuit, *seconds, STEPS));
        runs.find(|leaves| *leaves != Some(false))
            .unwrap_or(Some(false))
    }

    fn assert_right(&self, seeds: std::ops::Range<usize>) {
        let mut processes = vec![
            Process::Bsim4,
            Process::GummelPoon,
            Process::Bsim3,
            Process::Vbic,
        ];
        processes.extend(self.psp.as_ref().map(|_| Process::Psp));
        let (mut tally, count) = (Tally::default(), seeds.len());
        for seed in seeds {
            let circuit = Circuit::generate(seed, &processes);
            let verdict = self.verdict(&circuit).unwrap_or_default();
            let case = format!("{}: {verdict}", circuit.title);
            let (is_unstable, leaves) = match verdict.split(' ').next() {
                Some("stable") => (false, self.leaves_ever(&circuit)),
                Some("unstable") => (true, self.leaves_by_mode(&circuit, &verdict)),
                Some("") => (false, None),
                _ => {
                    tally.undecided.push(case);
                    continue;
                }
            };
            println!("{case}; leaves: {leaves:?}");
            match leaves {
                None => tally.untested.push(case),
                Some(true) if is_unstable => tally.unstable += 1,
                Some(false) if !is_unstable => tally.stable += 1,
                Some(_) => tally
                    .wrong
                    .push(format!("{verdict}\n{}", circuit.deck(1e-11))),
            }
        }
        println!("{} on {}: {tally:#?}", count, self.host);
        assert!(tally.wrong.is_empty(), "{}", tally.wrong.join("\n"));
        assert!(
            20 * (tally.stable + tally.unstable) >= 19 * count,
            "{tally:#?}"
        );
        assert!(5 * tally.stable.min(tally.unstable) >= count, "{tally:#?}");
    }
}

fn newest_host() -> &'static Host {
    hosts().iter().max_by_key(|host| host.version).unwrap()
}

#[test]
fn verdicts_agree_with_kicked_transients() {
    let host = newest_host();
    Bench { host, psp: None }.assert_right(0..21);
}

#[test]
#[ignore = "takes minutes: run scripts/check-stability"]
fn many_verdicts_agree_with_kicked_transients() {
    let setting = |name| std::env::var(name).ok().filter(|text| !text.is_empty());
    let number = |name| setting(name).map(|text| text.parse().expect("a whole number"));
    let first = number("NGHOM_FIRST_SEED").unwrap_or(0);
    let (host, psp) = (newest_host(), setting("NGHOM_PSP"));
    Bench { host, psp }.assert_right(first..first + number("NGHOM_CIRCUITS").unwrap_or(350));
}
