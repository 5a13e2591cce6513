//! The flags that subcommands share.

use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, FromArgMatches};
use nghom::analysis::{Method, Settings};

use crate::deck::Deck;
use crate::error::{Error, Result};
use crate::output::number;

const DIALECT_PARTS: [&str; 12] = [
    "spice3", "all", "spe", "hs", "ps", "lt", "ki", "xs", "eg", "s3", "ll", "a",
];
const ABSOLUTE_ZERO: f64 = -273.15;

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

/// How a deck becomes a circuit.
#[derive(clap::Args, Clone, Default)]
pub struct CircuitFlags {
    /// The deck's dialect, as ngspice's ngbehavior: psa, lta, hsa, ... or none
    #[arg(long, value_name = "MODE", value_parser = parse_dialect)]
    pub compat: Option<String>,
    /// Give a .param of the deck another value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_assignment)]
    pub param: Vec<(String, f64)>,
    /// The circuit's temperature, in place of the deck's
    #[arg(long, value_name = "CELSIUS", value_parser = parse_temperature, allow_negative_numbers = true)]
    pub temp: Option<f64>,
    /// Load a compiled Verilog-A model, as pre_osdi would; may be repeated
    #[arg(long, value_name = "FILE")]
    pub osdi: Vec<PathBuf>,
    /// The ngspice library to load, in place of the system's
    #[arg(long, value_name = "PATH", env = "NGHOM_LIBNGSPICE")]
    pub libngspice: Option<PathBuf>,
    /// Whether ngspice is to see the `.tran` card.
    #[arg(skip)]
    pub keeps_transient: bool,
}

impl CircuitFlags {
    /// The flags that define the circuit, for another `nghom` process. The library is left out:
    /// it belongs to the machine.
    pub fn to_arguments(&self) -> Vec<String> {
        let compat = self
            .compat
            .iter()
            .map(|dialect| format!("--compat={dialect}"));
        let temp = self.temp.iter().map(|celsius| format!("--temp={celsius}"));
        let param = self
            .param
            .iter()
            .map(|(name, value)| format!("--param={name}={value:?}"));
        let osdi = self
            .osdi
            .iter()
            .map(|file| format!("--osdi={}", file.display()));
        compat.chain(temp).chain(param).chain(osdi).collect()
    }
}

pub fn parse_dialect(text: &str) -> std::result::Result<String, String> {
    let dialect = text.to_ascii_lowercase();
    let mut rest = dialect.as_str();
    while let Some(shorter) = DIALECT_PARTS
        .iter()
        .find_map(|part| rest.strip_prefix(part))
    {
        rest = shorter;
    }
    if dialect == "none" || (rest.is_empty() && !dialect.is_empty()) {
        return Ok(dialect);
    }
    Err(format!(
        "`{text}` is no ngspice dialect: use psa (PSpice), lta (LTspice), hsa (HSPICE), kiltpsa (KiCad) or none"
    ))
}

/// `NAME=NUMBER`, with the name in lower case.
pub fn parse_assignment(text: &str) -> std::result::Result<(String, f64), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or_else(|| format!("`{text}` is not NAME=VALUE"))?;
    Ok((name.trim().to_lowercase(), number::parse(value)?))
}

pub fn parse_temperature(text: &str) -> std::result::Result<f64, String> {
    let celsius = text
        .parse()
        .ok()
        .filter(|celsius: &f64| celsius.is_finite() && *celsius > ABSOLUTE_ZERO);
    celsius.ok_or_else(|| format!("`{text}` is not a temperature in °C"))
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
