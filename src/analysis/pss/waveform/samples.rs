//! The times at which a waveform is reported: enough for straight lines between them to follow it.

use super::piecewise::{ROUNDING_MARGIN, Waveform};

/// Even samples suit a Fourier transform, and are preferred up to the last of these counts.
const EVEN_COUNTS: [usize; 4] = [256, 512, 1024, 2048];

/// Both ends are included.
pub fn even(period: f64, intervals: usize) -> Vec<f64> {
    let share = |k| k as f64 / intervals as f64;
    (0..=intervals).map(|k| share(k) * period).collect()
}

/// No line strays from unknown `i` by more than about `allowed[i]`.
pub fn faithful(waveform: &Waveform, allowed: &[f64]) -> Vec<f64> {
    for count in EVEN_COUNTS {
        let times = even(waveform.period(), count);
        let is_close = |pair: &[f64]| worst_time(waveform, pair[0], pair[1], allowed).is_none();
        if times.windows(2).all(is_close) {
            return times;
        }
    }
    // Douglas and Peucker's splitting, from left to right.
    let mut pending = even(waveform.period(), EVEN_COUNTS[0]);
    pending.reverse();
    let mut times: Vec<f64> = pending.pop().into_iter().collect();
    while let (Some(&from), Some(&to)) = (times.last(), pending.last()) {
        match worst_time(waveform, from, to, allowed) {
            Some(time) => pending.push(time),
            None => times.extend(pending.pop()),
        }
    }
    times
}

/// Where the line between two times strays furthest, if that is too far.
fn worst_time(waveform: &Waveform, from: f64, to: f64, allowed: &[f64]) -> Option<f64> {
    let [mut first, mut last, mut x] = [(); 3].map(|()| vec![0.0; waveform.size()]);
    waveform.evaluate(from, &mut first);
    waveform.evaluate(to, &mut last);
    let own = waveform.points_within(from, to);
    let candidates = own.map(|point| waveform.times[point]);
    let margin = 1e-13 * waveform.period();
    let mut worst = (1.0, None);
    for time in candidates.chain([0.5 * (from + to)]) {
        waveform.evaluate(time, &mut x);
        let share = (time - from) / (to - from);
        let line = |i: usize| first[i] + share * (last[i] - first[i]);
        let rounding = waveform.rounding_at(time);
        let strays = (0..x.len())
            .map(|i| (x[i] - line(i)).abs() / (allowed[i] + ROUNDING_MARGIN * rounding[i]));
        let stray = strays.fold(0.0, f64::max);
        if stray > worst.0 && from + margin < time && time < to - margin {
            worst = (stray, Some(time));
        }
    }
    worst.1
}
