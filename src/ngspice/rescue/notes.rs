//! ngspice's aids to convergence, and the notes by which it announces them.

/// In the order that ngspice tries them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aid {
    Newton,
    Gmin,
    Source,
    Transient,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Starts(Aid),
    SteppingCompleted,
    SourceSteppingFailed,
    TransientFinished,
}

impl Progress {
    /// None for any other message.
    pub fn of(text: &str) -> Option<Self> {
        let stepping = text.contains(" stepping");
        Some(match text {
            "Starting source stepping" => Self::Starts(Aid::Source),
            "source stepping failed" => Self::SourceSteppingFailed,
            "Transient op started" => Self::Starts(Aid::Transient),
            _ if text.starts_with("Transient op finished") => Self::TransientFinished,
            _ if stepping && text.starts_with("Starting") => Self::Starts(Aid::Gmin),
            _ if stepping && text.ends_with("completed") => Self::SteppingCompleted,
            _ => return None,
        })
    }
}
