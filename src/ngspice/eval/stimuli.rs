//! The waveforms that a deck gives its independent sources.

use crate::circuit::dynamics::Shape;
use crate::ngspice::sys::devices::Family;
use crate::ngspice::sys::layout::Instance;
use crate::ngspice::sys::os;

// The values of a source's parameter `function`.
const PULSE: i32 = 1;
const SINE: i32 = 2;
const EXPONENTIAL: i32 = 3;
const FREQUENCY_MODULATED: i32 = 4;
const TABLE: i32 = 5;
const AMPLITUDE_MODULATED: i32 = 6;
const NOISE: i32 = 7;
const RANDOM: i32 = 8;

/// The delay and shape of a V or I source, unless it is constant.
pub fn waveform(
    family: &Family,
    source: *mut Instance,
    major: u32,
    edge: f64,
) -> Option<(f64, Shape)> {
    // SAFETY: this parameter is an integer.
    let function = unsafe { family.ask(source, c"function")?.integer };
    let numbers = coefficients(family, source);
    let number = |index: usize| numbers.get(index).copied().unwrap_or(0.0);
    let aperiodic = |reason| Some((0.0, Shape::Aperiodic(reason)));
    let formula = |delay| Some((delay, Shape::Formula { parts: Vec::new() }));
    match function {
        0 => None,
        PULSE | EXPONENTIAL if number(0) == number(1) => None,
        SINE if number(1) == 0.0 => None,
        PULSE if number(6) <= 0.0 => aperiodic("is a single pulse; give it a period"),
        PULSE => Some((number(2), pulse(number, edge))),
        SINE if number(2) == 0.0 => aperiodic("is a sine without a frequency; give it one"),
        SINE if number(4) != 0.0 => aperiodic("is a damped sine"),
        SINE => {
            let frequency = number(2).abs();
            Some((number(3), Shape::Sine { frequency }))
        }
        EXPONENTIAL => aperiodic("is an exponential, which happens once"),
        // Version 43 ordered the numbers of both modulations anew.
        FREQUENCY_MODULATED | AMPLITUDE_MODULATED if major >= 43 => formula(number(5)),
        FREQUENCY_MODULATED => formula(0.0),
        AMPLITUDE_MODULATED => formula(number(4)),
        TABLE => table(family, source, &numbers),
        NOISE | RANDOM => aperiodic("is random"),
        _ => aperiodic("takes its values from outside the deck, or is an RF port"),
    }
}

fn coefficients(family: &Family, source: *mut Instance) -> Vec<f64> {
    let Some(value) = family.ask(source, c"coeffs") else {
        return Vec::new();
    };
    // SAFETY: this parameter is a vector, which ngspice allocates for the caller, unless empty.
    unsafe {
        let (members, length) = (value.vector.members, value.vector.length as usize);
        let numbers = (0..length).map(|k| *members.add(k)).collect();
        os::free_host_block(members.cast());
        numbers
    }
}

fn pulse(number: impl Fn(usize) -> f64, edge: f64) -> Shape {
    let given = [number(3), number(5), number(4)];
    let [rise, fall] = [given[0], given[2]].map(|time| if time > 0.0 { time } else { edge });
    let (width, period, last) = (given[1].max(0.0), number(6), number(7));
    let offsets = [0.0, rise, rise + width, rise + width + fall];
    // The last number is a count of pulses, or in one dialect a phase. Spare corners do no harm.
    let starts = [number(2), number(2) - last / 360.0 * period];
    let mut corners: Vec<_> = starts
        .iter()
        .flat_map(|start| offsets.map(|offset| (start + offset).rem_euclid(period)))
        .collect();
    corners.sort_by(f64::total_cmp);
    corners.dedup();
    Shape::Lines {
        period,
        corners,
        shortest: shortest(given.into_iter().chain([period])),
        has_default_edge: given[0] <= 0.0 || given[2] <= 0.0,
        cycles: last.max(0.0).ceil() + 2.0,
    }
}

fn table(family: &Family, source: *mut Instance, numbers: &[f64]) -> Option<(f64, Shape)> {
    let (times, levels): (Vec<_>, Vec<_>) = numbers
        .chunks_exact(2)
        .map(|pair| (pair[0], pair[1]))
        .unzip();
    if levels.iter().all(|level| *level == levels[0]) {
        return None;
    }
    let end = *times.last()?;
    // A current source does not tell from where it repeats.
    let Some(restart) = family.ask_real(source, c"r") else {
        return Some((end, Shape::Formula { parts: Vec::new() }));
    };
    let delay = family.ask_real(source, c"td").unwrap_or(0.0);
    let restart = restart.max(times[0]);
    if restart >= end {
        return Some((0.0, Shape::Aperiodic("is a table of no length")));
    }
    let repeated = times.iter().filter(|time| **time >= restart);
    let corners: Vec<_> = repeated.map(|time| time + delay).collect();
    let shape = Shape::Lines {
        period: end - restart,
        shortest: shortest(corners.windows(2).map(|pair| pair[1] - pair[0])),
        corners,
        has_default_edge: false,
        cycles: 2.0,
    };
    Some((delay + restart, shape))
}

fn shortest(lengths: impl Iterator<Item = f64>) -> f64 {
    lengths
        .filter(|length| *length > 0.0)
        .fold(f64::INFINITY, f64::min)
}
