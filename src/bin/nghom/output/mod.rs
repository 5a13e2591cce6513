//! What the subcommands print and write.

pub mod chart;
pub mod file;
pub mod head;
pub mod nodeset;
pub mod number;
pub mod path_chart;
pub mod results;
pub mod solution;
pub mod table;

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use serde::Serialize;

use crate::error::{Error, Result};

/// Prints a result on stdout, ending it with a newline. A reader that has left is no error.
pub fn print(text: impl Display) -> Result<()> {
    let text = text.to_string();
    match results::write(format!("{}\n", text.trim_end_matches('\n')).as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::at("stdout".as_ref())(error))
        }
        _ => Ok(()),
    }
}

pub fn print_json(document: &impl Serialize) -> Result<()> {
    print(to_json(document))
}

pub fn to_json(document: &impl Serialize) -> String {
    serde_json::to_string_pretty(document).expect("our documents have only strings as keys") + "\n"
}

/// Tells the user something on stderr.
pub fn note(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "nghom: {text}");
}

/// Users' text without the control characters that XML forbids and terminals obey.
pub fn printable(text: &str) -> String {
    let forbidden = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace(forbidden, " ")
}

/// Users' text for HTML or XML, as content or in a quoted attribute.
pub fn markup_text(text: &str) -> String {
    let lines: Vec<String> = text.lines().map(printable).collect();
    let escapes = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
    ];
    escapes
        .iter()
        .fold(lines.join("\n"), |text, (letter, entity)| {
            text.replace(*letter, entity)
        })
}
