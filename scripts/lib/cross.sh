# shellcheck shell=bash
# Building for other machines than this one. Sourced after setup.sh and debian.sh.

# That of RHEL 8, which the machines of IC design still run.
oldest_glibc=2.28

# rust_target PLATFORM
rust_target() {
  case $1 in
    x86_64-linux | aarch64-linux) echo "${1%-linux}-unknown-linux-gnu" ;;
    x86_64-windows) echo x86_64-pc-windows-gnu ;;
    *) die "$1: the platforms are x86_64-linux, aarch64-linux and x86_64-windows" ;;
  esac
}

# Puts Debian's Rust on the PATH. It comes with the source of the standard library, which cargo can
# then compile for any target.
use_debian_rust() {
  local folder=${cache:?}/rust version
  if [[ ! -e $folder/complete ]]; then
    say "unpacking Debian's Rust into $folder"
    need_packages libllvm22 libgit2-1.5 libssh2-1 libcurl4 libsqlite3-0
    read_package_lists deb bookworm bookworm-updates bookworm-security
    version=$(private_apt apt-cache policy rustc-web | sed -n 's/ *Candidate: \([0-9]*\.[0-9]*\).*/\1/p')
    rm -rf "$folder"
    extract "$folder" rustc-web cargo-web rust-web-src libstd-rust-web-dev "libstd-rust-web-$version"
    touch "$folder/complete"
  fi
  PATH=$folder/usr/bin:$PATH
  LD_LIBRARY_PATH=$(echo "$folder"/usr/lib/*-linux-gnu):$folder/usr/lib
  export LD_LIBRARY_PATH RUSTC_BOOTSTRAP=1 RUSTC=$folder/usr/bin/rustc CARGO=$folder/usr/bin/cargo
}

# cargo_for PLATFORM ARGUMENT...: `cargo build`, with the tools that the platform needs.
cargo_for() (
  local target flags=("${@:2}")
  target=$(rust_target "$1")
  if [[ ! -d $(rustc --print target-libdir --target "$target") ]]; then
    use_debian_rust
    flags+=("-Zbuild-std=std,panic_unwind")
  fi
  cd "${root:?}" || exit
  if [[ $1 == *-windows ]]; then
    need_packages gcc-mingw-w64-x86-64-win32
    cargo build --target "$target" "${flags[@]}"
  else
    # Zig's linker knows the symbols of every glibc, for every processor.
    need_python_packages zig ziglang==0.15.2 cargo-zigbuild==0.24.0
    PATH=$cache/zig/bin:$PATH cargo-zigbuild zigbuild --target "$target.$oldest_glibc" "${flags[@]}"
  fi
)

# build_for PLATFORM: builds the plugin and the command, and sets $built to their folder.
# NGHOM_BINARIES names a folder that holds them already.
build_for() {
  if [[ -n ${NGHOM_BINARIES:-} ]]; then
    built=$(realpath "$NGHOM_BINARIES")
    return
  fi
  need_build_tools
  say "building for $1 (the first time takes a few minutes)"
  CARGO_PROFILE_RELEASE_STRIP=symbols cargo_for "$1" --release --locked --quiet
  # shellcheck disable=SC2034
  built=$(cd "$root" && realpath "${CARGO_TARGET_DIR:-target}/$(rust_target "$1")/release")
}
