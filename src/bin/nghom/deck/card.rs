//! Sorting a deck's lines: those that describe the circuit, and those that do not.

/// Cards that ask for an analysis or its output. They cannot change the circuit, but can fail to
/// parse, hide vectors or add probes.
const REQUESTS: [&str; 26] = [
    ".ac",
    ".backanno",
    ".biaschk",
    ".dc",
    ".disto",
    ".end",
    ".four",
    ".fourier",
    ".libsave",
    ".meas",
    ".measure",
    ".noise",
    ".op",
    ".plot",
    ".print",
    ".probe",
    ".probe64",
    ".pss",
    ".pz",
    ".save",
    ".sens",
    ".sp",
    ".tf",
    ".tran",
    ".wave",
    ".width",
];
/// ngspice turns a line that opens with one of these into a comment.
const COMMENT_MARKS: &str = "*#=[]?()&%$\"!:,;";
/// Code models that start a program or load a library of the deck's choosing.
const PROGRAM_MODELS: [&str; 2] = ["d_process", "d_cosim"];
/// Control commands without which the circuit may not be the one that its author simulates.
const CHANGING_COMMANDS: [&str; 6] = ["alter", "option", "pre_", "osdi", "codemodel", "set temp"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Card {
    Comment,
    Continuation,
    ControlStart,
    ControlEnd,
    /// ngspice reads no further in a file than a line that opens with `@`.
    EndOfFile,
    Include,
    Library,
    LibraryEnd,
    Parameters,
    Request,
    Temperature,
    Device,
    OtherDirective,
}

/// Drops what an editor may leave round a line.
pub fn trim(line: &str) -> &str {
    line.trim_matches(|letter: char| {
        letter.is_whitespace() || letter.is_control() || letter == '\u{feff}'
    })
}

/// Spells as ngspice does what word processors and data sheets spell otherwise.
pub fn to_plain(line: &str) -> String {
    let plain = |letter: char| match letter {
        'µ' | 'μ' => Some('u'),
        '\u{2212}' | '\u{2010}'..='\u{2013}' => Some('-'),
        '\u{200b}'..='\u{200f}' | '\u{feff}' | '\u{ad}' => None,
        _ if letter.is_whitespace() || letter.is_control() => Some(' '),
        _ => Some(letter),
    };
    trim(&line.chars().filter_map(plain).collect::<String>()).to_owned()
}

/// Classifies a plain line. Prefixes are matched as loosely as ngspice matches them.
pub fn classify(line: &str) -> Card {
    let keyword = line
        .split([' ', ';', '/'])
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    match line.chars().next() {
        None => Card::Comment,
        Some(first) if COMMENT_MARKS.contains(first) || line.starts_with("//") => Card::Comment,
        Some('+') if line.len() == 1 => Card::Comment,
        Some('+') => Card::Continuation,
        Some('@') => Card::EndOfFile,
        Some('.') => match keyword.as_str() {
            word if word.starts_with(".title") || REQUESTS.contains(&word) => Card::Request,
            word if word.starts_with(".control") => Card::ControlStart,
            word if word.starts_with(".endc") => Card::ControlEnd,
            word if word.starts_with(".endl") => Card::LibraryEnd,
            word if word.starts_with(".inc") => Card::Include,
            word if word.starts_with(".lib") => Card::Library,
            word if word.starts_with(".param") => Card::Parameters,
            word if word.starts_with(".temp") => Card::Temperature,
            _ => Card::OtherDirective,
        },
        Some(_) => Card::Device,
    }
}

/// Why ngspice must not see this line of the circuit, if it must not.
pub fn hazard(line: &str) -> Option<String> {
    // ngspice disables a card by writing `*` over its first letter, and runs lines that open `*#`.
    if line.chars().nth(1) == Some('#') {
        return Some(
            "ngspice can take a card whose second letter is # for a command: rename it".to_owned(),
        );
    }
    let mut words = line.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    words
        .find(|word| PROGRAM_MODELS.iter().any(|model| word.eq_ignore_ascii_case(model)))
        .map(|model| format!("{model} runs an outside program, which nghom does not do: use the plugin in ngspice"))
}

pub fn changes_circuit(command: &str) -> bool {
    let command = command.to_ascii_lowercase();
    CHANGING_COMMANDS
        .iter()
        .any(|prefix| command.starts_with(prefix))
}

/// The files that a control command loads Verilog-A models from.
pub fn osdi_files(command: &str) -> Vec<String> {
    let is_osdi = |word: &str| ["pre_osdi", "osdi"].contains(&word.to_ascii_lowercase().as_str());
    match words(command).as_deref() {
        Ok([keyword, files @ ..]) if is_osdi(keyword) => {
            files.iter().map(|file| file.to_string()).collect()
        }
        _ => Vec::new(),
    }
}

pub fn is_transient(line: &str) -> bool {
    line.get(..5)
        .is_some_and(|head| head.eq_ignore_ascii_case(".tran"))
}

pub fn asks_for_klu(line: &str) -> bool {
    let opens_options = line
        .get(..4)
        .is_some_and(|head| head.eq_ignore_ascii_case(".opt"));
    opens_options
        && line
            .split([' ', ','])
            .any(|word| word.eq_ignore_ascii_case("klu"))
}

/// The names that a `.param` line, or its continuation, assigns to.
pub fn assigned_names(line: &str) -> impl Iterator<Item = String> {
    let before_last_value = line.rsplit_once('=').map_or("", |(before, _)| before);
    before_last_value
        .split('=')
        .filter_map(|left| left.trim_end().rsplit([' ', '+', ',']).next())
        .map(str::to_ascii_lowercase)
}

/// The keyword and arguments of `.include` or `.lib`, unquoted and without a trailing comment.
pub fn words(line: &str) -> Result<Vec<&str>, String> {
    let mut words = Vec::new();
    let mut rest = line.trim_start();
    while let Some(first) = rest.chars().next() {
        let opens_comment = ["$ ", "$\t", ";", "//"]
            .iter()
            .any(|mark| rest.starts_with(mark));
        // `$NAME` is a comment too, except where the file is expected.
        if opens_comment || (first == '$' && words.len() != 1) {
            break;
        }
        let (word, after) = if first == '"' || first == '\'' {
            rest[1..]
                .split_once(first)
                .ok_or("a quotation mark is not closed")?
        } else {
            let ends = |letter: char| {
                letter.is_whitespace()
                    || letter == ';'
                    || (words.is_empty() && "\"'".contains(letter))
            };
            rest.split_at(rest.find(ends).unwrap_or(rest.len()))
        };
        words.push(word);
        rest = after.trim_start();
    }
    Ok(words)
}
