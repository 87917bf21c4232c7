# Shared by the scripts beside it: each function installs what is missing, and says so.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

PARAVIEW_PACKAGES=(paraview python3-paraview xvfb xauth libgl1-mesa-dri libqt5svg5)

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

need_packages() {
  local package missing=()
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu, so these must be installed already: $*"
    return
  fi
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  echo "Installing with apt: ${missing[*]}"
  # One unreachable source must not stop an install that the others can serve.
  as_root apt-get update -qq || true
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq -y --no-remove --no-install-recommends "${missing[@]}" >/dev/null
}

# Puts the C++ row parser into the checkout's package.
need_parser() {
  need_packages cmake make g++
  echo "Building the C++ row parser in build/"
  cmake -S . -B build/cmake >/dev/null
  cmake --build build/cmake >/dev/null
  if [ -e build/cmake/meshdump_rows.so ]; then
    install build/cmake/meshdump_rows.so python/meshdump/itemfile/
  fi
}

# need_venv FOLDER PYTHON EXTRAS [PIP ARGUMENTS]: the extras' packages, but not meshdump itself.
need_venv() {
  local folder=$1 python=$2 extras=$3
  shift 3
  # With no pip arguments, such as --upgrade, the same pyproject.toml gives nothing new.
  [ $# = 0 ] && cmp -s pyproject.toml "$folder/installed-$extras.toml" && return
  [ -x "$folder/bin/pip" ] || "$python" -m venv "$folder"
  echo "Installing with pip into $folder: the extras $extras"
  "$folder/bin/pip" install -q ".[$extras]" "$@"
  "$folder/bin/pip" uninstall -q -y meshdump
  cp pyproject.toml "$folder/installed-$extras.toml"
}
