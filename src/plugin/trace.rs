//! `homotopy trace`

use super::words::{Reply, settings_with};
use crate::analysis::spice_number;
use crate::analysis::trace::{Sweep, trace};
use crate::circuit::Equations;
use crate::ngspice::{Host, Job, Plot};

const USAGE: &str = "use: trace SOURCE FROM TO [KEY=VALUE ...]";

pub fn run(host: &'static Host, arguments: &[String]) -> Reply {
    let [source, from, to, changes @ ..] = arguments else {
        return Err(USAGE.to_owned());
    };
    let number = |word| spice_number(word).ok_or_else(|| format!("`{word}` is no number; {USAGE}"));
    let sweep = Sweep {
        source: source.trim_matches('"').to_owned(),
        from: number(from)?,
        to: number(to)?,
    };
    let settings = settings_with(changes)?;
    Ok(Some(Job::work(move |circuit| {
        let trace = trace(
            &mut Equations::new(circuit, settings.timeout),
            &sweep,
            &settings,
        )?;
        if trace.branches.is_empty() {
            return Err([vec![trace.summary()], trace.causes].concat().join("; "));
        }
        host.print(&format!("homotopy: {}", trace.summary()));
        for turn in &trace.turns {
            let (kind, branch) = (turn.kind.word(), turn.branch + 1);
            host.print(&format!(
                "  {kind} on branch {branch} at {}={:.8e}",
                trace.source, turn.value
            ));
        }
        for note in &trace.notes {
            host.print(&format!("homotopy: {note}"));
        }
        let rows: Vec<_> = trace
            .points()
            .map(|(branch, point)| {
                let stable = point.stability.is_stable().map_or(0.5, f64::from);
                let extra = [stable, (branch + 1) as f64];
                (point.value, [&point.x[..], &extra].concat())
            })
            .collect();
        let plot = Plot {
            title: "DC curve by arc length",
            scale: Some(if trace.is_voltage {
                "v-sweep"
            } else {
                "i-sweep"
            }),
            extra: &["trace_stable", "trace_branch"],
        };
        circuit.plot(&plot, rows.iter().map(|(value, row)| (*value, &row[..])))
    })))
}
