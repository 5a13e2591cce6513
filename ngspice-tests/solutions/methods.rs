//! The papers' methods: what one path finds, and that it satisfies the printed equations.

use nghom::analysis::Settings;
use nghom::analysis::all::all_solutions;
use nghom::circuit::Equations;
use nghom::ngspice::library::Library;
use nghom::path::{Curve, Linearization};
use nghom::plugin;

use crate::listing::{assert_levels, items, json_of, matches, run_on, with_card};
use crate::support::{assert_close, deck, known_answers, with_each_library};

/// A point of a path, with the circuit's own equations there.
struct Sample {
    lambda: f64,
    x: Vec<f64>,
    f: Vec<f64>,
    /// The part of `f` that the linear devices carry, without the sources.
    linear: Vec<f64>,
}

/// Follows one path. Gives the number of solutions on it, and its points.
fn one_path(library: &mut Library, deck: &str, changes: &[(&str, &str)]) -> (usize, Vec<Sample>) {
    let mut settings = Settings::default();
    for (key, value) in changes.iter().chain(&[("starts", "0")]) {
        settings.set(key, value).unwrap();
    }
    library.load(deck.lines()).unwrap();
    plugin::with_circuit(library, |circuit| {
        let equations = &mut Equations::new(circuit, settings.timeout);
        let census = all_solutions(equations, &settings, true).unwrap();
        let pattern = equations.netlist.pattern.clone();
        let mut at = Linearization::new(&pattern);
        let sample = |point: &nghom::analysis::PathPoint| {
            equations.settle(&point.x).unwrap();
            equations.evaluate(&point.x, 0.0, &mut at).unwrap();
            let mut linear = vec![0.0; point.x.len()];
            pattern.multiply_add(&equations.linear.jacobian, &point.x, 1.0, &mut linear);
            Sample {
                lambda: point.lambda,
                x: point.x.clone(),
                f: at.residual.clone(),
                linear,
            }
        };
        let path: Vec<_> = census.paths[0].points.iter().map(sample).collect();
        assert!(path.len() > 4);
        (census.entries.len(), path)
    })
    .unwrap()
}

#[test]
fn the_fixed_point_path_goes_on_to_all_of_trajkovics_table() {
    let deck = deck("papers/schmitt_trajkovic_table.cir");
    let document = json_of("all", &deck, &["--method", "fixed-point", "--starts", "0"]);
    assert_levels(&document, "n1", &[0.6682, 1.1388, 1.1763], 1e-4);
    assert_levels(&document, "n2", &[0.7398, 2.6204, 5.4897], 1e-4);
    assert_levels(&document, "n3", &[1.2689, 3.5785, 10.0], 1e-4);
}

#[test]
fn the_fixed_point_path_satisfies_equation_9() {
    with_each_library(|library| {
        let (_, path) = one_path(
            library,
            &deck("papers/schmitt_trajkovic.cir"),
            &[("method", "fixed-point")],
        );
        assert!(path.iter().any(|at| at.lambda > 1.05));
        // Solved for the random vector, it must give the same one everywhere.
        let start = |at: &Sample, node: usize| {
            at.x[node] + at.lambda * at.f[node] / ((1.0 - at.lambda) * 1e-3)
        };
        for at in path.iter().filter(|at| (at.lambda - 1.0).abs() > 1e-3) {
            (0..6).for_each(|node| assert_close(start(at, node), start(&path[0], node), 1e-4));
        }
    });
}

#[test]
fn the_newton_homotopy_scales_its_first_residual() {
    with_each_library(|library| {
        let (count, path) = one_path(
            library,
            &deck("papers/flipflop.cir"),
            &[("method", "newton-homotopy")],
        );
        assert_eq!(count, 3);
        assert_close(path[0].lambda, 0.0, 1e-12);
        for at in path.iter().filter(|at| at.lambda.abs() < 3.0) {
            for (f, first) in at.f.iter().zip(&path[0].f) {
                assert_close(*f, (1.0 - at.lambda) * first, 1e-9);
            }
        }
    });
}

#[test]
fn the_stepping_source_finds_the_five_solutions_that_haase_lists() {
    let arguments = [
        "--method",
        "stepping-source",
        "--at",
        "N2",
        "--hold",
        "0",
        "--starts",
        "0",
    ];
    let document = json_of("all", &deck("papers/tunnel_cubic_haase.cir"), &arguments);
    assert_levels(
        &document,
        "n2",
        &[1.05689, 1.89281, 3.95401, 5.48268, 5.91777],
        1e-5,
    );
}

#[test]
fn the_stepping_source_is_a_current_that_falls_with_lambda() {
    with_each_library(|library| {
        let changes = [("method", "stepping-source"), ("at", "n2"), ("hold", "0")];
        let (_, path) = one_path(library, &deck("papers/tunnel_cubic_haase.cir"), &changes);
        for at in &path {
            let expected = [0.0, -(1.0 - at.lambda) * 30.0 / 13.3, 0.0, 0.0];
            at.f.iter()
                .zip(expected)
                .for_each(|(f, expected)| assert_close(*f, expected, 1e-6));
        }
    });
}

#[test]
fn the_broken_loop_finds_haases_collector_voltages() {
    let arguments = [
        "--method",
        "broken-loop",
        "--at",
        "vcut",
        "--hold",
        "0",
        "--starts",
        "0",
    ];
    let document = json_of("all", &deck("solutions/flipflop_cut.cir"), &arguments);
    assert_levels(&document, "c1", &[0.0899, 1.47153, 5.74208], 2e-5);
}

#[test]
fn double_bounded_paths_satisfy_equations_5_and_6_and_stop_on_the_axis() {
    with_each_library(|library| {
        let deck = with_card(
            &deck("papers/poly5.cir"),
            ".nodeset v(x1)=2.27896 v(x2)=0.11622",
        );
        for (method, height) in [
            ("double-bounded", f64::ln_1p as fn(f64) -> f64),
            ("double-bounded-square", |square| square),
        ] {
            let (count, path) = one_path(library, &deck, &[("method", method), ("coef-d", "1e-3")]);
            assert_eq!(count, 5, "{method}");
            for at in &path {
                let q = at.lambda * (at.lambda - 1.0);
                at.f.iter()
                    .for_each(|f| assert_close(q + q.exp() * height(1e-3 * f * f), 0.0, 1e-7));
            }
            assert_close(path[0].lambda, 0.5, 1e-6);
            assert_close(path[path.len() - 1].lambda, 0.5, 0.01);
            if method.ends_with("square") {
                assert_close(path[0].x[0], 2.27896, 1e-4);
                assert_close(path[0].x[1], 0.11622, 1e-4);
            }
        }
    });
}

#[test]
fn biparameter_paths_satisfy_equation_8_and_find_yamamuras_three_solutions() {
    /// Equation 6 as printed, solved for `λ₂`.
    fn hyperbola(a: f64, b: f64, first: f64) -> f64 {
        let (offset, tilt) = (
            b * (a - 1.0) / (a * b + 1.0 - 2.0 * a),
            (1.0 - 2.0 * a + b) / (a * b + 1.0 - 2.0 * a),
        );
        offset * (2.0 * first - 1.0) / (1.0 - tilt * first)
    }
    with_each_library(|library| {
        let corner =
            (1..=13).map(|k| format!(" v(n{k})={}", if k == 4 || k == 13 { -13 } else { 13 }));
        let deck = with_card(
            &deck("papers/yamamura.cir"),
            &format!(".nodeset{}", corner.collect::<String>()),
        );
        for (coupling, second) in [
            (
                "0.55:0.9",
                (|first| hyperbola(0.55, 0.9, first)) as fn(f64) -> f64,
            ),
            ("0.75:0.5", |first| hyperbola(0.75, 0.5, first)),
            ("0.95:0.1", |first| hyperbola(0.95, 0.1, first)),
            ("cubic", |l| {
                ((2060.0 / 21.0 * l - 221.0) * l + 971.0 / 6.0) * l - 531.0 / 14.0
            }),
        ] {
            let (count, path) = one_path(
                library,
                &deck,
                &[("method", "biparameter"), ("coupling", coupling)],
            );
            assert_eq!(count, 3, "{coupling}");
            for at in &path {
                let l = at.lambda;
                for ((x, f), linear) in at.x.iter().zip(&at.f).zip(&at.linear) {
                    let bounds = (l + 1.0) * l * (l - 1.0) * (l - 2.0) * (x - 13.0) * (x + 13.0);
                    let scaled = (l - 0.5) * (linear + second(l) * (f - linear));
                    assert_close(
                        (-bounds).max(0.0).sqrt(),
                        scaled.abs(),
                        1e-6 + 1e-4 * scaled.abs(),
                    );
                }
            }
            for end in [&path[0], &path[path.len() - 1]] {
                assert_close(end.lambda, 0.5, 1e-3);
                end.x.iter().for_each(|x| assert_close(x.abs(), 13.0, 1e-3));
            }
        }
    });
}

#[test]
fn each_method_gives_an_operating_point_alone() {
    for method in [
        "newton-homotopy",
        "stepping-source",
        "double-bounded",
        "double-bounded-square",
        "biparameter",
        "source-continuation",
        "gmin-continuation",
    ] {
        for name in ["chua_bjt", "schmitt_cascade", "yamamura"] {
            let document = json_of(
                "op",
                &deck(&format!("papers/{name}.cir")),
                &["--method", method],
            );
            assert_eq!(document["method"], method);
            let is_it = |known| matches(&document["solutions"][0], known);
            assert!(
                items(&known_answers()[name], "solutions").iter().any(is_it),
                "{method} on {name}"
            );
        }
    }
}

#[test]
fn source_and_gmin_continuation_scale_the_sources_and_a_shunt() {
    with_each_library(|library| {
        let deck = "fold\ni1 0 x 9\nb1 x 0 i=v(x)*(6+v(x)*(-4.5+v(x)))\n.end";
        let (_, path) = one_path(library, deck, &[("method", "source-continuation")]);
        path.iter()
            .for_each(|at| assert_close(at.f[0], -9.0 * (1.0 - at.lambda), 0.05));
        let (_, path) = one_path(
            library,
            deck,
            &[("method", "gmin-continuation"), ("gleak", "1")],
        );
        for at in &path {
            assert_close(at.lambda * at.f[0], -(1.0 - at.lambda) * at.x[0], 0.05);
        }
    });
}

#[test]
fn a_place_that_does_not_suit_the_method_is_named() {
    let deck = deck("papers/flipflop.cir");
    for (arguments, reason) in [
        (&["--method", "broken-loop"][..], "a source of 0 V"),
        (
            &["--method", "stepping-source", "--at", "vcc"],
            "at=vcc is not one",
        ),
        (&["--coupling", "0.5:0.5"], "0.5 < A < 1"),
        (&["--max-solutions", "0"], "from 1"),
    ] {
        let run = run_on("all", &deck, arguments).expect_code(2);
        assert!(run.mentions(reason), "{run}");
    }
}
