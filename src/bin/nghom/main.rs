//! The `nghom` command.

mod all;
mod child;
mod compare;
mod deck;
mod doctor;
mod error;
mod flags;
mod install;
mod op;
mod output;
mod pss;
mod regress;
mod trace;
mod tran;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use error::{Error, Result, Status};

/// Operating points by homotopy, on ngspice's own devices
#[derive(Parser)]
#[command(
    name = "nghom",
    version,
    after_help = "Exit status: 0 solved, 1 no solution found, 2 bad input or set-up"
)]
enum Command {
    /// Find and verify an operating point
    Op(op::Args),
    /// List the operating points, with their stability
    All(all::Args),
    /// Follow the DC curve against a source, through its folds
    Trace(trace::Args),
    /// Find one period of the driven steady state
    Pss(pss::Args),
    /// Run the deck's .tran card, with every time point checked
    Tran(tran::Args),
    /// Try ngspice's own aids and each of our methods on a deck
    Compare(compare::Args),
    /// Run many decks, and compare them with a baseline
    Regress(regress::Args),
    /// Join the shards of a regression run
    Merge(regress::MergeArgs),
    /// Make ngspice load the plugin for every deck
    Install(install::Args),
    /// Undo install
    Uninstall(install::Target),
    /// Say which ngspice there is, and whether the plugin attaches
    Doctor(doctor::Args),
    /// One row of compare
    #[command(hide = true)]
    Attempt(compare::attempt::Args),
}

impl Command {
    fn run(self) -> Result<Status> {
        output::results::reserve().map_err(Error::at("stdout".as_ref()))?;
        match self {
            Self::Op(args) => op::run(args),
            Self::All(args) => all::run(args),
            Self::Trace(args) => trace::run(args),
            Self::Pss(args) => pss::run(args),
            Self::Tran(args) => tran::run(args),
            Self::Compare(args) => compare::run(args),
            Self::Regress(args) => regress::run(args),
            Self::Merge(args) => regress::merge(args),
            Self::Install(args) => install::install(args),
            Self::Uninstall(target) => install::uninstall(target),
            Self::Doctor(args) => doctor::run(args),
            Self::Attempt(args) => compare::attempt::run(args),
        }
    }
}

fn main() -> ExitCode {
    env_logger::init();
    let matches = Command::command().get_matches();
    let wants_json = matches
        .subcommand()
        .is_some_and(|(_, flags)| matches!(flags.try_get_one("json"), Ok(Some(&true))));
    match Command::from_arg_matches(&matches)
        .unwrap_or_else(|error| error.exit())
        .run()
    {
        Ok(status) => status.into(),
        Err(error) => {
            output::note(&error);
            if wants_json {
                let _ = output::print_json(&error.document());
            }
            ExitCode::from(Error::EXIT_STATUS)
        }
    }
}
