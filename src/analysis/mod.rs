//! What users ask of a circuit.

pub mod all;
mod continuation;
pub mod diagnosis;
mod methods;
mod op;
pub mod pss;
mod settings;
pub mod trace;
pub mod tran;

pub use op::check::{Inspection, Review, inspect, review};
pub use op::operating_point::operating_point;
pub use op::outcome::{Failure, Outcome, PathPoint, Solution, Verdict, Work};
pub use op::request::{Request, Start};
pub use settings::attempts::{Attempt, Attempts};
pub use settings::method::Method;
pub use settings::method_options::Tuning;
pub use settings::{SettingError, Settings, Tran, When, spice_number};
