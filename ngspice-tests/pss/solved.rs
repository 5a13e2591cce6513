//! Running `nghom pss`, and reading its JSON.

use serde_json::Value;

use crate::support::{Host, Run};

/// A deck of these cards, which `;` separates.
pub fn cards(cards: &str) -> String {
    format!("test\n{}\n.end\n", cards.replace("; ", "\n"))
}

pub fn run(host: &Host, deck: &str, arguments: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("deck.cir");
    std::fs::write(&path, deck).unwrap();
    host.nghom("pss", path, arguments)
}

pub fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

pub struct Solved {
    pub json: Value,
    pub time: Vec<f64>,
}

impl Solved {
    #[track_caller]
    pub fn new(host: &Host, deck: &str, arguments: &[&str]) -> Self {
        let json = run(host, deck, &[arguments, &["--json"]].concat())
            .expect_code(0)
            .json();
        let time = numbers(&json["time"]);
        assert!(time[0] == 0.0 && time.windows(2).all(|pair| pair[0] < pair[1]));
        Self { json, time }
    }

    pub fn period(&self) -> f64 {
        self.time[self.time.len() - 1]
    }

    pub fn values(&self, name: &str) -> Vec<f64> {
        numbers(&self.json["waveforms"][name])
    }

    pub fn swing(&self, name: &str) -> f64 {
        let values = self.values(name).into_iter();
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    }

    pub fn mean(&self, name: &str) -> f64 {
        self.json["harmonics"][name]["mean"].as_f64().unwrap()
    }

    pub fn amplitudes(&self, name: &str) -> Vec<f64> {
        numbers(&self.json["harmonics"][name]["amplitudes"])
    }

    /// Straight lines between the samples, repeated for ever.
    pub fn curve(&self, name: &str) -> impl Fn(f64) -> f64 + use<'_> {
        let (time, values) = (&self.time, self.values(name));
        move |at| {
            let at = at.rem_euclid(self.period());
            let k = time.partition_point(|t| *t <= at).min(time.len() - 1);
            let share = (at - time[k - 1]) / (time[k] - time[k - 1]);
            values[k - 1] + share * (values[k] - values[k - 1])
        }
    }

    /// Checks the lines between the samples too. The tolerance is a share of the swing.
    #[track_caller]
    pub fn assert_follows(&self, name: &str, expected: impl Fn(f64) -> f64, tolerance: f64) {
        let (curve, swing) = (self.curve(name), self.swing(name));
        for k in 0..997 {
            let time = self.period() * (f64::from(k) + 0.37) / 997.0;
            let (actual, expected) = (curve(time), expected(time));
            assert!(
                (actual - expected).abs() <= tolerance * swing,
                "{name} is {actual} at {time} s, and should be {expected}"
            );
        }
    }

    pub fn has_note(&self, text: &str) -> bool {
        self.json["notes"].to_string().contains(text)
    }
}
