//! The `homotopy` command.

use super::session::SESSION;
use super::words::{Reply, settings_with};
use crate::analysis::inspect;
use crate::analysis::{Inspection, Settings, When, diagnosis};
use crate::circuit::Equations;
use crate::ngspice::{Host, Job};

const USAGE: &str = "use one of: set [KEY=VALUE ...], op, check, all, use N, use none, trace SOURCE FROM TO, pss FREQUENCY";

pub fn run(host: &'static Host, words: &[String]) -> Reply {
    let (name, arguments) = words.split_first().ok_or(USAGE)?;
    match (name.to_lowercase().as_str(), arguments) {
        ("set", []) => list_settings(host),
        ("set", _) => change_settings(arguments),
        ("op", []) => Ok(Some(Job::solve(Settings {
            when: When::Always,
            ..SESSION.state().settings.clone()
        }))),
        ("check", []) => check(host),
        ("all", _) => super::all::run(host, arguments),
        ("use", [word]) => super::all::choose(host, word),
        ("trace", _) => super::trace::run(host, arguments),
        ("pss", _) => super::pss::run(host, arguments),
        _ => Err(format!("cannot do `{}`; {USAGE}", words.join(" "))),
    }
}

fn list_settings(host: &Host) -> Reply {
    let settings = SESSION.state().settings.clone();
    for key in Settings::KEYS {
        host.print(&format!("{key}={}", settings.get(key).unwrap_or_default()));
    }
    Ok(None)
}

/// All or none.
fn change_settings(words: &[String]) -> Reply {
    let settings = settings_with(words)?;
    SESSION.state().settings = settings;
    Ok(None)
}

fn check(host: &'static Host) -> Reply {
    let (point, timeout) = {
        let state = SESSION.state();
        (state.point.clone(), state.settings.timeout)
    };
    let point = point.ok_or("there is no operating point to check; run `op` first")?;
    Ok(Some(Job::work_as_at(&point.clone(), move |circuit| {
        if !circuit.return_to(&point) {
            return Err("the last operating point is another circuit's; run `op` first".to_owned());
        }
        let reltol = circuit.relative_tolerance();
        let mut equations = Equations::new(circuit, timeout);
        let verdict =
            match inspect(&mut equations, &point.x, reltol).map_err(|halt| halt.to_string())? {
                Inspection::Solution(solution) => {
                    let place = diagnosis::beyond_supplies(
                        &equations.netlist,
                        &equations.supplies,
                        &solution.x,
                    );
                    let place = place.map_or(String::new(), |place| format!("; {place}"));
                    let mode = solution.growing_mode;
                    let mode = mode.map_or(String::new(), |mode| format!("; {mode}"));
                    format!(
                        "a solution, {} (residual {:.1e}){mode}{place}",
                        solution.stability.word(),
                        solution.residual
                    )
                }
                Inspection::NoSolution(reason) => format!("not a solution: {reason}"),
            };
        // Setting the circuit up again has wiped what `show` reports.
        if equations.settle(&point.x).is_ok() {
            circuit.present(&point.x);
        }
        host.print(&format!("homotopy: the last operating point is {verdict}"));
        Ok(())
    })))
}
