"""A gateway with boards that run the shipped loop and link, all in this process."""

import asyncio
from contextlib import asynccontextmanager

from support.services import gateway_config, until
from wattgram_edge.gateway import Gateway
from wattgram_simulator.virtual.heater import Heater, HeaterSpec

AWKWARD_NAME = """=1+1 <img src=x onerror="alert(1)"> 'a' #/+ {{ 7 }} \\"""
ROOM = {"tank": False, "low_mc": 19_000, "set_mc": 20_000, "high_mc": 21_000, "rise_s": 0}
_QUICK = {"min_on_s": 1, "min_off_s": 1, "boot_spread_s": 0}


@asynccontextmanager
async def home(folder, names, url=None, boards=None, **config):
    """Yield the gateway and its heaters, whose ids are 1, 2 and so on. Each is idle at 52 °C.

    `boards` has other settings for some, by name. Each then starts at its own set point.
    """
    async with Gateway(gateway_config(folder, url, **config)) as gateway:
        heaters = []
        for number, name in enumerate(names, 1):
            board_id, key = number.to_bytes(8, "big"), bytes([number]) * 16
            await gateway.enrol(board_id, key, name)
            own = _QUICK | (boards or {}).get(name, {})
            start_mc = own.get("set_mc", 52_000)
            spec = HeaterSpec(board_id.hex(), key.hex(), gateway.address[1], start_mc, 0, own)
            heaters.append(Heater(spec))
        running = [asyncio.create_task(heater.run(20)) for heater in heaters]
        try:
            await until(lambda: gateway.status().devices == len(names))
            controllers = [heater.loop.controller for heater in heaters]
            await until(
                lambda: all(c.safety.valid_ms and not c.reporter.unanswered for c in controllers)
            )
            yield gateway, heaters
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
