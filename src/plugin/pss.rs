//! `homotopy pss`

use super::command::Reply;
use crate::ngspice::Host;

pub fn run(_host: &'static Host, _arguments: &[String]) -> Reply {
    Err("pss is not available".to_owned())
}
