//! A host that lives long, such as an optimiser's, must not grow with each rescue.

use nghom::analysis::{Settings, When};
use nghom::ngspice::library::Library;
use nghom::plugin;

use crate::support::{self, with_each_library};

const RESCUES: usize = 10_000;
/// Less than the smallest allocation, 32 bytes, for each rescue.
const ALLOWED_KILOBYTES: u64 = 256;

fn private_kilobytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))
        .unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

fn rescue(library: &mut Library, times: usize) {
    for _ in 0..times {
        let transcript = library.command("op").unwrap();
        assert!(
            transcript.contains("homotopy: operating point found"),
            "{transcript}"
        );
        library.command("destroy all").unwrap();
    }
}

#[test]
fn ten_thousand_rescues_do_not_grow_the_process() {
    with_each_library(|library| {
        library
            .load(support::deck("rescue/demo.cir").lines())
            .unwrap();
        plugin::configure(
            library,
            &Settings {
                when: When::Newton,
                ..Settings::default()
            },
        )
        .unwrap();
        rescue(library, 200);
        let before = private_kilobytes();
        rescue(library, RESCUES);
        let growth = private_kilobytes().saturating_sub(before);
        assert!(growth <= ALLOWED_KILOBYTES, "grew by {growth} kB");
    });
}
