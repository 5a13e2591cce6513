//! Which subcircuit a device or node is in.
//!
//! ngspice flattens the deck, and keeps the hierarchy only in the names that it makes: `m3` of `x2`
//! in `x1` becomes `m.x1.x2.m3`, and its node `a` becomes `x1.x2.a`. Users' own names may hold dots
//! too, so a node counts as inside only if a subcircuit of that name exists.

use std::collections::HashSet;

/// A polynomial source becomes a code model with this before its name.
const POLY_PREFIX: &str = "a$poly$";

/// The name as the user would write it: `x1.x2.m3`.
pub fn written_name(device: &str) -> &str {
    let device = device.strip_prefix(POLY_PREFIX).unwrap_or(device);
    subcircuit_of(device).map_or(device, |_| &device[2..])
}

/// The `x1.x2` of `m.x1.x2.m3`.
pub fn subcircuit_of(device: &str) -> Option<&str> {
    let device = device.strip_prefix(POLY_PREFIX).unwrap_or(device);
    let &[letter, b'.', b'x', ..] = device.as_bytes() else {
        return None;
    };
    let path = &device[2..];
    let mut pairs = path.as_bytes().windows(2);
    let last = pairs.rposition(|pair| pair == [b'.', letter])?;
    Some(&path[..last])
}

/// The paths of all subcircuits.
#[derive(Default)]
pub struct Subcircuits<'a> {
    paths: HashSet<&'a str>,
    /// Neighbours in ngspice's lists are mostly in one subcircuit.
    last: &'a str,
}

impl<'a> Subcircuits<'a> {
    /// Adds a path and those above it.
    pub fn insert(&mut self, mut path: &'a str) {
        if std::mem::replace(&mut self.last, path) == path {
            return;
        }
        while self.paths.insert(path)
            && let Some(at) = path.rfind(".x")
        {
            path = &path[..at];
        }
    }

    /// How many subcircuits deep a node, or the device of this written name, lies.
    pub fn depth_of(&self, name: &str) -> usize {
        let dots = name.bytes().enumerate().filter(|(_, byte)| *byte == b'.');
        let paths = dots.map(|(at, _)| &name[..at]);
        paths.filter(|path| self.paths.contains(path)).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_in_users_names_make_no_subcircuit() {
        let devices = ["m.x1.x2.m3.5", "a$poly$e.x1.e1", "v12.0", "v.x", "r.5"];
        assert_eq!(
            devices.map(subcircuit_of),
            [Some("x1.x2"), Some("x1"), None, None, None]
        );
        let mut subcircuits = Subcircuits::default();
        subcircuits.insert("x1.x2");
        let nodes = ["vcc12.0", "x3.a", "x1.a", "x1.x2.v1.8"];
        assert_eq!(nodes.map(|node| subcircuits.depth_of(node)), [0, 0, 1, 2]);
    }
}
