//! Our lines in ngspice's start-up file: the hook, and the settings below it.

use std::ops::Range;

const BEGIN: &str = "* nghom hook, format 1: nghom uninstall removes these lines";
/// Follows [`BEGIN`] where the file did not exist, so that it goes again with the hook.
const CREATED: &str = " and this file";
const END: &str = "* end of nghom hook";
const SETTINGS: &str = "* nghom settings, format 1: nghom install writes the next line";
const SET: &str = "homotopy set ";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The user has put lines of their own inside the hook.
pub struct Edited;

/// Bytes, not text: the user's comments may be in any code page.
pub struct StartupFile {
    /// Without our lines.
    pub users_text: Vec<u8>,
    /// Where in it the hook was, if it had one.
    hook: Option<usize>,
    pub was_created: bool,
    /// `KEY=VALUE` each.
    settings: Vec<String>,
}

impl StartupFile {
    /// `None` is a file that does not exist.
    pub fn parse(contents: Option<Vec<u8>>) -> Result<Self, Edited> {
        let mut file = Self {
            was_created: contents.is_none(),
            users_text: contents.unwrap_or_default(),
            hook: None,
            settings: Vec::new(),
        };
        if let Some((mut bytes, lines)) = lines_from(&file.users_text, SETTINGS, 2) {
            match lines.get(1).and_then(|line| line.strip_prefix(SET)) {
                Some(words) => {
                    let words = words.replace(" =", "=").replace("= ", "=");
                    file.settings = words.split_whitespace().map(str::to_owned).collect();
                }
                // The user has deleted that line, and the next is theirs.
                None => bytes = lines_from(&file.users_text, SETTINGS, 1).ok_or(Edited)?.0,
            }
            file.users_text.drain(bytes);
        }
        if let Some((bytes, lines)) = lines_from(&file.users_text, BEGIN, 3) {
            let [first, load, last] = &lines[..] else {
                return Err(Edited);
            };
            if !load.starts_with("codemodel ") || last != END {
                return Err(Edited);
            }
            (file.hook, file.was_created) = (Some(bytes.start), first.ends_with(CREATED));
            file.users_text.drain(bytes);
        }
        Ok(file)
    }

    pub fn has_hook(&self) -> bool {
        self.hook.is_some()
    }

    pub fn set(&mut self, key: &str, value: &str) {
        let pair = format!("{key}={value}");
        let has_key = |earlier: &&mut String| earlier.split('=').next() == Some(key);
        match self.settings.iter_mut().find(has_key) {
            Some(earlier) => *earlier = pair,
            None => self.settings.push(pair),
        }
    }

    pub fn set_command(&self) -> Option<String> {
        (!self.settings.is_empty()).then(|| format!("{SET}{}", self.settings.join(" ")))
    }

    /// The file with a hook that runs this command.
    pub fn with_hook(&self, load_command: &str) -> Vec<u8> {
        let created = if self.was_created { CREATED } else { "" };
        let mut ours = format!("{BEGIN}{created}\n{load_command}\n{END}\n");
        if let Some(command) = self.set_command() {
            ours += &format!("{SETTINGS}\n{command}\n");
        }
        // A new hook goes at the top, so that the user's own `homotopy set` lines come after it.
        let marked = self.users_text.starts_with(BYTE_ORDER_MARK);
        let top = if marked { BYTE_ORDER_MARK.len() } else { 0 };
        let (before, after) = self.users_text.split_at(self.hook.unwrap_or(top));
        [before, ours.as_bytes(), after].concat()
    }
}

/// Up to `count` lines from the first `marker` on: their bytes, and their text without line ends.
fn lines_from(text: &[u8], marker: &str, count: usize) -> Option<(Range<usize>, Vec<String>)> {
    let start = memchr::memmem::find(text, marker.as_bytes())?;
    let lines = text[start..]
        .split_inclusive(|byte| *byte == b'\n')
        .take(count);
    let length: usize = lines.clone().map(<[u8]>::len).sum();
    let trimmed = |line: &[u8]| String::from_utf8_lossy(line.trim_ascii_end()).into_owned();
    Some((start..start + length, lines.map(trimmed).collect()))
}
