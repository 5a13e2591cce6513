//! A solution as a file that an ngspice without the plugin can `.include`.

use super::printable;
use super::solution::Values;
use nghom::circuit::Unknown;

const FORMAT_VERSION: u32 = 1;

/// `.nodeset` cards for every node that a deck can name.
pub fn render(title: &str, unknowns: &[Unknown], values: &Values) -> String {
    let can_be_named = |unknown: &Unknown| {
        let separators = ['(', ')', '=', ',', ' ', ';', '{', '\'', '"'];
        unknown.is_netlist_node() && !unknown.name.contains(separators)
    };
    let cards = (unknowns.iter().zip(values))
        .filter_map(|(unknown, value)| can_be_named(unknown).then_some(value))
        .map(|(name, volts)| format!(".nodeset v({name})={volts:e}\n"));
    // A backslash at the end of a comment would swallow the first card.
    let title = printable(title).replace('\\', "/");
    format!(
        "* nghom nodeset, format {FORMAT_VERSION}\n* Circuit: {title}\n{}",
        cards.collect::<String>()
    )
}
