//! How far two solutions lie apart, which is the estimate of their error.

use super::piecewise::{ROUNDING_MARGIN, Waveform, bounds};
use std::ops::Range;

/// What counts as a difference.
#[derive(Clone, Copy)]
pub struct Yardstick<'a> {
    /// Per unknown, its swing.
    pub scale: &'a [f64],
    /// An edge counts as the same if it comes within this many seconds.
    pub slack: f64,
    /// The times at which the share of the swing is above this are listed.
    pub notable: f64,
}

pub struct Distance {
    /// The largest, as a share of the swing, and its unknown.
    pub share: f64,
    pub unknown: usize,
    notable_times: Vec<f64>,
}

impl Distance {
    /// At the points of `own`.
    pub fn between(own: &Waveform, other: &Waveform, yardstick: Yardstick) -> Self {
        let Yardstick {
            scale,
            slack,
            notable,
        } = yardstick;
        let (period, usual) = (own.period(), own.mean_rounding());
        let mut distance = Self {
            share: 0.0,
            unknown: 0,
            notable_times: Vec::new(),
        };
        let mut samples = [(); 3].map(|()| vec![0.0; own.size()]);
        for point in own.resolved_points() {
            let time = own.times[point];
            let (from, to) = (time - slack, time + slack);
            for (time, x) in [from, time, to].into_iter().zip(&mut samples) {
                other.evaluate(time.rem_euclid(period), x);
            }
            let nearby =
                [-period, 0.0, period].map(|shift| other.points_within(from + shift, to + shift));
            let roundings = [own, other].map(|each| each.rounding_at(time));
            for (i, value) in own.point(point).iter().enumerate() {
                let rounding = ROUNDING_MARGIN * roundings[0][i].max(roundings[1][i]).max(usual[i]);
                let share = |(low, high): (f64, f64)| {
                    ((value - high).max(low - value) - rounding) / scale[i]
                };
                let sampled = samples.iter().map(|x| x[i]);
                // The points nearby, of which an edge has hundreds, can only lessen it.
                if share(bounds(sampled.clone())) <= distance.share.min(notable) {
                    continue;
                }
                let nearby = nearby
                    .iter()
                    .cloned()
                    .flatten()
                    .map(|near| other.point(near)[i]);
                let share = share(bounds(sampled.chain(nearby)));
                if share > distance.share {
                    (distance.share, distance.unknown) = (share, i);
                }
                if share > notable && distance.notable_times.last() != Some(&time) {
                    distance.notable_times.push(time);
                }
            }
        }
        distance
    }

    /// The steps of a waveform in which the difference is notable, and those next to them.
    pub fn notable_steps(&self, waveform: &Waveform) -> Vec<Range<f64>> {
        let ends: Vec<_> = std::iter::once(0.0).chain(waveform.mesh()).collect();
        let is_notable = |&step: &usize| {
            let (from, to) = (
                ends[step.saturating_sub(1)],
                ends[(step + 2).min(ends.len() - 1)],
            );
            let next = self.notable_times.partition_point(|time| *time <= from);
            self.notable_times.get(next).is_some_and(|time| *time <= to)
        };
        let steps = (0..waveform.step_count()).filter(is_notable);
        steps.map(|step| ends[step]..ends[step + 1]).collect()
    }
}
