//! What `nghom pss` prints and writes.

use crate::solved::{Solved, cards, run};
use crate::support::{assert_close, deck, installed_host};

#[test]
fn the_table_lists_the_harmonics_of_what_is_shown() {
    let flags = ["100k", "--show", "V(c),i(l1)", "--harmonics", "3"];
    let run = run(installed_host(), &deck("papers/tripler_pss.cir"), &flags).expect_code(0);
    let rows = run
        .stdout
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    let rows: Vec<_> = rows.filter(|row| row.len() == 5 && row[1] == "3").collect();
    assert_eq!(
        [rows[0][0], rows[0][2], rows[1][0]],
        ["c", "300000", "l1#branch"]
    );
    assert_close(rows[0][3].parse().unwrap(), 1.0866, 1e-3);
    assert!(rows.len() == 2 && run.stderr.is_empty(), "{run}");
}

#[test]
fn csv_and_svg_hold_the_result_and_keep_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let [csv, svg] = ["a.csv", "a.svg"].map(|name| folder.path().join(name));
    let deck =
        cards("v1 in 0 sin(0 1 1k); r1 in @a&b 1k; c1 @a&b 0 1u").replace("test", "<script>");
    let [csv_name, svg_name] = [&csv, &svg].map(|path| path.to_str().unwrap());
    let flags = [
        "1k",
        "--samples",
        "16",
        "--csv",
        csv_name,
        "--plot",
        svg_name,
    ];
    let solved = Solved::new(installed_host(), &deck, &flags);

    let mut reader = csv::Reader::from_path(csv).unwrap();
    assert_eq!(
        reader.headers().unwrap(),
        vec!["time", "in", "'@a&b", "v1#branch"]
    );
    let rows: Vec<[f64; 4]> = reader.deserialize().map(Result::unwrap).collect();
    let column = |k: usize| rows.iter().map(|row| row[k]).collect::<Vec<_>>();
    assert_eq!(
        (column(0), column(2)),
        (solved.time.clone(), solved.values("@a&b"))
    );
    assert_eq!(rows.len(), 17);
    assert_eq!(rows[0][1..], rows[16][1..]);

    let svg = std::fs::read_to_string(svg).unwrap();
    assert!(
        svg.contains("&lt;script&gt;") && svg.contains("@a&amp;b") && svg.contains("time (ms)")
    );
}
