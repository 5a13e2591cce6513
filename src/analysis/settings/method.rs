//! The table of methods: the ways to an operating point, by name.

/// Declares the enum, its list and its names from one table, so that they cannot drift apart.
macro_rules! methods {
    ($($variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Method {
            $($variant,)*
        }

        impl Method {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

methods! {
    Auto "auto",
    VariableStimulus "variable-stimulus",
    VariableGain "variable-gain",
    Hybrid "hybrid",
    FixedPoint "fixed-point",
    ModifiedStimulus "modified-stimulus",
    NewtonHomotopy "newton-homotopy",
    SteppingSource "stepping-source",
    BrokenLoop "broken-loop",
    DoubleBounded "double-bounded",
    DoubleBoundedSquare "double-bounded-square",
    Biparameter "biparameter",
    SourceContinuation "source-continuation",
    GminContinuation "gmin-continuation",
    PseudoTransient "pseudo-transient",
    PowerUp "power-up",
    DampedNewton "damped-newton",
    SignalFlow "signal-flow",
    LoadStepping "load-stepping",
    SpiceNewton "spice-newton",
}

impl Method {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|method| method.name() == name)
    }
}
