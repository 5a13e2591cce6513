//! Numbers with SPICE's suffixes.

/// A finite number as SPICE writes it: `1e-3`, `4.7k`, `10meg`, `100kHz`.
pub fn spice_number(text: &str) -> Option<f64> {
    const SCALES: [(&str, f64); 11] = [
        ("meg", 1e6),
        ("t", 1e12),
        ("g", 1e9),
        ("k", 1e3),
        ("m", 1e-3),
        ("u", 1e-6),
        ("µ", 1e-6),
        ("n", 1e-9),
        ("p", 1e-12),
        ("f", 1e-15),
        ("", 1.0),
    ];
    let text = text.trim().to_lowercase();
    let digits = text.trim_end_matches(char::is_alphabetic);
    let suffix = &text[digits.len()..];
    let (prefix, scale) = SCALES
        .iter()
        .find(|(prefix, _)| suffix.starts_with(prefix))?;
    let known_unit = ["", "v", "a", "s", "hz"].contains(&&suffix[prefix.len()..]);
    Some(digits.parse::<f64>().ok()? * scale).filter(|number| known_unit && number.is_finite())
}
