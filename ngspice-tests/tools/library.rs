//! Loading libngspice into the process.

use nghom::ngspice::library::{Library, LibraryError};

use crate::support::{assert_close, hosts, with_each_library};

const DIVIDER: &str = "divider\nv1 in 0 3\nr1 in out 2k\nr2 out 0 1k";

#[test]
fn solves_a_divider_and_reads_its_vectors() {
    with_each_library(|library| {
        assert!(
            library
                .version()
                .starts_with(|letter: char| letter.is_ascii_digit())
        );
        library.load(DIVIDER.lines()).unwrap();
        library.command("op").unwrap();
        assert!(library.vector_names().unwrap().contains(&"out".to_owned()));
        assert_close(library.vector("out").unwrap()[0], 1.0, 1e-12);
        assert!(library.vector("nowhere").is_err());
        assert!(matches!(
            Library::open(Some(library.path())),
            Err(LibraryError::AlreadyOpen)
        ));
    });
}

#[test]
fn a_rejected_deck_gives_the_reason_and_hides_the_earlier_circuit() {
    with_each_library(|library| {
        library.load(DIVIDER.lines()).unwrap();
        let error = library
            .load(["title", "v1 a 0 1", "x1 a 0 absent"])
            .unwrap_err();
        assert!(error.to_string().contains("unknown subckt"), "{error}");
        let error = library
            .load(["title", "v1 a 0 1", "d1 a 0 absent"])
            .unwrap_err();
        assert!(error.to_string().contains("absent"), "{error}");
    });
}

#[test]
fn nothing_is_called_after_ngspice_has_quit() {
    with_each_library(|library| {
        assert!(matches!(
            library.command("quit"),
            Err(LibraryError::Exited(_))
        ));
        assert!(matches!(
            library.command("op"),
            Err(LibraryError::Exited(_))
        ));
    });
}

#[test]
fn every_executable_solves_the_divider_with_its_code_models() {
    let deck = format!("{DIVIDER}\na1 out twice double\n.model double gain(gain=2)");
    for host in hosts() {
        let run = host.run_stock(
            &deck,
            &["op", "print v(twice)", "dc v1 0 3 3", "print v(out)"],
        );
        assert_close(run.value("v(twice)"), 2.0, 1e-9);
        assert_close(run.rows()[1][1], 1.0, 1e-9);
    }
}
