//! What every subcommand of `homotopy` takes and gives.

use super::session::SESSION;
use crate::analysis::Settings;
use crate::ngspice::Job;

/// A job to run on the current circuit, if the command needs one, or else a complaint.
pub type Reply = Result<Option<Job<'static>>, String>;

/// The `KEY=VALUE` pairs in some words. ngspice splits them at spaces round the sign, or not.
pub fn assignments(words: &[String]) -> Result<Vec<(String, String)>, String> {
    let text = words.join(" ").replace('=', " = ");
    let tokens: Vec<_> = text
        .split_whitespace()
        .map(|token| token.trim_matches('"'))
        .collect();
    let pair = |tokens: &[&str]| match tokens {
        [key, "=", value] => Ok((key.to_string(), value.to_string())),
        _ => Err(format!("expected KEY=VALUE at `{}`", tokens.join(" "))),
    };
    tokens.chunks(3).map(pair).collect()
}

/// The session's settings, with the changes in these words for one command.
pub fn settings_with(words: &[String]) -> Result<Settings, String> {
    let mut settings = SESSION.state().settings.clone();
    for (key, value) in assignments(words)? {
        settings
            .set(&key, &value)
            .map_err(|error| error.to_string())?;
    }
    Ok(settings)
}
