//! Decks as users save them give the clean deck's answer, or a message that names the cause.

mod benches;

use crate::folder::{DIVIDER, Folder};
use crate::support::{self, assert_close, hosts};

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars()
        .map(|letter| u8::try_from(letter).unwrap())
        .collect()
}

fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let micro = text.replace("250u", "250µ");
    vec![
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "\r\r\n").into(),
        format!("\u{feff}{micro}").into(),
        utf16(&format!("\u{feff}{micro}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{micro}"), u16::to_be_bytes),
        utf16(&micro.replace('\n', "\r\n"), u16::to_le_bytes),
        latin1(&format!("{micro}* 25 °C, ±5 %\n")),
        text.replace("-250u", "\u{2212}250\u{3bc}").into(),
        text.replace(' ', "\u{a0}").into(),
        text.replace(' ', "\t").into(),
        text.to_uppercase().into(),
        text.replace(".end\n", "").trim_end().into(),
        format!("{text}\u{1a}").into(),
    ]
}

#[test]
fn every_saved_form_of_a_deck_or_an_include_gives_the_same_answer() {
    let folder = Folder::new();
    folder.write("top.cir", "top\n.include part.inc\n");
    for (deck, part) in saved_forms(DIVIDER)
        .into_iter()
        .zip(saved_forms(&DIVIDER.replace("divider\n", "")))
    {
        folder.write("deck.cir", deck).write("part.inc", part);
        assert_close(folder.out("deck.cir", &[]), 1.0, 1e-9);
        assert_close(folder.out("top.cir", &[]), 1.0, 1e-9);
    }
}

#[test]
fn other_analyses_change_nothing() {
    let folder = Folder::new();
    let requests = ".tran 1m\n.ac dec 10\n+ 1 1k\n.save v(in)\n.print dc v(none)\n.backanno\n.control\ntran 1u 1\n.endc";
    folder.write("deck.cir", DIVIDER.replace(".op", requests));
    assert_close(folder.out("deck.cir", &[]), 1.0, 1e-9);
}

#[test]
fn includes_and_libraries_are_found_from_the_deck_on_every_host() {
    let folder = Folder::new();
    let home = "My \"odd\" $HOME's `dir`; x";
    let library = ".lib tt\n.lib 'Corners 1.lib' base\n.endl\n.lib BASE\n.inc ..\\lower.inc\n.endl\n.lib ff\n.lib absent.lib ff\n.endl\n";
    folder
        .write(&format!("{home}/a $deck.cir"), "t\ni1 in 0 -250u\n.INCLUDE \"upper part.inc\" ; why\n.lib \"Models/Corners 1.lib\" TT\n")
        .write(&format!("{home}/upper part.inc"), "r1 in out 2k")
        .write(&format!("{home}/Models/Corners 1.lib"), library)
        .write(&format!("{home}/lower.inc"), "r2 out 0 4k");
    for host in hosts() {
        let run = host
            .nghom(
                "op",
                folder.path(&format!("{home}/a $deck.cir")),
                &["--json"],
            )
            .expect_code(0);
        assert_close(
            run.json()["solutions"][0]["values"]["out"]
                .as_f64()
                .unwrap(),
            1.0,
            1e-9,
        );
    }
}

#[test]
fn the_dialect_comes_from_the_flag_the_deck_or_spiceinit() {
    let folder = Folder::new();
    let deck = "t\nv1 in 0 3\n.lib halve.sub\nx1 in out halve\n";
    folder
        .write(
            "halve.sub",
            ".subckt halve a b\ne1 b 0 value={limit(v(a)/2, 0, 1)}\n.ends\n",
        )
        .write("plain.cir", deck)
        .write("marked.cir", format!("{deck}* ngbehavior=psa\n"));
    folder.assert_refused(&["op", "plain.cir"], "--compat");
    folder.assert_refused(&["op", "marked.cir", "--compat", "none"], "--compat");
    folder.assert_refused(
        &["op", "plain.cir", "--compat", "pspice"],
        "no ngspice dialect",
    );
    assert_close(folder.out("plain.cir", &["--compat", "psa"]), 1.0, 1e-9);
    assert_close(folder.out("marked.cir", &[]), 1.0, 1e-9);
    folder.write(".spiceinit", "set ngbehavior=psa\n");
    assert_close(folder.out("plain.cir", &[]), 1.0, 1e-9);
}

#[test]
fn no_command_in_a_deck_or_its_includes_is_run() {
    let carriers = [
        ".control\nshell touch ran\n.endc",
        "  .CONTROL\npre_shell touch ran\n.ENDC",
        "*# shell touch ran",
        "!# shell touch ran",
        ".subckt unused a\nr#shell touch ran\n.ends",
        ".option note=`touch ran`",
        ".csparam note=`touch ran`",
    ];
    let folder = Folder::new();
    let mut decks = vec![
        "*ng_script\nshell touch ran\n".to_owned(),
        DIVIDER.replace(".op", ".title *ng_script\nshell touch ran"),
        format!(".include part0.inc\n{}", DIVIDER.replace("divider\n", "")),
    ];
    for (index, carrier) in carriers.iter().enumerate() {
        folder.write(&format!("part{index}.inc"), format!("{carrier}\n"));
        folder.write(
            &format!("part{index}.lib"),
            format!(".lib tt\n{carrier}\n.endl\n"),
        );
        for card in [
            carrier.to_string(),
            format!(".include part{index}.inc"),
            format!(".lib part{index}.lib tt"),
        ] {
            decks.push(DIVIDER.replace(".op", &card));
        }
    }
    for deck in decks {
        let run = folder.write("deck.cir", &deck).nghom(&["op", "deck.cir"]);
        assert!(matches!(run.status.code(), Some(0 | 2)), "{deck}: {run}");
        assert!(!folder.path("ran").exists(), "{deck}");
    }
    // ngspice itself does run them, so the marker would have shown.
    let stock = support::installed_host().run_stock(&DIVIDER.replace(".op", carriers[2]), &[]);
    assert!(stock.file("ran").exists(), "{stock}");
}

#[test]
fn a_control_command_that_would_change_the_circuit_is_pointed_out() {
    let folder = Folder::new();
    folder.write(
        "deck.cir",
        DIVIDER.replace(".op", ".control\nalter r2 8k\n.endc"),
    );
    let run = folder.nghom(&["op", "deck.cir"]).expect_code(0);
    assert!(
        run.stderr
            .contains("deck.cir:6: control command not run: alter r2 8k"),
        "{run}"
    );
}

#[test]
fn bad_decks_exit_2_with_the_cause() {
    let folder = Folder::new();
    folder
        .write("loop.inc", ".include loop.inc\n")
        .write(
            "loop.lib",
            ".lib a\n.lib loop.lib b\n.endl\n.lib b\n.lib loop.lib a\n.endl\n",
        )
        .write("good.lib", ".lib tt\n.endl\n");
    for (card, reason) in [
        ("d1 out 0 absent", "absent"),
        ("x1 out 0 absent", "unknown subckt"),
        ("r3 out 0 {absent}", "absent"),
        (
            ".include absent.inc",
            "deck.cir:5: could not find include file absent.inc",
        ),
        (".lib absent.lib tt", "absent.lib"),
        (
            ".lib good.lib ss",
            "good.lib, section definition ss not found",
        ),
        (".include loop.inc", "includes itself"),
        (".lib loop.lib a", "refers to itself"),
        (
            ".model outside d_process(process_file=\"true\")",
            "outside program",
        ),
    ] {
        folder.write("deck.cir", DIVIDER.replace(".op", card));
        folder.assert_refused(&["op", "deck.cir"], reason);
    }
    for (bytes, reason) in [
        (Vec::new(), "no devices"),
        (b"\x7fELF\x02\x01\0\0\0\x03".to_vec(), "not a text file"),
        (
            DIVIDER.replace("divider", ".param k=1").into(),
            "title line is missing",
        ),
        (
            latin1(&DIVIDER.replace("250u", "250\u{e6}")),
            "line 2: the suffix",
        ),
    ] {
        folder
            .write("deck.cir", bytes)
            .assert_refused(&["op", "deck.cir"], reason);
    }
    folder.assert_refused(&["op", "absent.cir"], "absent.cir: No such file");
    folder.assert_refused(&["op", "."], "directory");
}

#[test]
fn decks_beyond_the_size_limit_are_refused() {
    let folder = Folder::new();
    std::fs::File::create(folder.path("huge.cir"))
        .unwrap()
        .set_len(1 << 30)
        .unwrap();
    folder.assert_refused(&["op", "huge.cir"], "limit of 256 MiB");
    for level in 0..40 {
        folder.write(
            &format!("{level}.inc"),
            format!(".include {0}.inc\n.include {0}.inc\n", level + 1),
        );
    }
    folder
        .write("40.inc", "r3 out 0 1k\n")
        .write("deck.cir", DIVIDER.replace(".op", ".include 0.inc"));
    folder.assert_refused(&["op", "deck.cir"], "limit of 256 MiB");
}

#[test]
fn parameters_and_temperature_can_be_overridden_on_every_host() {
    let folder = Folder::new();
    let cards = ".param unused=1\n+ Load = 1k\n.param twice={2*load}\ni1 0 out 1m\nr1 out 0 {twice} tc1=0.01";
    for temperature in [".temp 50", ".option temp=50"] {
        folder.write("deck.cir", format!("t\n{cards}\n{temperature}\n"));
        for host in hosts() {
            let run = host.nghom(
                "op",
                folder.path("deck.cir"),
                &["--param", "load=2k", "--temp", "-23", "--json"],
            );
            let out = run.expect_code(0).json()["solutions"][0]["values"]["out"]
                .as_f64()
                .unwrap();
            assert_close(out, 1e-3 * 4e3 * (1.0 + 0.01 * (-23.0 - 27.0)), 1e-9);
        }
    }
    folder.assert_refused(
        &["op", "deck.cir", "--param", "lode=1"],
        "no .param named lode",
    );
    folder.assert_refused(&["op", "deck.cir", "--temp", "-300"], "not a temperature");
}
