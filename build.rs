fn main() {
    println!("cargo:rerun-if-changed=src/ngspice/shim.c");
    cc::Build::new()
        .file("src/ngspice/shim.c")
        .flag("-fvisibility=hidden")
        .compile("shim");
}
