//! What users ask of a circuit.

pub mod all;
mod auto;
mod contest;
pub mod diagnosis;
mod follow;
mod inspect;
mod islands;
mod method;
mod operating_point;
mod outcome;
mod overdrive;
mod post_mortem;
pub mod pss;
mod search;
mod settings;
mod settle;
mod signal_flow;
mod stage_solver;
mod stepper;
pub mod trace;
mod tuning;

pub use inspect::{Inspection, inspect};
pub use method::Method;
pub use operating_point::{Request, Start, operating_point};
pub use outcome::{Failure, Outcome, PathPoint, Solution, Verdict, Work};
pub use settings::{SettingError, Settings, When, spice_number};
pub use tuning::Tuning;
