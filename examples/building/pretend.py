"""Serves a simulated office over BACnet/IP on loopback, and writes a gateway for it in a folder.

python examples/building/pretend.py out/office
wattgram gateway run out/office/gateway.toml
"""

import asyncio
import sys
from contextlib import suppress
from pathlib import Path

import tomlkit

from wattgram_simulator.building.served import ServedOffice


async def serve(folder: Path) -> None:
    folder.mkdir(parents=True)
    async with ServedOffice() as office:
        await office.teach(folder / "office.db")
        top = {"name": "office", "database": "office.db", "listen": "127.0.0.1:0"}
        (folder / "gateway.toml").write_text(tomlkit.dumps({**top, "building": office.table()}))
        print(f"Now run: wattgram gateway run {folder / 'gateway.toml'}", flush=True)
        while True:
            await asyncio.sleep(10)
            plant = office.plant
            print(f"{plant.power_kw:.1f} kW, warmest zone {plant.zones_c.max():.1f} °C", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Name one folder that does not exist yet, such as out/office")
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(Path(sys.argv[1])))
