//! The flags of `regress` and `merge`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::publish::ReportFlags;
use crate::child;
use crate::flags::{CircuitFlags, SettingFlags};

#[derive(clap::Args)]
pub struct Args {
    /// Decks, folders of decks, or TOML manifests
    #[arg(required = true, value_name = "PATH")]
    pub sources: Vec<PathBuf>,
    /// Decks to run at once [default: one for each processor]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Seconds after which a deck's process is killed [default: 120]
    #[arg(long, value_name = "SECONDS", value_parser = child::parse_time_limit)]
    pub time_limit: Option<Duration>,
    /// List each case's operating points, and expect this many stable ones within the supplies
    #[arg(long, value_name = "N")]
    pub stable_states: Option<usize>,
    /// Run only the I-th of N equal parts, counting from 1
    #[arg(long, value_name = "I/N", conflicts_with = "update_baseline")]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub circuit: CircuitFlags,
    #[command(flatten)]
    pub settings: SettingFlags,
    #[command(flatten)]
    pub report: ReportFlags,
}

#[derive(clap::Args)]
pub struct MergeArgs {
    /// The --results file of every shard
    #[arg(required = true, value_name = "FILE")]
    pub shards: Vec<PathBuf>,
    #[command(flatten)]
    pub report: ReportFlags,
}

#[derive(Clone, Copy)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Shard {
    /// Dealt in turn, so that the corners of a slow deck are spread out.
    pub fn holds(self, index: usize) -> bool {
        index % self.count + 1 == self.number
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        text.split_once('/')
            .and_then(|(number, count)| {
                Some(Self {
                    number: number.parse().ok()?,
                    count: count.parse().ok()?,
                })
            })
            .filter(|shard| (1..=shard.count).contains(&shard.number))
            .ok_or("write I/N with I from 1 to N, as in 2/8")
    }
}
