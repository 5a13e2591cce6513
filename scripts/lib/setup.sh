# shellcheck shell=bash
# Installing what the scripts need. Sourced, with the top of the checkout in $root.

cache=${NGHOM_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/nghom}

say() { printf 'nghom: %s\n' "$*" >&2; }
die() { say "$@"; exit 2; }

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those of the Debian packages that are missing.
need_packages() {
  local package missing=()
  if ! command -v dpkg-query >/dev/null; then
    say "not a Debian system; assuming you have the equivalents of: $*"
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  say "installing with apt-get: ${missing[*]}"
  # One unreachable source fails the update, though the packages may be in another.
  as_root apt-get -qq update >&2 || true
  as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${missing[@]}" >/dev/null
}

rust_is_recent() {
  local have
  have=$(cargo --version 2>/dev/null | cut -d' ' -f2) || return 1
  [[ -n $have ]] && printf '%s\n' "$1" "$have" | sort --version-sort --check=quiet
}

need_rust() {
  local wanted
  wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "${root:?}/Cargo.toml")
  rust_is_recent "$wanted" && return
  PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
  rust_is_recent "$wanted" && return
  if ! command -v rustup >/dev/null; then
    # Debian 13 packages rustup; Debian 12 has a recent compiler under another name.
    need_packages rustup || need_packages cargo-web rustc-web || true
  fi
  if command -v rustup >/dev/null; then
    say "installing stable Rust with rustup"
    rustup toolchain install stable >&2 && export RUSTUP_TOOLCHAIN=stable
  fi
  rust_is_recent "$wanted" || die "Rust $wanted or later is needed: install it with rustup, then run this again"
}

# need_rust_components rustfmt|clippy...
need_rust_components() {
  local component
  for component in "$@"; do
    cargo "${component#rust}" --version >/dev/null 2>&1 && continue
    if command -v rustup >/dev/null; then
      rustup component add "$component" >&2
    else
      need_packages "$([[ $component == clippy ]] && echo rust-web-clippy || echo rustfmt-web)"
    fi
  done
}

need_build_tools() {
  need_packages gcc libc6-dev ca-certificates ngspice libngspice0 || die "could not install the packages above"
  need_rust
}

# Builds the plugin and the command, and sets $built to their folder. NGHOM_BINARIES names a folder
# that holds them already.
build_release() {
  if [[ -n ${NGHOM_BINARIES:-} ]]; then
    built=$(realpath "$NGHOM_BINARIES")
    return
  fi
  need_build_tools
  say "building (the first time takes a few minutes)"
  (cd "${root:?}" && cargo build --release --locked --quiet)
  # shellcheck disable=SC2034
  built=$(cd "$root" && realpath "${CARGO_TARGET_DIR:-target}/release")
}

# need_python_packages FOLDER PACKAGE...: a virtual environment under the cache.
need_python_packages() {
  local folder=$cache/$1
  shift
  [[ $(cat "$folder/installed" 2>/dev/null) == "$*" ]] && "$folder/bin/python" -c '' && return
  python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv || return
  say "installing with pip into $folder: $*"
  python3 -m venv --clear "$folder" &&
    "$folder/bin/pip" install --quiet --disable-pip-version-check "$@" >&2 &&
    echo "$*" >"$folder/installed" && return
  # A half-made environment would look usable to the tests.
  rm -rf "$folder"
  return 1
}

need_wheel_builder() { need_python_packages wheel hatchling==1.33.0; }
