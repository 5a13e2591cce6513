//! What a caller asks of a search for an operating point.

use crate::analysis::Settings;

#[derive(Clone, Copy, Debug)]
pub enum Start<'a> {
    Cold,
    /// A solution of nearly the same circuit.
    Near(&'a [f64]),
    /// The solution that the user wants, stable or not.
    Chosen(&'a [f64]),
}

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub settings: &'a Settings,
    pub start: Start<'a>,
    /// Whether to fill [`Outcome::path`].
    pub keeps_path: bool,
}

impl<'a> Request<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self {
            settings,
            start: Start::Cold,
            keeps_path: false,
        }
    }
}
