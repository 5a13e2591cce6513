//! `nghom tran`: the deck's transient, with every time point guarded.

use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indexmap::IndexMap;
use indicatif::{ProgressBar, ProgressStyle};
use nghom::analysis::tran::{Outcome, Waveforms};
use nghom::analysis::{When, Work};
use nghom::circuit::{Circuit, Netlist};
use nghom::ngspice::library::Transcript;
use nghom::plugin;
use serde::Serialize;

use crate::error::{Error, Result, Status};
use crate::flags::Common;
use crate::output::chart::{Chart, MAX_SERIES, Point, Series};
use crate::output::head::Head;
use crate::output::solution::{Kind, Kinds, find_unknowns, kinds};
use crate::output::table::Table;
use crate::output::{self, number, printable};

/// Unless `--show` names others, the table has no more nodes than this.
const MOST_LISTED: usize = 12;
const TIME_UNITS: [(&str, f64); 4] = [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)];
/// A chart is under a thousand pixels wide, so this many slices of time lose nothing.
const CHART_SLICES: f64 = 2000.0;
/// Often enough for the eye.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
    /// Write every unknown at every time point as CSV
    #[arg(long, value_name = "FILE.csv")]
    csv: Option<PathBuf>,
    /// The nodes and currents for the table and the plot, such as out,i(v1)
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    show: Vec<String>,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    head: Head,
    rejected_steps: u64,
    jump_count: u64,
    jumps: Vec<Jump<'a>>,
    time: &'a [f64],
    values: IndexMap<&'a str, Vec<f64>>,
    kinds: Kinds,
}

#[derive(Serialize)]
struct Jump<'a> {
    time: f64,
    node: &'a str,
}

pub fn run(mut args: Args) -> Result<Status> {
    args.common.circuit.keeps_transient = true;
    let (mut deck, settings) = args.common.open()?;
    deck.check_outputs([&args.common.plot, &args.csv])?;
    let other_guard = args.common.settings.get("tran");
    if settings.when == When::Never || other_guard.is_some_and(|word| word != "always") {
        let why = "`nghom tran` always guards the run: leave out --tran and --when never";
        return Err(Error::Input(why.to_owned()));
    }
    let netlist = plugin::with_circuit(&mut deck.library, |circuit| circuit.netlist().clone())?;
    let mut shown = find_unknowns(&netlist, &args.show).map_err(Error::Input)?;
    let (outcome, transcript) = with_progress(|| plugin::transient(&mut deck.library, &settings))?;
    let head = head(&args, outcome.as_ref(), &transcript)?;
    let mut lines = Vec::new();
    if let Some(outcome) = &outcome {
        let waveforms = &outcome.waveforms;
        if shown.is_empty() {
            let is_node = |&i: &usize| Kind::of(&netlist.unknowns[i]) == Kind::Node;
            shown.extend((0..netlist.size()).filter(is_node).take(MOST_LISTED));
        }
        if let Some(path) = &args.csv {
            let table = Table::of_waveforms(&netlist.unknowns, &waveforms.time, &waveforms.rows);
            deck.write_output(path, &table.to_csv())?;
        }
        if let Some(path) = &args.common.plot {
            let chart = chart(&deck.title, &netlist, waveforms, &shown);
            deck.write_output(path, &chart.to_svg())?;
        }
        if !waveforms.time.is_empty() {
            lines.push(levels(&netlist, waveforms, &shown).to_string());
        }
        lines.push(printable(&outcome.summary()));
    }
    let status = Status::success_if(head.causes.is_empty());
    if args.common.json {
        output::print_json(&Document::new(head, &netlist, outcome.as_ref()))?;
    } else {
        lines.extend(head.remarks().map(|remark| printable(remark)));
        output::print(lines.join("\n"))?;
    }
    Ok(status)
}

/// Shows a bar on a terminal while `work` runs.
fn with_progress<T>(work: impl FnOnce() -> T) -> T {
    const STEPS: u64 = 1000;
    let style = ProgressStyle::with_template("{bar:30} {percent}% {elapsed}");
    let bar = ProgressBar::new(STEPS).with_style(style.expect("the template is valid"));
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(PROGRESS_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                bar.set_position((plugin::transient_progress() * STEPS as f64) as u64);
            }
            bar.finish_and_clear();
        });
        let _running = running;
        work()
    })
}

/// What the plugin said of the operating point becomes notes, or causes if no transient followed.
fn head(args: &Args, outcome: Option<&Outcome>, transcript: &Transcript) -> Result<Head> {
    let said = transcript.lines.iter();
    let said = said.filter_map(|(_, line)| Some(line.split_once("homotopy: ")?.1.to_owned()));
    let mut said: Vec<_> = said.collect();
    let refuse = |why: &str| Error::Input(format!("{}: {why}", args.common.deck.display()));
    let Some(outcome) = outcome else {
        if !transcript.contains("Doing analysis") {
            return Err(refuse("the deck has no .tran card that ngspice accepts"));
        }
        if let Some(declined) = said.iter().find(|line| line.starts_with("transient ")) {
            return Err(refuse(&printable(declined)));
        }
        if said.is_empty() {
            said.push(transcript.reason());
        }
        return Ok(Head::new(false, Work::default(), said, Vec::new(), &[]));
    };
    let diagnosis = Vec::from_iter(outcome.stop.iter().map(|stop| stop.cause()));
    let causes: Vec<_> = diagnosis.iter().map(ToString::to_string).collect();
    said.retain(|line| !line.starts_with("transient ") && !causes.contains(line));
    said.extend(outcome.forced().filter(|_| args.common.json));
    let (is_solved, work) = (causes.is_empty(), outcome.tally.work);
    Ok(Head::new(is_solved, work, causes, said, &diagnosis))
}

impl<'a> Document<'a> {
    fn new(head: Head, netlist: &'a Netlist, outcome: Option<&'a Outcome>) -> Self {
        let (tally, waveforms) = outcome.map(|o| (&o.tally, &o.waveforms)).unzip();
        let jumps = tally.into_iter().flat_map(|tally| &tally.jumps);
        let values = waveforms.into_iter().flat_map(|waveforms| {
            (0..netlist.size()).map(|i| (netlist.name(i), waveforms.of(i).collect()))
        });
        Self {
            head,
            rejected_steps: tally.map_or(0, |tally| tally.rejected),
            jump_count: tally.map_or(0, |tally| tally.jump_count),
            jumps: jumps
                .map(|jump| Jump {
                    time: jump.time,
                    node: &jump.node,
                })
                .collect(),
            time: waveforms.map_or(&[], |waveforms| &waveforms.time),
            values: values.collect(),
            kinds: kinds(&netlist.unknowns),
        }
    }
}

fn levels(netlist: &Netlist, waveforms: &Waveforms, shown: &[usize]) -> Table {
    let mut table = Table::new(["name", "min", "max", "last", "unit"]);
    for &i in shown {
        let reduce = |pick: fn(f64, f64) -> f64| waveforms.of(i).reduce(pick).unwrap_or(0.0);
        let [low, high, last] =
            [f64::min, f64::max, |_, last| last].map(|pick| number::value(reduce(pick)));
        let unknown = &netlist.unknowns[i];
        table.push([&unknown.name, &low, &high, &last, unknown.unit()]);
    }
    table
}

fn chart(title: &str, netlist: &Netlist, waveforms: &Waveforms, shown: &[usize]) -> Chart {
    let end = waveforms.time.last().copied().unwrap_or(0.0);
    let fits = |(_, seconds): &(&str, f64)| *seconds <= end;
    let (time_unit, seconds) = TIME_UNITS.into_iter().find(fits).unwrap_or(("ps", 1e-12));
    let shown = &shown[..shown.len().min(MAX_SERIES)];
    let series = shown.iter().map(|&i| {
        let times = waveforms.time.iter().map(|time| time / seconds);
        let points: Vec<_> = times.zip(waveforms.of(i)).collect();
        Series::solid(netlist.name(i), extremes(&points))
    });
    let mut units: Vec<_> = shown.iter().map(|&i| netlist.unknowns[i].unit()).collect();
    units.sort_unstable();
    units.dedup();
    Chart {
        title: title.to_owned(),
        x_label: format!("time ({time_unit})"),
        y_label: units.join(", "),
        series: series.collect(),
        ..Chart::default()
    }
}

/// The first, lowest, highest and last point of each slice of time, so that no spike is lost.
fn extremes(points: &[Point]) -> Vec<Point> {
    let (Some(first), Some(last)) = (points.first(), points.last()) else {
        return Vec::new();
    };
    let slice = |point: &Point| (CHART_SLICES * (point.0 - first.0) / (last.0 - first.0)) as usize;
    let mut kept = Vec::new();
    for points in points.chunk_by(|a, b| slice(a) == slice(b)) {
        let by_value = |a: &usize, b: &usize| points[*a].1.total_cmp(&points[*b].1);
        let (low, high) = (
            (0..points.len()).min_by(by_value),
            (0..points.len()).max_by(by_value),
        );
        let mut indices = vec![0, low.unwrap_or(0), high.unwrap_or(0), points.len() - 1];
        indices.sort_unstable();
        indices.dedup();
        kept.extend(indices.into_iter().map(|index| points[index]));
    }
    kept
}
