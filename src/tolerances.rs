//! How close is close enough, for everything that reports or compares a point.

/// A solution's unknowns are right to this share of their size: a hundredth of ngspice's `reltol`,
/// so that ngspice and any tool held to its standard agree with us.
pub const RELATIVE: f64 = 1e-5;
/// In volts, added to that. It is ngspice's `vntol`.
pub const VOLTS: f64 = 1e-6;
/// In amperes, added likewise. ngspice's `abstol` of 1 pA is below the rounding of a supply's current
/// in many macromodels.
pub const AMPERES: f64 = 1e-9;

/// ngspice's default `reltol`. A tighter one in a deck does not make us stricter with its points.
pub const HOST_RELATIVE: f64 = 1e-3;
/// ngspice stops when two iterates agree within `reltol`, which leaves it up to about twice that off.
pub const HOST_SLACK: f64 = 2.0;
/// A current behind a junction magnifies an error of voltage by this much: a volt or so over the
/// thermal voltage.
pub const HOST_CURRENT_SLACK: f64 = 50.0;

/// Two solutions closer than this, as a share of their size, are one. Each may be off by [`RELATIVE`].
pub const SAME_POINT: f64 = RELATIVE;

/// A sum of terms is trusted to so many rounding errors of their sizes, by the job in hand.
pub mod roundings {
    /// Newton's method does not chase less: the sum itself makes about so many.
    pub const ITERATION: f64 = 4.0;
    /// A solution may keep this many, since the point that the iteration ends on is rounded too.
    pub const SOLUTION: f64 = 12.0;
    /// Beyond this a residual is surely no noise, even of a long formula inside a model.
    pub const CERTAIN: f64 = 1e3;
}

/// In siemens. It stands in for a missing pivot, and is ngspice's default `gmin`.
pub const SINGULAR_LEAK: f64 = 1e-12;
