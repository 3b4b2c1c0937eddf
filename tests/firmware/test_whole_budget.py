"""The whole firmware, with two probes, a live link and a busy console, in a 160 kB heap.

The heap is enlarged by what the simulated peripherals are measured to take. Between commands,
12 kB of it must be free. During them 8 kB must be, or 5 kB with the buffers and queues of RS-485.
"""

import asyncio
import json
import os
import re
import signal
import socket
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from pathlib import Path

import pytest

from support.admin_site import admin_site
from support.shared_bus import SharedBus
from support.virtual_board import VirtualBoard
from wattgram_edge.gateway.rs485 import Bus, BusConfig
from wattgram_edge.household.wishes import Wishes
from wattgram_simulator.virtual.heat_pump import VirtualHeatPump
from wattgram_simulator.virtual.interpreter import find_micropython

HERE = Path(__file__).parent
HEAP, RESERVE = 160 * 1024, 12 * 1024
BUSY_RESERVE = {"wifi": 8 * 1024, "rs485": 5 * 1024}
TRIES = 10
# The modules that are for other boards.
NEVER_LOADED = {
    "pico-w-water-heater": "cta2045|ecoport|console.heater|heat_?pump|sg_?ready|contacts",
    "pico-w-cta2045": "heatpump|heat_pump(_room|s)|sg_ready|contacts|probes|rj9|sht4x|bl0942|line",
}
BOARD_ID, KEY = bytes([1]) * 8, bytes(range(16))


@asynccontextmanager
async def running(folder, heap, uart="", script="whole_run.py", clock="real"):
    process = await asyncio.create_subprocess_exec(
        *(find_micropython(), "-X", f"heapsize={heap}", HERE / script),
        *(folder, HERE.parents[1] / "simulator", clock, uart),
        env={**os.environ, "MICROPYPATH": f".frozen:{HERE.parent}"},
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        # The command may be a launcher, with the interpreter as its child.
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        await process.wait()


async def install(folder, uart="", name="pico-w-water-heater"):
    """Put the firmware on the flash, and return the peripherals' share of the heap.

    The firmware pays for the tables of interned names that its modules need by themselves.
    """
    flash = VirtualBoard(folder)
    (folder / "world").mkdir()
    async with running(folder, 8 * HEAP, uart) as blank:
        used = int(await blank.stdout.read())
    flash.install(name)
    library = flash.flash / "lib"
    modules = [
        ".".join(p.relative_to(library).with_suffix("").parts) for p in library.rglob("[!_]*.mpy")
    ]
    modules = [module for module in modules if not re.search(NEVER_LOADED[name], module)]
    async with running(folder, 8 * HEAP, script="names_run.py") as alone:
        printed = (await alone.communicate(" ".join(modules).encode() + b"\n"))[0].decode()
    assert alone.returncode == 0, printed
    texts, names = map(int, re.search(r"data_bytes=(\d+), n_total_bytes=(\d+)", printed).groups())
    return used - (names - texts)


async def answer(board):
    while line := await board.stdout.readline():
        if line.startswith(b"{"):
            return json.loads(line)
        assert b"Traceback" not in line, (await board.stdout.read()).decode()
    raise AssertionError("the board stopped")


async def ask(board, line):
    """Both forms of the answer are made, though only one is read."""
    board.stdin.write(f"{line}\r{line} --json\r".encode())
    found = await answer(board)
    assert found["ok"], found
    return found


async def use_console(board, wishes, site):
    while not (await ask(board, "selftest"))["passed"]:
        await asyncio.sleep(0.2)
    assert (await ask(board, "status"))["linked"]
    for line in "get", "help", "set setpoint 53", "boost 5", "resume":
        await ask(board, line)
    # A full journal makes for the longest answer.
    for number in range(12):
        await ask(board, f"set name Flat {number}")
        assert (await wishes.ask(BOARD_ID, set_mc=50_000 + number)).set_mc == 50_000 + number
    changed = await site.ask("settings_set", board=BOARD_ID.hex(), settings={"flexible": "90"})
    assert changed["settings"]["flexible"] == 90
    board.stdin.write(b"setup\rFlat 2\r\r3 kW" + b"\r" * 9 + b"read\rcancel\r")
    assert "error" not in [event["what"] for event in (await ask(board, "events"))["events"]]
    board.stdin.write(b"set volume_l 200\r")


def check_heap(tmp_path, link, measure):
    """`measure` takes an empty folder, and returns the peripherals' share and the figures.

    MicroPython's collector takes any word that looks like a pointer for one. So in some runs a
    lent module of 6.6 kB stays in the heap by chance. Such a run must still work, but the reserve
    is judged on another.
    """
    for run in range(TRIES):
        (folder := tmp_path / str(run)).mkdir()
        share, figures = measure(folder)
        assert figures["allocated"] == 0
        if figures["free"] >= RESERVE and figures["least"] >= BUSY_RESERVE[link]:
            break
    print(f"peripherals {share} B, firmware {figures['used'] - share} B, free {figures['free']} B")
    print(f"at least {figures['least']} B free during commands")
    assert figures["free"] >= RESERVE
    assert figures["least"] >= BUSY_RESERVE[link]


@pytest.mark.parametrize("link", ["wifi", pytest.param("rs485", marks=pytest.mark.slow)])
@pytest.mark.usefixtures("micropython")
def test_it_all_fits_and_idle_turns_allocate_nothing(tmp_path, link):
    async def scenario(folder, uart, adapter):
        async with AsyncExitStack() as stack, asyncio.timeout(120):
            share = await install(folder, uart)
            site = await stack.enter_async_context(admin_site(folder))
            boards = site.gateway.boards
            await stack.enter_async_context(Bus(BusConfig(port=adapter), boards.on_frame))
            await boards.enrol(BOARD_ID, KEY, "Flat 2")
            board = await stack.enter_async_context(running(folder, HEAP + share, uart))
            settings = {"link": link, "ssid": "Home", "gateway": "127.0.0.1", "meter": 1}
            settings |= {"port": site.gateway.address[1], "key": KEY.hex()}
            settings |= {"lower_probe": "28ff641e0f000034", "upper_probe": "28ff93a70d00008e"}
            board.stdin.write(f"load {json.dumps(settings)}\r".encode())
            assert (await answer(board))["ok"]
            await use_console(board, Wishes(boards, patience_s=20, with_tail=True), site)
            return share, await answer(board)

    def measure(folder):
        with SharedBus() as wire:
            taps = wire.tap(folder / "uart"), wire.tap(folder / "adapter")
            return asyncio.run(scenario(folder, *taps))

    check_heap(tmp_path, link, measure)


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.usefixtures("micropython")
def test_a_cta2045_module_fits_too(tmp_path):
    async def serve(heater):
        while True:
            heater.advance()
            await asyncio.sleep(0.01)

    async def scenario(folder, heater):
        async with AsyncExitStack() as stack, asyncio.timeout(180):
            share = await install(folder, heater.device, "pico-w-cta2045")
            stack.callback(asyncio.create_task(serve(heater)).cancel)
            site = await stack.enter_async_context(admin_site(folder))
            await site.gateway.boards.enrol(BOARD_ID, KEY, "Flat 2")
            board = await stack.enter_async_context(running(folder, HEAP + share, heater.device))
            settings = {"ssid": "Home", "gateway": "127.0.0.1", "port": site.gateway.address[1]}
            await ask(board, "status")
            board.stdin.write(f"load {json.dumps(settings | {'key': KEY.hex()})}\r".encode())
            assert (await answer(board))["ok"]
            while not (await ask(board, "selftest"))["passed"]:
                await asyncio.sleep(0.5)
            for line in "status", "get", "help", *(f"set name Flat {n}" for n in range(12)):
                await ask(board, line)
            await Wishes(site.gateway.boards, patience_s=20).ask(BOARD_ID, boost_s=600)
            await site.ask("settings_set", board=BOARD_ID.hex(), settings={"flexible": "90"})
            board.stdin.write(b"setup\rFlat 2\rcancel\r")
            assert "error" not in [each["what"] for each in (await ask(board, "events"))["events"]]
            board.stdin.write(b"set volume_l 200\r")
            return share, await answer(board)

    def measure(folder):
        with closing(VirtualHeatPump(folder / "world", 45.0)) as heater:
            return asyncio.run(scenario(folder, heater))

    check_heap(tmp_path, "wifi", measure)


@pytest.mark.slow
@pytest.mark.usefixtures("micropython")
def test_the_heap_stays_flat_for_thirty_days_across_both_tick_wraps(tmp_path):
    async def scenario(port):
        share = await install(tmp_path)
        async with running(tmp_path, HEAP + share, script="soak_run.py", clock="stepped") as board:
            printed = (await board.communicate(b"%d\n" % port))[0].decode()
        assert board.returncode == 0, printed
        return json.loads(printed) | {"peripherals": share}

    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        found = asyncio.run(scenario(silent.getsockname()[1]))
    print(found)
    month_s, used = 30 * 86_400, found["used"]
    assert found["uptime_s"] == month_s
    # The rig starts ten seconds before both clocks wrap.
    assert found["ms_wraps"] == 1 + (month_s - 10) * 10**3 // 2**30
    assert found["us_wraps"] == 1 + (month_s - 10) * 10**6 // 2**30
    assert found["worst_mhz"] <= 2
    assert found["starts"] > 400
    assert found["shortest_rest_ms"] >= 60_000
    assert len(used) == 30
    assert max(used[7:]) <= max(used[:7]) + 256
    assert found["free"] >= RESERVE
