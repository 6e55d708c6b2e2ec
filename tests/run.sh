#!/usr/bin/env bash
# Install what the tests need, into .venv, and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

# Qt, a virtual screen with OpenGL, and real mouse input. Other systems use their own screen.
packages="libfontconfig1 libgl1 libegl1 libglib2.0-0 libdbus-1-3 libxkbcommon0 libxkbcommon-x11-0
  libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libgl1-mesa-dri fonts-dejavu-core
  xvfb xauth xdotool"
if command -v dpkg-query >/dev/null; then
  missing=""
  for name in $packages; do
    dpkg-query -W -f '${Status}\n' "$name" "${name}t64" 2>/dev/null | grep "ok installed" >/dev/null ||
      [ "${PIPESTATUS[1]}" = 0 ] || missing="$missing $name"
  done
  if [ -n "$missing" ] && [ "$(id -u)" = 0 ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
  elif [ -n "$missing" ]; then
    echo "The viewer's tests need system packages. Run: sudo apt-get install$missing" >&2
    exit 1
  fi
elif [ "$(uname)" = Linux ] && ! command -v Xvfb >/dev/null; then
  echo "The viewer's tests need your system's versions of these Debian packages:" $packages >&2
  exit 1
fi

# Windows keeps an environment's programs in Scripts, and may have no working python3.
activate() { if [ -d .venv/Scripts ]; then . .venv/Scripts/activate; else . .venv/bin/activate; fi; }
if [ ! -x .venv/bin/uv ] && [ ! -x .venv/Scripts/uv.exe ]; then
  python3 -m venv .venv || python -m venv .venv
  (activate && python -m pip install -q uv)
fi
activate
# pip, unlike uv, follows the machine's pip settings, which may name a build without CUDA.
python -m pip install -q --no-compile torch==2.13.0
uv pip install -q -e '.[test]'
unset PYTHONDONTWRITEBYTECODE  # or each process that a test starts compiles all its imports again
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1 exec pytest "$@"
