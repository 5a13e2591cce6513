use std::path::{Path, PathBuf};

/// The C files in a folder and below it, in a fixed order.
fn c_files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).expect("the source folder is readable");
    let mut files = Vec::new();
    for path in entries.flatten().map(|entry| entry.path()) {
        if path.is_dir() {
            files.extend(c_files(&path));
        } else if path.extension().is_some_and(|ending| ending == "c") {
            files.push(path);
        }
    }
    files.sort();
    files
}

fn main() {
    let files = c_files(Path::new("src/ngspice"));
    for file in &files {
        println!("cargo:rerun-if-changed={}", file.display());
    }
    // A new C file comes with a change to the module that declares its functions.
    println!("cargo:rerun-if-changed=src/ngspice/mod.rs");
    // ngspice keeps our hooks, so a caller's dlclose must not unmap them.
    if std::env::var_os("CARGO_CFG_UNIX").is_some() {
        println!("cargo:rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
    cc::Build::new()
        .files(files)
        .flag("-fvisibility=hidden")
        .compile("shim");
}
