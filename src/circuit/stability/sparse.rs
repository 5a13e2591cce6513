//! The growing roots of `det(G + s·C)` in a large block, by Arnoldi's process band by band.
//!
//! `K = σ·(G + σ·C)⁻¹·C` has the eigenvalues `κ = σ/(σ − s)`. Most roots of a circuit are real and
//! negative, and map between 0 and 1. A growing one of about the size of `σ` lies well apart from
//! those, and shows within a few dozen products.
//!
//! That none was missed follows from Arnoldi's polynomial `p`, whose zeros are the Ritz values. For
//! the start `v`, `‖p(K)·v‖` is the product of the subdiagonal of `H` (Saad, *Numerical methods for
//! large eigenvalue problems*, chapter 6). So a mode with the unit left eigenvector `w` has
//! `|wᴴ·v| ≤ ∏h / |p(κ)|`. Where that bound is tiny, a random `v` leaves no room for a root.

use super::eigenvectors::Eigenvectors;
use super::pencil::{Entry, Factors, Pencil};
use super::roots::{
    DOUBTFUL_DAMPING, Eigenvalue, FASTEST, GrowingRoots, MODEL_HORIZON, REACH, SLOWEST, damping,
    is_real, is_same, size_of,
};
use crate::linalg::Arnoldi;
use rand::{RngExt, SeedableRng};
use std::ops::Range;

/// A band reaches at least this factor to each side of its shift. The products needed grow with its
/// square root, and the work per decade is least about here. It is not round, so that shifts are not.
const HALF_WIDTH: f64 = 5.3;
/// About the chance that a random start hides a mode as well as the bound requires.
const RISK: f64 = 1e-5;
/// The bound is tested at frequencies this factor apart, and next to each Ritz value.
const SAMPLE_RATIO: f64 = 1.3;
/// Products in a band: one with a few dozen resonances needs as many.
const MOST_PRODUCTS: usize = 120;
/// Once the verdict cannot be "stable", or a doubt would not count, a plain outlier is all to find.
const FEW_PRODUCTS: usize = 24;
/// Each test computes the Ritz values, which costs as much as a few products.
const PRODUCTS_PER_TEST: usize = 6;
/// A Ritz value with a smaller residual, by share, is worth the factorisations that refine it.
const CONVERGED: f64 = 1e-6;
/// Roots refined in a band.
const MOST_REFINED: usize = 16;

/// Searches from `fastest` downwards.
pub fn search(
    block: &Pencil,
    factors: &mut Factors,
    fastest: f64,
    found: &mut GrowingRoots,
    may_go_on: &mut dyn FnMut() -> bool,
) {
    let (states, mut eigenvectors) = (block.storage_columns(), Eigenvectors::new(block));
    let mut high = fastest;
    while high > SLOWEST && may_go_on() {
        let most = match high > FASTEST || found.certain_below < MODEL_HORIZON {
            true => FEW_PRODUCTS,
            false => MOST_PRODUCTS,
        };
        let band = Band::search(factors, block.size, &states, high, most, may_go_on);
        // A band that gave up above `FASTEST` must not leave a doubt below it.
        let low = match band.is_certain || high <= FASTEST {
            true => band.low,
            false => band.low.max(FASTEST),
        };
        if !band.is_certain {
            found.doubt(low);
        }
        confirm(band.suspects, &mut eigenvectors, found);
        // No slower root can outgrow one that is already known to count.
        if low == 0.0 || is_outgrown(&low.into(), found) {
            return;
        }
        high = low;
    }
    found.doubt(0.0);
}

/// Whether a root is known that counts for certain, grows faster, and is real if this one is.
fn is_outgrown(root: &Eigenvalue, found: &GrowingRoots) -> bool {
    found.roots.iter().any(|known| {
        size_of(known) <= MODEL_HORIZON && known.re >= root.re && (is_real(known) || !is_real(root))
    })
}

/// With high gain a Ritz value can be far from any root, however small its residual.
fn confirm(
    mut suspects: Vec<Eigenvalue>,
    eigenvectors: &mut Eigenvectors,
    found: &mut GrowingRoots,
) {
    suspects.sort_by(|a, b| b.re.total_cmp(&a.re));
    let mut refined = 0;
    for suspect in suspects {
        if is_outgrown(&suspect, found) {
            continue;
        }
        refined += 1;
        let root = (refined <= MOST_REFINED).then(|| eigenvectors.refine(suspect));
        let root = root.flatten().inspect(|root| found.add(*root));
        if !root.is_some_and(|root| is_same(&suspect, &root)) {
            found.doubt(size_of(&suspect));
        }
    }
}

/// What one shift shows of the roots from `low` up.
struct Band {
    low: f64,
    /// Estimates of the roots that may grow.
    suspects: Vec<Eigenvalue>,
    /// Whether there are no others.
    is_certain: bool,
}

impl Band {
    fn search(
        factors: &mut Factors,
        size: usize,
        states: &[Vec<Entry>],
        high: f64,
        most_products: usize,
        may_go_on: &mut dyn FnMut() -> bool,
    ) -> Self {
        let shift = high / HALF_WIDTH;
        let mut band = Self {
            low: shift / HALF_WIDTH,
            suspects: Vec::new(),
            is_certain: false,
        };
        let Some(lu) = factors.shifted(shift) else {
            return band;
        };
        let mut response = vec![0.0; size];
        let mut multiply = |units: &[f64], x: &[f64], product: &mut [f64]| {
            response.fill(0.0);
            for ((state, x), unit) in states.iter().zip(x).zip(units) {
                let x = shift * x * unit;
                state
                    .iter()
                    .for_each(|entry| response[entry.row] += entry.storage * x);
            }
            lu.solve(&mut response);
            for ((state, product), unit) in states.iter().zip(product).zip(units) {
                *product = response[state[0].column] / unit;
            }
        };
        let mut random = rand_pcg::Pcg64::seed_from_u64(shift.to_bits());
        let mut draw = || -> Vec<f64> {
            states
                .iter()
                .map(|_| random.random_range(-1.0..1.0))
                .collect()
        };
        // An unknown behind high gain is measured by its own swing, or it would round the rest away.
        let mut units = vec![0.0; states.len()];
        multiply(&vec![1.0; states.len()], &draw(), &mut units);
        units
            .iter_mut()
            .for_each(|unit| *unit = unit.abs().max(1.0));
        let mut arnoldi = Arnoldi::new(&draw());
        loop {
            let goes_on = arnoldi.extend(|x, product| multiply(&units, x, product));
            let count = arnoldi.dimension();
            // The tests grow dearer with the cube of the count, so the later ones are fewer.
            let stride = PRODUCTS_PER_TEST * (1 + 2 * count / MOST_PRODUCTS);
            if goes_on && !count.is_multiple_of(stride) {
                continue;
            }
            let Some(estimate) = Estimate::new(&arnoldi, shift, states.len()) else {
                return band;
            };
            let is_last = !goes_on || count >= most_products || !may_go_on();
            let low = estimate
                .certain_down_to(high)
                .filter(|low| *low <= band.low);
            if low.is_none() && !is_last {
                continue;
            }
            let suspects = estimate.suspects(low.unwrap_or(band.low)..high);
            let has_converged = |value: &Eigenvalue| {
                arnoldi.ritz_pair(*value).residual <= CONVERGED * size_of(value)
            };
            if is_last || suspects.iter().all(has_converged) {
                band.suspects = suspects.iter().map(|value| estimate.root(value)).collect();
                (band.low, band.is_certain) = (low.unwrap_or(band.low), low.is_some());
                log::trace!("stability: {count} products from {high:e} to {low:?} rad/s");
                return band;
            }
        }
    }
}

/// Arnoldi's polynomial, and how large it must be to rule a root out.
struct Estimate {
    shift: f64,
    ritz_values: Vec<Eigenvalue>,
    least_logarithm: f64,
}

impl Estimate {
    fn new(arnoldi: &Arnoldi, shift: f64, states: usize) -> Option<Self> {
        let h = arnoldi.hessenberg();
        // What a product adds is known no better than the product.
        let step = |k: usize| h[(k + 1, k)].max(f64::EPSILON * h.column(k).norm()).ln();
        let share = RISK / (states as f64).sqrt();
        Some(Self {
            shift,
            ritz_values: arnoldi.ritz_values()?,
            least_logarithm: (0..h.ncols()).map(step).sum::<f64>() - share.ln(),
        })
    }

    fn root(&self, value: &Eigenvalue) -> Eigenvalue {
        match size_of(value) < 1e-100 {
            true => f64::NEG_INFINITY.into(),
            false => self.shift - self.shift / value,
        }
    }

    /// At `s = i·ω`. Further into the right half plane, the decaying roots are further away.
    fn rules_out(&self, omega: f64) -> bool {
        let value = self.shift / Eigenvalue::new(self.shift, -omega);
        let distance = |ritz: &Eigenvalue| 0.5 * (value - ritz).norm_sqr().ln();
        self.ritz_values.iter().map(distance).sum::<f64>() > self.least_logarithm
    }

    /// How far down from `high` the Ritz values are all the roots that may grow. Zero is all the way.
    fn certain_down_to(&self, high: f64) -> Option<f64> {
        let end = self.shift / REACH;
        let roots: Vec<_> = self
            .ritz_values
            .iter()
            .map(|value| self.root(value))
            .collect();
        let grid = std::iter::successors(Some(high), |omega| Some(omega / SAMPLE_RATIO));
        let resonances = roots
            .iter()
            .map(|root| root.im)
            .filter(|im| (end..high).contains(im));
        let mut samples: Vec<_> = grid
            .take_while(|omega| *omega > end)
            .chain(resonances)
            .collect();
        samples.sort_by(|a, b| b.total_cmp(a));
        let passed = samples
            .iter()
            .take_while(|omega| self.rules_out(**omega))
            .count();
        let nothing_slower = passed == samples.len()
            && self.rules_out(0.0)
            && roots.iter().all(|root| size_of(root) > 2.0 * end);
        match nothing_slower {
            true => Some(0.0),
            false => samples[..passed].last().copied(),
        }
    }

    /// The Ritz values of roots in this range that may grow, one of each pair.
    fn suspects(&self, range: Range<f64>) -> Vec<Eigenvalue> {
        // The bands overlap, so that no root slips between two.
        let range = range.start / SAMPLE_RATIO..range.end * SAMPLE_RATIO;
        let may_grow = |value: &Eigenvalue| {
            let root = self.root(value);
            root.im >= 0.0 && range.contains(&size_of(&root)) && damping(&root) < DOUBTFUL_DAMPING
        };
        self.ritz_values.iter().copied().filter(may_grow).collect()
    }
}
