//! A solution as a file that an ngspice without the plugin can `.include`.

use super::printable;
use super::solution::{Values, is_internal};

const FORMAT_VERSION: u32 = 1;

/// `.nodeset` cards for every node that a deck can name.
pub fn render(title: &str, values: &Values) -> String {
    let can_be_named = |name: &str| {
        !is_internal(name) && !name.contains(['(', ')', '=', ',', ' ', ';', '{', '\'', '"'])
    };
    let cards = values
        .iter()
        .filter(|(name, _)| can_be_named(name))
        .map(|(name, volts)| format!(".nodeset v({name})={volts:e}\n"));
    // A backslash at the end of a comment would swallow the first card.
    let title = printable(title).replace('\\', "/");
    format!(
        "* nghom nodeset, format {FORMAT_VERSION}\n* Circuit: {title}\n{}",
        cards.collect::<String>()
    )
}
