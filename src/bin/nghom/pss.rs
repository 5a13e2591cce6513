//! `nghom pss`: the periodic steady state.

use std::path::PathBuf;

use indexmap::IndexMap;
use nghom::analysis::pss::{Options, Outcome, SteadyState, Unsolved, steady_state};
use nghom::circuit::{Circuit, Netlist};
use nghom::ngspice::HostDynamics;
use nghom::plugin;
use serde::Serialize;

use crate::error::{Error, Result, Status};
use crate::flags::Common;
use crate::output::chart::{Chart, MAX_SERIES, Series};
use crate::output::head::Head;
use crate::output::solution::find_unknowns;
use crate::output::table::Table;
use crate::output::{self, number, printable};

/// Unless `--show` names others, the tables have no more nodes than this.
const MOST_LISTED: usize = 12;
const TIME_UNITS: [(&str, f64); 4] = [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// The frequency with which all sources repeat, such as 50, 1k or 2.4meg
    #[arg(allow_negative_numbers = true)]
    frequency: String,
    /// Write one period of every unknown as CSV
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// The nodes and currents for the tables and the plot, such as out,i(v1)
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    show: Vec<String>,
    /// radau, refined to the tolerance; or backward, the first-order difference on an even mesh
    /// [default: radau]
    #[arg(long, value_name = "NAME")]
    scheme: Option<String>,
    /// The error allowed in each unknown, as a share of its swing [default: 1e-3]
    #[arg(long, value_name = "SHARE")]
    tolerance: Option<String>,
    /// Time points of the backward difference [default: 32]
    #[arg(long, value_name = "COUNT")]
    points: Option<String>,
    /// How many harmonics to report [default: 9]
    #[arg(long, value_name = "COUNT")]
    harmonics: Option<String>,
    /// Report the period in this many even intervals [default: as the waveforms need]
    #[arg(long, value_name = "COUNT")]
    samples: Option<String>,
    /// The rise and fall time of pulses that give none [default: 1e-8 of the period]
    #[arg(long, value_name = "SECONDS")]
    edge: Option<String>,
}

impl Args {
    fn options(&self) -> std::result::Result<Options, String> {
        let mut options = Options::at(&self.frequency)?;
        for (key, value) in [
            ("scheme", &self.scheme),
            ("tolerance", &self.tolerance),
            ("points", &self.points),
            ("harmonics", &self.harmonics),
            ("samples", &self.samples),
            ("edge", &self.edge),
        ] {
            value.iter().try_for_each(|value| options.set(key, value))?;
        }
        Ok(options)
    }

    fn shown(&self, netlist: &Netlist) -> Result<Vec<usize>> {
        find_unknowns(netlist, &self.show).map_err(Error::Input)
    }
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    head: Head,
    frequency: f64,
    scheme: &'static str,
    method: Option<&'static str>,
    seed: u64,
    steps: Option<usize>,
    error_estimate: Option<f64>,
    stable: Option<bool>,
    multiplier: Option<f64>,
    time: &'a [f64],
    waveforms: IndexMap<&'a str, Vec<f64>>,
    harmonics: IndexMap<&'a str, Harmonics<'a>>,
}

#[derive(Serialize)]
struct Harmonics<'a> {
    mean: f64,
    amplitudes: &'a [f64],
    phases: &'a [f64],
    thd: Option<f64>,
}

pub fn run(args: Args) -> Result<Status> {
    let options = args.options().map_err(Error::Input)?;
    let (mut deck, settings) = args.common.open()?;
    deck.check_outputs([&args.common.plot, &args.csv])?;
    // Over thousands of short loads, BSIM's threads do little but wait for each other.
    deck.library.command("set num_threads=1")?;
    let (mut shown, outcome) = plugin::with_circuit(&mut deck.library, |circuit| {
        let shown = args.shown(circuit.netlist())?;
        let outcome = steady_state(&mut HostDynamics::new(circuit), &options, &settings);
        Ok::<_, Error>((shown, outcome))
    })??;
    let mut lines = Vec::new();
    match &outcome.verdict {
        Err(stop @ Unsolved::Refused(_)) => {
            return Err(Error::Input(printable(&stop.causes().join("; "))));
        }
        Err(_) => {}
        Ok(state) => {
            if shown.is_empty() {
                shown.extend(outcome.moving_nodes(state).take(MOST_LISTED));
            }
            if let Some(path) = &args.csv {
                let table = Table::of_waveforms(&outcome.unknowns, &state.time, &state.rows);
                deck.write_output(path, &table.to_csv())?;
            }
            if let Some(path) = &args.common.plot {
                deck.write_output(path, &chart(&deck.title, &outcome, state, &shown).to_svg())?;
            }
            lines.push(levels(&outcome, state, &shown).to_string());
            lines.push(harmonics(&outcome, state, &shown).to_string());
        }
    }
    let document = Document::new(&outcome, settings.seed);
    if args.common.json {
        output::print_json(&document)?;
    } else {
        lines.push(outcome.summary());
        let remarks = document.head.remarks();
        lines.extend(remarks.map(|remark| printable(remark)));
        output::print(lines.join("\n"))?;
    }
    Ok(Status::success_if(outcome.verdict.is_ok()))
}

impl<'a> Document<'a> {
    fn new(outcome: &'a Outcome, seed: u64) -> Self {
        let state = outcome.verdict.as_ref().ok();
        let names = || outcome.unknowns.iter().map(|unknown| unknown.name.as_str());
        let waveforms = state.into_iter().flat_map(|state| {
            let columns = (0..).map(|unknown| state.waveform(unknown).collect());
            names().zip(columns)
        });
        let spectra = state.into_iter().flat_map(|state| &state.spectra);
        let spectra = spectra.map(|spectrum| Harmonics {
            mean: spectrum.mean,
            amplitudes: &spectrum.amplitudes,
            phases: &spectrum.phases,
            thd: spectrum.distortion(),
        });
        let multiplier = state.and_then(|state| state.multiplier);
        let unsolved = outcome.verdict.as_ref().err();
        let causes = unsolved.map_or(Vec::new(), Unsolved::causes);
        Self {
            head: Head::new(
                state.is_some(),
                outcome.work,
                causes,
                outcome.notes.clone(),
                &[],
            ),
            frequency: outcome.frequency,
            scheme: outcome.scheme.name(),
            method: state.and_then(|state| Some(state.method?.name())),
            seed,
            steps: state.map(|state| state.steps),
            error_estimate: state.and_then(|state| state.error),
            stable: multiplier.map(|_| true),
            multiplier,
            time: state.map_or(&[], |state| &state.time),
            waveforms: waveforms.collect(),
            harmonics: names().zip(spectra).collect(),
        }
    }
}

/// What is far below an unknown's swing is rounding and truncation, and is shown as zero.
fn clean(value: f64, state: &SteadyState, unknown: usize) -> f64 {
    let (low, high) = state.range(unknown);
    let noise = state.error.unwrap_or(0.0).clamp(1e-9, 1e-6) * (high - low);
    if value.abs() < noise { 0.0 } else { value }
}

fn levels(outcome: &Outcome, state: &SteadyState, shown: &[usize]) -> Table {
    let mut table = Table::new(["name", "mean", "min", "max", "unit", "THD %"]);
    for &unknown in shown {
        let (name, spectrum) = (&outcome.unknowns[unknown].name, &state.spectra[unknown]);
        let (low, high) = state.range(unknown);
        let [mean, low, high] =
            [spectrum.mean, low, high].map(|value| number::value(clean(value, state, unknown)));
        let distortion = spectrum.distortion();
        let distortion = distortion.map_or("-".to_owned(), |share| format!("{:.3}", 100.0 * share));
        table.push([
            name,
            &mean,
            &low,
            &high,
            outcome.unknowns[unknown].unit(),
            &distortion,
        ]);
    }
    table
}

fn harmonics(outcome: &Outcome, state: &SteadyState, shown: &[usize]) -> Table {
    let mut table = Table::new(["name", "harmonic", "hertz", "amplitude", "phase"]);
    for &unknown in shown {
        let spectrum = &state.spectra[unknown];
        for ((amplitude, phase), k) in spectrum.amplitudes.iter().zip(&spectrum.phases).zip(1..) {
            if clean(*amplitude, state, unknown) != 0.0 {
                table.push([
                    outcome.unknowns[unknown].name.clone(),
                    k.to_string(),
                    number::value(f64::from(k) * outcome.frequency),
                    number::significant(*amplitude, 5),
                    format!("{:.2}", (phase * 100.0).round() / 100.0 + 0.0),
                ]);
            }
        }
    }
    table
}

fn chart(title: &str, outcome: &Outcome, state: &SteadyState, shown: &[usize]) -> Chart {
    let fits = |(_, seconds): &(&str, f64)| seconds * outcome.frequency <= 1.0 + 1e-9;
    let (time_unit, seconds) = TIME_UNITS.into_iter().find(fits).unwrap_or(("ps", 1e-12));
    let shown = &shown[..shown.len().min(MAX_SERIES)];
    let name = |unknown: usize| outcome.unknowns[unknown].name.as_str();
    let mut units = Vec::new();
    for unit in shown
        .iter()
        .map(|&unknown| outcome.unknowns[unknown].unit())
    {
        if !units.contains(&unit) {
            units.push(unit);
        }
    }
    let series = shown.iter().map(|&unknown| {
        let times = state.time.iter().map(|time| time / seconds);
        Series::solid(name(unknown), times.zip(state.waveform(unknown)).collect())
    });
    Chart {
        title: title.to_owned(),
        x_label: format!("time ({time_unit})"),
        y_label: units.join(", "),
        series: series.collect(),
        ..Chart::default()
    }
}
