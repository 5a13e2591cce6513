//! The flags that subcommands share.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, FromArgMatches};
use nghom::analysis::{Method, Settings};

use crate::deck::Deck;
pub use crate::deck::flags::{CircuitFlags, parse_assignment, parse_dialect, parse_temperature};
use crate::error::{Error, Result};

/// What every subcommand that analyses one deck takes.
#[derive(clap::Args)]
pub struct Common {
    /// The netlist. Its analyses and control blocks are not run
    pub deck: PathBuf,
    /// Print one JSON document
    #[arg(long)]
    pub json: bool,
    /// Draw the result as SVG
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub circuit: CircuitFlags,
    #[command(flatten)]
    pub settings: SettingFlags,
}

impl Common {
    /// Checks the settings, then loads the deck into ngspice.
    pub fn open(&self) -> Result<(Deck, Settings)> {
        let settings = self.settings.resolve()?;
        let deck = Deck::open(&self.deck, &self.circuit, self.json)?;
        deck.check_outputs([&self.plot])?;
        Ok((deck, settings))
    }
}

/// One flag for each setting of the plugin, holding those that were given.
#[derive(Clone, Default)]
pub struct SettingFlags {
    given: Vec<(String, String)>,
}

impl SettingFlags {
    pub fn set(&mut self, key: &str, value: &str) {
        self.given.retain(|(earlier, _)| earlier != key);
        self.given.push((key.to_owned(), value.to_owned()));
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.pairs()
            .find(|(given, _)| *given == key)
            .map(|(_, value)| value)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.given
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// The plugin's defaults, changed by the flags.
    pub fn resolve(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        for (key, value) in self.pairs() {
            settings
                .set(key, value)
                .map_err(|error| Error::Input(error.to_string()))?;
        }
        Ok(settings)
    }

    /// The same flags, for another `nghom` process.
    pub fn to_arguments(&self) -> Vec<String> {
        self.pairs()
            .map(|(key, value)| format!("--{key}={value}"))
            .collect()
    }
}

impl clap::Args for SettingFlags {
    fn augment_args(command: Command) -> Command {
        command.args(Settings::KEYS.iter().map(|key| {
            Arg::new(*key)
                .long(*key)
                .value_name("VALUE")
                .allow_negative_numbers(true)
                .help(describe_setting(key))
                .help_heading("Settings")
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for SettingFlags {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let mut flags = Self::default();
        flags.update_from_arg_matches(matches).map(|()| flags)
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        for key in Settings::KEYS {
            if let Some(value) = matches.get_one::<String>(key) {
                self.set(key, value);
            }
        }
        Ok(())
    }
}

fn describe_setting(key: &str) -> String {
    let meaning = match key {
        "when" | "strict" => {
            return "For the plugin; nghom always searches first, and prints only solutions"
                .to_owned();
        }
        "method" => Method::ALL
            .iter()
            .map(|method| method.name())
            .collect::<Vec<_>>()
            .join(", "),
        "tran" => "For the plugin: when it guards a transient; failure, always or never".to_owned(),
        "attempts" => {
            "What auto tries, in order: NAME+NAME, or no-NAME to leave one out".to_owned()
        }
        "seed" => "Seed of the random start vector".to_owned(),
        "gleak" => "Leakage towards the start vector, in siemens".to_owned(),
        "max-solutions" => "The most solutions that `all` lists".to_owned(),
        "starts" => "Fruitless random starts in a row that end `all`".to_owned(),
        "at" => "The node of stepping-source, or the 0 V source of broken-loop".to_owned(),
        "hold" => "The volts that those two start from".to_owned(),
        "coef-c" => "C of double-bounded and biparameter".to_owned(),
        "coef-d" => "D of double-bounded".to_owned(),
        "bound" => "The bound of biparameter on every unknown".to_owned(),
        "coupling" => "M of biparameter: cubic, or a point A:B".to_owned(),
        "timeout" => "Seconds that the search may take".to_owned(),
        _ => format!("As `homotopy set {key}=VALUE`"),
    };
    format!(
        "{meaning} [default: {}]",
        Settings::default().get(key).unwrap_or_default()
    )
}
