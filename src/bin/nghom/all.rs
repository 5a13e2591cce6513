//! `nghom all`: every operating point that can be found.

use crate::error::{Error, Result, Status};
use crate::flags::Common;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args) -> Result<Status> {
    args.common.open()?;
    Err(Error::Input("nghom all is not implemented".to_owned()))
}
