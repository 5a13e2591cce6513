//! What `nghom all` and `nghom trace` write.

use std::fs;

use crate::listing::{items, json_of, run_on, value};
use crate::support::{assert_close, deck, installed_host};

fn csv_rows(text: &str) -> Vec<Vec<String>> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

fn svg_texts(svg: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(svg).expect("the plot is XML");
    let texts = document
        .descendants()
        .filter(|node| node.has_tag_name("text"));
    texts
        .filter_map(|node| Some(node.text()?.trim().to_owned()))
        .collect()
}

#[test]
fn each_nodeset_leads_a_stock_ngspice_to_its_solution() {
    let (deck, folder) = (deck("papers/chua_bjt.cir"), tempfile::tempdir().unwrap());
    let name = folder.path().join("chua.nodeset");
    let document = json_of("all", &deck, &["--nodeset", name.to_str().unwrap()]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 9);
    for (number, solution) in (1..).zip(items(&document, "solutions")) {
        let cards =
            fs::read_to_string(folder.path().join(format!("chua-{number}.nodeset"))).unwrap();
        let run = installed_host().run_stock(&(deck.clone() + &cards), &["op", "print c2 c4"]);
        for node in ["c2", "c4"] {
            assert_close(run.value(node), value(solution, node), 1e-3);
        }
    }
}

#[test]
fn csv_and_svg_agree_with_json_and_keep_text_as_text() {
    let deck = deck("papers/schmitt_input.cir").replacen("Schmitt", "<b>&Schmitt", 1);
    let folder = tempfile::tempdir().unwrap();
    let [csv, svg] = ["a.csv", "a.svg"].map(|name| folder.path().join(name).display().to_string());
    for (subcommand, sweep, list, labels) in [
        ("all", &[][..], "solutions", ["1", "2", "3"]),
        (
            "trace",
            &["vin", "0", "4"],
            "points",
            ["1.6119", "2.4678", "unstable"],
        ),
    ] {
        let arguments = [sweep, &["--csv", &csv, "--plot", &svg]].concat();
        let document = json_of(subcommand, &deck, &arguments);
        let rows = csv_rows(&fs::read_to_string(&csv).unwrap());
        let column = |name: &str| rows[0].iter().position(|cell| cell == name).unwrap();
        assert_eq!(rows.len() - 1, items(&document, list).len());
        for (row, item) in rows[1..].iter().zip(items(&document, list)) {
            assert_eq!(row[column("c2")].parse(), Ok(value(item, "c2")));
            assert_eq!(row[column("stable")].parse().ok(), item["stable"].as_bool());
        }
        let texts = svg_texts(&fs::read_to_string(&svg).unwrap());
        assert!(
            texts.iter().any(|text| text.starts_with("<b>&Schmitt")),
            "{texts:?}"
        );
        assert!(
            labels
                .iter()
                .all(|label| texts.iter().any(|text| text == label)),
            "{texts:?}"
        );
    }
}

#[test]
fn a_circuit_without_a_solution_exits_1_with_the_cause() {
    let deck = deck("ill-posed/sources_in_parallel.cir");
    for (subcommand, sweep) in [("all", &[][..]), ("trace", &["va", "0", "1"])] {
        let document = run_on(subcommand, &deck, &[sweep, &["--json"]].concat())
            .expect_code(1)
            .json();
        assert_eq!(document["status"], "failed");
        assert!(
            document["causes"][0].as_str().unwrap().contains("loop"),
            "{document}"
        );
    }
}

#[test]
fn digital_models_are_refused() {
    let deck = "digital\nv1 in 0 1\na1 [in] [d] adc\na2 [d] [out] dac\nr1 out 0 1k\n\
                .model adc adc_bridge\n.model dac dac_bridge\n.end";
    assert!(
        run_on("all", deck, &[])
            .expect_code(2)
            .mentions("event-driven")
    );
}
