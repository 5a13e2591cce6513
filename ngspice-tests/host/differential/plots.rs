//! Reading ngspice's plots from a raw file in text, and comparing them.

use crate::support::Run;

/// ngspice's own `reltol` leaves a few thousandths, and its choice of time steps some hundredths.
const TOLERANCE: f64 = 5e-3;
const TRANSIENT_TOLERANCE: f64 = 3e-2;

#[derive(PartialEq)]
pub struct Plot {
    title: String,
    names: Vec<String>,
    /// Point by point, the real and imaginary part of each vector, as written.
    points: Vec<Vec<String>>,
}

pub fn read(run: &Run) -> Vec<Plot> {
    let text = std::fs::read_to_string(run.file("plots.raw")).unwrap_or_default();
    let plots = text.split("Plotname: ").skip(1).filter_map(Plot::parse);
    plots.filter(|plot| plot.title != "constants").collect()
}

impl Plot {
    fn parse(text: &str) -> Option<Self> {
        let (head, values) = text.split_once("Values:\n")?;
        let variables = head.split_once("\nVariables:\n")?.1.lines();
        let names = variables.filter_map(|line| line.split_whitespace().nth(1));
        let names: Vec<_> = names.map(str::to_owned).collect();
        let words: Vec<_> = values.split("Title:").next()?.split_whitespace().collect();
        let points = words.chunks(names.len() + 1);
        Some(Self {
            title: head.lines().next()?.to_owned(),
            points: points
                .map(|point| point[1..].iter().map(ToString::to_string).collect())
                .collect(),
            names,
        })
    }

    fn vector(&self, name: &str) -> Option<Vec<[f64; 2]>> {
        let index = self.names.iter().position(|known| known == name)?;
        let number = |word: &String| {
            let (real, imaginary) = word.split_once(',').unwrap_or((word, "0"));
            [real, imaginary].map(|part| part.parse().unwrap_or(f64::NAN))
        };
        let points = self.points.iter();
        points.map(|point| point.get(index).map(number)).collect()
    }

    /// The easy parts' outputs, and what `tf`, `noise` and `sens` say of the first.
    fn outputs(&self) -> impl Iterator<Item = &String> {
        let known = [
            "v(o1)",
            "v(o2)",
            "v(o3)",
            "transfer_function",
            "output_imp",
            "onoise_spectrum",
        ];
        self.names.iter().filter(move |name| {
            known.iter().any(|word| name.contains(word)) || ["v(vs)", "vs"].contains(&name.as_str())
        })
    }

    /// Whether an output is beyond all sense, as from memory that ngspice has not set.
    pub fn is_absurd(&self) -> bool {
        let voltages = self.outputs().filter(|name| name.starts_with("v(o"));
        let mut values = voltages
            .filter_map(|name| self.vector(name))
            .flatten()
            .flatten();
        values.any(|value| value.abs() > 1e12 || value.is_nan())
    }

    /// The first number that is written differently in `ours`.
    pub fn first_change(&self, ours: &Self) -> Option<String> {
        let [expected, actual] = [self, ours].map(|plot| plot.points.iter().flatten());
        let mut numbers = self.names.iter().cycle().zip(expected.zip(actual));
        let changed = numbers.find(|(_, (expected, actual))| expected != actual);
        let text = changed.map(|(name, (e, a))| format!("{}: {name} is {a}, not {e}", self.title));
        text.or((self != ours).then(|| format!("{} has another shape", self.title)))
    }

    /// How `ours` differs from this plot, if it does.
    pub fn difference(&self, ours: &Self) -> Option<String> {
        if self.title != ours.title {
            return Some(format!("{} in place of {}", ours.title, self.title));
        }
        self.outputs().find_map(|name| {
            let expected = self.vector(name)?;
            let (actual, tolerance) = match self.vector("time") {
                Some(times) => (ours.resample(name, &times), TRANSIENT_TOLERANCE),
                None => (ours.vector(name), TOLERANCE),
            };
            let Some(actual) = actual.filter(|actual| actual.len() == expected.len()) else {
                return Some(format!("{}: {name} is missing or cut short", self.title));
            };
            let size = |&[real, imaginary]: &[f64; 2]| real.hypot(imaginary);
            let floor = if name.contains("noise") { 1e-13 } else { 1e-5 };
            let limit = tolerance * expected.iter().map(size).fold(0.0, f64::max) + floor;
            let mut pairs = expected.iter().zip(&actual).enumerate();
            let (index, (e, a)) = pairs.find(|(_, (e, a))| {
                let error = size(&[e[0] - a[0], e[1] - a[1]]);
                size(e).is_finite() && (error > limit || error.is_nan())
            })?;
            Some(format!(
                "{}: {name}[{index}] is {a:?}, not {e:?}",
                self.title
            ))
        })
    }

    /// A transient's vector at other times. None if it ends before them.
    fn resample(&self, name: &str, times: &[[f64; 2]]) -> Option<Vec<[f64; 2]>> {
        let (own_times, values) = (self.vector("time")?, self.vector(name)?);
        let at = |&[time, _]: &[f64; 2]| {
            let after = own_times
                .partition_point(|own| own[0] < time * (1.0 - 1e-9))
                .max(1);
            let (start, end) = (own_times[after - 1][0], own_times.get(after)?[0]);
            let share = (time - start) / (end - start);
            Some([
                values[after - 1][0] * (1.0 - share) + values[after][0] * share,
                0.0,
            ])
        };
        times.iter().map(at).collect()
    }
}
