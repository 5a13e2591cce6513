//! The flags that say how a deck becomes a circuit.

use std::path::PathBuf;

use crate::output::number;

const DIALECT_PARTS: [&str; 12] = [
    "spice3", "all", "spe", "hs", "ps", "lt", "ki", "xs", "eg", "s3", "ll", "a",
];
const ABSOLUTE_ZERO: f64 = -273.15;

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
