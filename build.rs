fn main() {
    println!("cargo:rerun-if-changed=src/ngspice/sys/shim.c");
    // ngspice keeps our hooks, so a caller's dlclose must not unmap them.
    println!("cargo:rustc-cdylib-link-arg=-Wl,-z,nodelete");
    cc::Build::new()
        .file("src/ngspice/sys/shim.c")
        .flag("-fvisibility=hidden")
        .compile("shim");
}
