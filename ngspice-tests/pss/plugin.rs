//! `homotopy pss` inside the ngspice executable.

use std::f64::consts::TAU;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use crate::solved::cards;
use crate::support::{self, assert_close, deck};

#[test]
fn the_result_is_an_ordinary_plot() {
    let known = &support::known_answers()["amplifier_pss"]["pss"]["nodes"]["c"];
    let known = |key: &str| known[key].as_f64().unwrap();
    for host in support::hosts() {
        let run = host.run(
            &deck("papers/amplifier_pss.cir"),
            &[
                "homotopy pss 1k harmonics=3",
                "meas tran mean avg v(c)",
                "print vecmin(v(c)) vecmax(time)",
                "fourier 1k v(c)",
            ],
        );
        assert_close(run.value("mean"), known("mean"), 1e-3);
        assert_close(run.value("vecmin(v(c))"), known("min"), 1e-3);
        assert_close(run.value("vecmax(time)"), 1e-3, 1e-15);
        assert!(run.homotopy_lines()[0].contains("periodic steady state found"));
        assert!(
            run.mentions("THD") && run.mentions("4.5046e0"),
            "{host}: {run}"
        );
        assert_eq!(run.stderr, "", "{host}");
    }
}

#[test]
fn saved_device_currents_are_those_of_each_sample() {
    let deck =
        cards("v1 a 0 sin(0 5 1k); d1 a b d; r1 b 0 1k; c1 b 0 1u; c2 a 0 1u; .model d d(cjo=9n)");
    for host in support::hosts() {
        let run = host.run(
            &deck,
            &[
                "save all @d1[id] @r1[i] @c1[i] @c2[i]",
                "homotopy pss 1k",
                "print @c2[i] i(v1) @d1[id] @r1[i] @c1[i]",
            ],
        );
        let rows = run.rows();
        assert!(rows.len() > 256, "{host}: {run}");
        for row in rows {
            let [time, across, source, diode, resistor, capacitor] = row[..] else {
                panic!("{host}: {run}");
            };
            assert_close(across, 5e-3 * TAU * (TAU * 1e3 * time).cos(), 5e-5);
            assert_close(diode, -source - across, 5e-5);
            assert_close(diode, resistor + capacitor, 5e-5);
        }
    }
}

#[test]
fn other_analyses_neither_change_it_nor_are_changed() {
    let deck = deck("pss/bridge.cir");
    let others = ["tran 0.1m 5m", "print vecmax(v(out))", "op", "print v(s1)"];
    let pss = ["homotopy pss 50", "print vecmin(v(out))"];
    for host in support::hosts() {
        let stock = host.run_stock(&deck, &others);
        let run = host.run(&deck, &[&pss[..], &others, &pss].concat());
        for name in ["vecmax(v(out))", "v(s1)"] {
            assert_eq!(run.value(name), stock.value(name), "{host}: {name}");
        }
        let troughs = run.values("vecmin(v(out))");
        assert_close(troughs[0], troughs[1], 1e-3);
    }
}

#[test]
fn a_refusal_makes_no_plot_and_the_session_goes_on() {
    for host in support::hosts() {
        let run = host.run(
            &deck("papers/amplifier_pss.cir"),
            &[
                "homotopy pss",
                "homotopy pss 1k colour=red",
                "homotopy pss 1.3k",
                "echo plot $curplot",
                "homotopy pss 1k scheme = backward points=16",
                "print length(time)",
            ],
        );
        for words in [
            "pss FREQUENCY",
            "no option \"colour\"",
            "the source vin is not periodic",
        ] {
            assert!(run.stderr.contains(words), "{host}: {run}");
        }
        assert!(run.mentions("plot const"), "{host}: {run}");
        assert_eq!(run.value("length(time)"), 17.0);
    }
}

#[test]
fn ctrl_c_ends_the_search() {
    // A choke rings against the junctions at megahertz, which takes minutes to follow this closely.
    let deck = "test\nv1 a 0 sin(0 100 1)\nd1 a b d\nl1 b c 1m\nc1 c 0 10m\nr1 c 0 1k\n\
        .model d d(cjo=4p)\n.control\nhomotopy pss 1 tolerance=1e-7\n.endc\n.end\n";
    let host = support::installed_host();
    let (_, folder) = host.session().prepare(deck);
    // In batch mode ngspice leaves the signal to end the process.
    let mut command = host.command(&host.executable);
    command
        .args(["-p", "deck.cir"])
        .current_dir(&folder)
        .env("RUST_LOG", "nghom=info")
        .stdin(Stdio::null());
    let mut child = command
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut errors = BufReader::new(child.stderr.take().unwrap());
    // The first line of the log comes from the operating point that the search starts with.
    let mut text = String::new();
    while !text.contains("nghom") && errors.read_line(&mut text).unwrap() > 0 {}
    let signal = Command::new("kill")
        .args(["-INT", &child.id().to_string()])
        .status();
    assert!(signal.unwrap().success());
    errors.read_to_string(&mut text).unwrap();
    child.wait().unwrap();
    assert!(text.contains("homotopy: interrupted"), "{text}");
}

#[test]
fn a_compiled_model_has_its_nonlinear_charge() {
    let Some(compiler) = support::openvaf() else {
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    let source = "`include \"disciplines.vams\"\nmodule cubic(p, n); inout p, n; electrical p, n;\n\
        analog I(p, n) <+ ddt(1e-6 * (V(p, n) + V(p, n) * V(p, n) * V(p, n) / 3));\nendmodule\n";
    std::fs::write(folder.path().join("cubic.va"), source).unwrap();
    let mut compile = Command::new(compiler);
    support::run(
        compile
            .current_dir(&folder)
            .args(["cubic.va", "-o", "cubic.osdi"]),
    )
    .expect_code(0);
    let model = std::fs::read(folder.path().join("cubic.osdi")).unwrap();
    for host in support::hosts_since(44) {
        let session = host.session().file("cubic.osdi", &model);
        let run = session.spiceinit("osdi ./cubic.osdi").run(
            &cards("v1 a 0 sin(0 2 1k); n1 a 0 m; .model m cubic"),
            &["homotopy pss 1k", "print v(a) i(v1)"],
        );
        assert!(run.rows().len() > 256, "{host}: {run}");
        for row in run.rows() {
            let slope = 2e3 * TAU * (TAU * 1e3 * row[0]).cos();
            assert_close(-row[2], 1e-6 * (1.0 + row[1] * row[1]) * slope, 5e-5);
        }
    }
}
