//! `nghom trace`: the DC curve through its folds.

use crate::error::{Error, Result, Status};
use crate::flags::Common;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: Common,
}

pub fn run(args: Args) -> Result<Status> {
    args.common.open()?;
    Err(Error::Input("nghom trace is not implemented".to_owned()))
}
