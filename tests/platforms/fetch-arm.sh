#!/bin/bash
# Usage: fetch-arm.sh FOLDER PYTHON
# Makes FOLDER/python, an aarch64 Python under qemu with the same library versions as PYTHON.
# It needs Debian's apt, but not root, and installs nothing outside FOLDER.
set -euo pipefail
folder=$(realpath -m "$1")
libraries=$("$2" -m pip freeze | grep -iE '^(h5py|llvmlite|mpi4py|numba|numpy|pyyaml|scipy)==')
wanted=$(sha256sum <"$0"; echo "$folder $libraries")
[ "$(cat "$folder/fetched" 2>/dev/null)" != "$wanted" ] || exit 0

rm -rf "$folder"/{fetched,apt,debian,wheels}
mkdir -p "$folder"/apt/{lists,archives}/partial
touch "$folder/apt/status"
# An apt of our own, which takes nothing as installed and so fetches all that Python depends on.
cat >"$folder/apt/config" <<END
Dir::State "$folder/apt";
Dir::State::status "$folder/apt/status";
Dir::Cache "$folder/apt";
APT::Architectures { "$(dpkg --print-architecture)"; "arm64"; };
APT::Install-Recommends "false";
APT::Sandbox::User "$(id -un)";
Debug::NoLocking "true";
END
own_apt() { apt-get -qq -c "$folder/apt/config" "$@"; }
own_apt update
own_apt -o APT::Architecture=arm64 install --download-only python3 libstdc++6
(cd "$folder/apt/archives" && own_apt download qemu-user-static)
for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$folder/debian"; done
rm -r "$folder/apt"

# LLVM learns the CPU from this file, and qemu would show it the host's. These numbers mean Neoverse N1.
mkdir -p "$folder/debian/proc"
printf '%s\t: %s\n' processor 0 Features 'fp asimd' 'CPU implementer' 0x41 'CPU part' 0xd0c \
    >"$folder/debian/proc/cpuinfo"

cat >"$folder/python" <<'END'
#!/bin/sh
here=$(dirname "$(realpath "$0")")
export PYTHONHOME="$here/debian/usr" PYTHONPATH="${PYTHONPATH:+$PYTHONPATH:}$here/wheels"
export PYTHONPYCACHEPREFIX="$here/bytecode" PYTHONDONTWRITEBYTECODE=
exec "$here/debian/usr/bin/qemu-aarch64-static" -cpu neoverse-n1 -L "$here/debian" \
    "$here/debian/usr/bin/python3" "$@"
END
chmod +x "$folder/python"

version=$("$folder/python" -c 'import platform; print(platform.python_version())')
"$2" -m pip install --quiet --no-compile --no-deps --only-binary :all: --python-version "$version" \
    --platform=manylinux{2014,_2_26,_2_27,_2_28}_aarch64 --target "$folder/wheels" $libraries
echo "$wanted" >"$folder/fetched"
