//! `nghom pss`: the periodic steady state.

use crate::error::{Error, Result, Status};
use crate::flags::Common;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args) -> Result<Status> {
    args.common.open()?;
    Err(Error::Input("nghom pss is not implemented".to_owned()))
}
