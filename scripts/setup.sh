# shellcheck shell=bash
# Sourced by quickstart, test and CI: installs what is missing where it may, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${DMUTEX_BUILD:-$root/build}
export DMUTEX_BUILD=$build
missing=()
report_modules=pandas,matplotlib,scipy,jinja2,bs4
report_packages="python3-pandas python3-matplotlib python3-scipy python3-jinja2 python3-bs4"

has_command() { command -v "$1" >/dev/null; }
has_header() { echo "#include <$1>" | "${CC:-cc}" -M -x c -MG - 2>/dev/null | grep "/$1" >/dev/null; }
has_fortran() { has_command gfortran || mpifort --version; }
has_mpi() { has_command mpicc && has_command mpirun && echo '#include <mpi.h>' | mpicc -E -x c -; }

# Prints the first Python that has all the modules named.
python_with() {
  local python
  for python in ${DMUTEX_PYTHON:-} python3 /usr/bin/python3; do
    if "$python" -c "import $1" 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  return 1
}

has_python_headers() {
  test -e "$("$(python_with mpi4py)" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h"
}

# need "PACKAGE..." PROBE...: notes Debian's packages unless the probe finds their content, which on
# a cluster may come from a module.
need() {
  local packages
  read -ra packages <<<"$1"
  shift
  "$@" >/dev/null 2>&1 || missing+=("${packages[@]}")
}

need_product_packages() {
  need "gcc libc6-dev" has_header stdio.h
  need g++ has_command "${CXX:-c++}"
  need gfortran has_fortran
  need make has_command make
  need cmake has_command cmake
  need pkg-config has_command pkg-config
  need "libopenmpi-dev openmpi-bin" has_mpi
  need libhwloc-dev has_header hwloc.h
  need libpapi-dev has_header papi.h
  need libsimgrid-dev has_header simgrid/engine.h
  need libcsv-dev has_header csv.h
  need libdw-dev has_header elfutils/libdwfl.h
  need libarmci-mpi-dev has_header armcix.h
  need "$report_packages" python_with "$report_modules"
  need python3-mpi4py python_with mpi4py
  need python3-dev has_python_headers
}

need_test_packages() {
  need libcmocka-dev has_header cmocka.h
  need "python3-pytest $report_packages" python_with "pytest,$report_modules"
  need python3-pytest-xdist python_with "xdist,$report_modules"
  need python3-venv python_with ensurepip
  need git has_command git
  need ccache has_command ccache
}

need_lint_packages() {
  need clang-format has_command clang-format
  need clang-tidy has_command clang-tidy
  need flake8 has_command flake8
  need mypy has_command mypy
  need shellcheck has_command shellcheck
}

# Only members of an administrators' group try sudo: elsewhere the attempt is reported.
as_root() {
  if ((EUID == 0)); then
    "$@"
  elif has_command sudo && id -nG | grep -qwE 'sudo|admin'; then
    if [[ -t 0 ]]; then sudo "$@"; else sudo -n "$@"; fi
  else
    return 1
  fi
}

install_missing() {
  ((${#missing[@]})) || return 0
  echo "Missing: ${missing[*]}" >&2
  if has_command apt-get && as_root apt-get update -qq &&
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      "${missing[@]}" >/dev/null; then
    echo "Installed them." >&2
  else
    echo "Cannot install these Debian packages; going on with what is here. On a cluster, load" \
      "their modules, and add their prefixes to CMAKE_PREFIX_PATH." >&2
  fi
  missing=()
}

# build_in DIRECTORY [CMAKE-OPTION]...
build_in() {
  local directory=$1
  shift
  if ! has_command cmake; then
    echo "Cannot build without cmake." >&2
    return 2
  fi
  cmake -S "$root" -B "$directory" "$@" | { grep -E 'Left out|will not run' || true; }
  echo "Building in $directory" >&2
  cmake --build "$directory" --parallel "$(nproc)" >/dev/null
}

# The tests and CI build the same sources in several folders.
use_compiler_cache() {
  has_command ccache || return 0
  export CMAKE_C_COMPILER_LAUNCHER=ccache CMAKE_CXX_COMPILER_LAUNCHER=ccache
  export CCACHE_DIR=${CCACHE_DIR:-$build/ccache} CCACHE_BASEDIR=$root CCACHE_DEPEND=1
}

# run_pytest ARGUMENT...: tests/side_by_side.py says how the tests share the cores.
run_pytest() {
  local python workers=()
  if ! python=$(python_with "pytest,$report_modules" || python_with pytest); then
    echo "These tests need pytest." >&2
    return 2
  fi
  if "$python" -c 'import xdist' 2>/dev/null; then workers=(-n 6 --dist loadgroup); fi
  "$python" -m pytest -q "${workers[@]}" "$@"
}
