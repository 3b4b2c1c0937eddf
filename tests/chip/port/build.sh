#!/usr/bin/env bash
# Builds MicroPython's rp2 port from Debian's source packages, as FOLDER/firmware.bin and .elf.
set -euo pipefail
board=$(cd "$(dirname "$0")" && pwd)
mkdir -p "${1:?usage: build.sh FOLDER}"
cd "$1"

for program in apt-get arm-none-eabi-gcc cc cmake; do
    command -v $program >/dev/null || {
        echo "$program is missing: docs/virtual-board.md lists what to install" >&2
        exit 1
    }
done

if [ ! -d sources ]; then
    # An apt configuration of its own, on the machine's mirror, leaves the machine's as it is.
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
        awk '!found && $2 ~ /^(bookworm|trixie|forky|stable)$/ { print $1; found = 1 }')
    : "${mirror:?apt knows no Debian mirror}"
    mkdir -p apt/lists/partial apt/parts download
    keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    echo "deb-src [signed-by=$keyring] $mirror trixie main" >apt/sources.list
    apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/apt/sources.list" -o "Dir::Cache=$PWD/apt"
        -o "Dir::Etc::SourceParts=$PWD/apt/parts" -o "Dir::State::Lists=$PWD/apt/lists")
    "${apt[@]}" update
    (cd download && "${apt[@]}" source --download-only --tar-only micropython pico-sdk mbedtls)
    mv download sources
    rm -r apt
fi

rm -rf micropython
mkdir micropython
tar -xf sources/micropython_*.orig.tar.* -C micropython --strip-components 1
for library in pico-sdk mbedtls; do
    tar -xf sources/${library}_*.orig.tar.* -C micropython/lib/$library --strip-components 1
done

cd micropython/ports/rp2
# Take out USB, and the tools that make files for loading over it.
sed -i -E '/tinyusb|usbd\.c|msc_disk\.c|dcd_event_handler|pico_add_extra_outputs/d' CMakeLists.txt
sed -i -E '/#include.*(tusb|mp_usbd)/d' main.c modmachine.c mphalport.c
# Only the USB console tells `select` that a key has arrived.
sed -i '/^uintptr_t mp_hal_stdio_poll/,/ret = 0/s/ret = 0/ret = ringbuf_avail(\&stdin_ringbuf) ? poll_flags \& MP_STREAM_POLL_RD : 0/' mphalport.c
# The build refuses to start without micropython-lib, of which the manifest needs nothing.
touch ../../lib/micropython-lib/README.md

# Git must not take this project's tags for MicroPython's version.
export GIT_CEILING_DIRECTORIES=$(cd ../../.. && pwd) MAKEFLAGS=-j${JOBS:-$(nproc)}
log=../../../build.log
{
    make -C ../../mpy-cross COPT=-O0 &&
        cmake -S . -B build -DMICROPY_BOARD=RPI_PICO -DMICROPY_BOARD_DIR="$board" -DPICO_NO_PICOTOOL=1 &&
        make -C build firmware
} >$log 2>&1 || {
    tail -40 $log >&2
    exit 1
}
cp build/firmware.elf ../../../firmware.elf
arm-none-eabi-objcopy -O binary build/firmware.elf ../../../firmware.bin
