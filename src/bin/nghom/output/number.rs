//! Numbers for people to read. JSON, CSV and `.nodeset` files carry every digit instead.

use nghom::analysis::spice_number;

/// `value` to `digits` significant digits, without trailing zeros: `1.8`, `-0.00123`, `4.7e-9`.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.max(1) - 1)
        .parse()
        .unwrap_or(value);
    if rounded == 0.0 {
        "0".to_owned()
    } else if (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A voltage or current in a table.
pub fn value(value: f64) -> String {
    significant(value, 7)
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", significant(seconds * 1e3, 3))
    } else {
        format!("{} s", significant(seconds, 3))
    }
}

/// Reads a SPICE number such as `1.5`, `10k`, `2.2meg` or `1kHz`. Usable as a `value_parser`.
pub fn parse(text: &str) -> Result<f64, String> {
    let digits = text.trim().trim_end_matches(char::is_alphabetic);
    let letters = &text.trim()[digits.len()..];
    // To SPICE these are milli, which nobody who writes them means.
    if letters == "M" || letters.eq_ignore_ascii_case("mhz") {
        return Err(format!(
            "`{text}` is ambiguous: write {digits}meg for mega, or {digits}m for milli"
        ));
    }
    spice_number(text).ok_or_else(|| format!("`{text}` is not a number such as 1.5, 2e-3 or 10k"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_to_significant_digits() {
        let shown = [1.800_000_04, -0.001_234_567_89, 4.7e-9, -0.0, 123_456_789.0].map(value);
        assert_eq!(shown, ["1.8", "-0.001234568", "4.7e-9", "0", "1.234568e8"]);
    }

    #[test]
    fn reads_spice_suffixes() {
        for (text, expected) in [
            ("10k", 1e4),
            ("2MEG", 2e6),
            ("-2e-3", -2e-3),
            ("1kHz", 1e3),
            ("5V", 5.0),
            ("2m", 2e-3),
        ] {
            assert_eq!(parse(text), Ok(expected));
        }
        for text in ["", "k", "nan", "inf", "1,5", "1e999", "1MHz", "1M"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
