# shellcheck shell=bash
# Debian's packages, of any release or architecture, unpacked and not installed. Sourced after
# setup.sh, with an empty folder in $scratch.

# private_apt PROGRAM ARGUMENT...: apt with package lists of our own, so that the system's stay as they are.
private_apt() {
  "$1" -qq -o Dir::Etc::SourceList="${scratch:?}/sources.list" -o Dir::Etc::SourceParts=/dev/null \
    -o Dir::State::Lists="$scratch/lists" -o Dir::Cache="$scratch/cache" \
    -o APT::Sandbox::User="$(id -un)" "${apt_options[@]}" "${@:2}"
}
apt_options=()

# debian_mirror LABEL: where the system gets the archive `Debian` or `Debian-Security`.
debian_mirror() {
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Label: $1" | sed -n 1p
}

# read_package_lists deb|deb-src SUITE...
read_package_lists() {
  local mirror suite label
  need_packages debian-archive-keyring
  [[ -n $(debian_mirror Debian) ]] || as_root apt-get -qq update || true
  mkdir -p "$scratch/lists/partial" "$scratch/cache"
  for suite in "${@:2}"; do
    label=Debian
    [[ $suite != *-security ]] || label=Debian-Security
    mirror=$(debian_mirror "$label")
    [[ -n $mirror ]] || { say "apt knows no Debian mirror"; exit 1; }
    echo "$1 [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main"
  done >"$scratch/sources.list"
  private_apt apt-get update || true
}

# ngspice_release VERSION: the oldest of Debian's releases of it in the lists.
ngspice_release() {
  private_apt apt-cache madison ngspice |
    awk -v version="$1" '$3 ~ "^" version "[.+~-]" {print $3}' | sort -V | sed -n 1p
}

# extract FOLDER PACKAGE...
extract() {
  local downloads archive
  downloads=$(mktemp -d -p "$scratch")
  (cd "$downloads" && private_apt apt-get download "${@:2}") || return
  mkdir -p "$1"
  for archive in "$downloads"/*.deb; do
    dpkg-deb --extract "$archive" "$1" || return
  done
}
