//! Roots `s` of `det(G + s·C)`: which of them grow, and how far rounding lets that be told.

use nalgebra::Complex;

/// The roots within this factor of a shift are read from it: they keep half their digits.
pub const REACH: f64 = 1e4;
/// In radians a second. A root that is slower is taken for zero, and leaves the verdict open.
pub const SLOWEST: f64 = 1e-15;
/// In radians a second: beyond light's frequencies. Faster roots are looked for only if the entries
/// suggest them, and a doubt about them is put down to rounding.
pub const FASTEST: f64 = 1e16;
/// In radians a second: 16 GHz, above the band of any macromodel. A slower mode counts whatever
/// causes it, since a transient can follow it.
pub const MODEL_HORIZON: f64 = 1e11;
/// A root with less damping than this is computed again, from a shift of its own size.
pub const DOUBTFUL_DAMPING: f64 = 1e-5;
/// With less than this, rounding decides on which side of the axis it falls.
pub const LEAST_DAMPING: f64 = 1e-10;
pub type Eigenvalue = Complex<f64>;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Growth {
    Decays,
    Unknown,
    /// A complex pair grows.
    Oscillates,
    /// A real root grows.
    Latches,
}

/// Of the roots that grow, at least the fastest and the fastest real one.
#[derive(Clone, Debug)]
pub struct GrowingRoots {
    pub roots: Vec<Eigenvalue>,
    /// Below this size, no root that might grow has been missed.
    pub certain_below: f64,
}

impl GrowingRoots {
    pub const NONE: Self = Self {
        roots: Vec::new(),
        certain_below: f64::INFINITY,
    };

    /// Takes note of an accurate root, wherever it lies.
    pub fn add(&mut self, root: Eigenvalue) {
        match damping(&root) {
            damping if damping > LEAST_DAMPING => {}
            damping if damping < -LEAST_DAMPING => self.roots.push(root),
            _ => self.doubt(size_of(&root)),
        }
    }

    pub fn doubt(&mut self, size: f64) {
        self.certain_below = self.certain_below.min(size);
    }

    pub fn growth(&self) -> Growth {
        if self.roots.iter().any(is_real) {
            Growth::Latches
        } else if !self.roots.is_empty() {
            Growth::Oscillates
        } else if self.certain_below < FASTEST {
            Growth::Unknown
        } else {
            Growth::Decays
        }
    }

    /// The fastest growing first, and one of each pair.
    pub fn by_rate(&self) -> Vec<Eigenvalue> {
        let upper = |root: &Eigenvalue| Eigenvalue::new(root.re, root.im.abs());
        let mut roots: Vec<_> = self.roots.iter().map(upper).collect();
        roots.sort_by(|a, b| b.re.total_cmp(&a.re));
        roots.dedup();
        roots
    }
}

pub fn size_of(root: &Eigenvalue) -> f64 {
    root.re.hypot(root.im)
}

/// 1 on the negative real axis, 0 on the imaginary one, and negative for a root that grows.
pub fn damping(root: &Eigenvalue) -> f64 {
    -root.re / size_of(root)
}

/// Rounding splits a double root into a pair, which does not make it an oscillation.
pub fn is_real(root: &Eigenvalue) -> bool {
    root.im.abs() < 1e-3 * root.re.abs()
}

/// Whether two computations have found the same root. A true one moves by far less.
pub fn is_same(a: &Eigenvalue, b: &Eigenvalue) -> bool {
    size_of(&(a - b)) < 0.05 * size_of(b)
}
