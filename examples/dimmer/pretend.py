"""Plays a 3 kW dimmer on a stirred tank of 200 L, on this machine alone.

python examples/dimmer/pretend.py
"""

import time

from aiohttp import web

ELEMENT_W = 3000
JOULES_PER_C = 200 * 4140
DRAW_W = 500


class PretendDimmer:
    def __init__(self, celsius: float = 49.5) -> None:
        self.celsius, self.watts = celsius, 0.0
        self._seen_s = self._until_s = time.monotonic()
        self.app = web.Application()
        self.app.add_routes([web.get("/", self._get), web.post("/", self._post)])

    async def _get(self, _: web.Request) -> web.Response:
        now = time.monotonic()
        if now > self._until_s:
            self.watts = 0.0
        self.celsius += (self.watts - DRAW_W) * (now - self._seen_s) / JOULES_PER_C
        self._seen_s = now
        return web.json_response({"watts": self.watts, "celsius": self.celsius})

    async def _post(self, request: web.Request) -> web.Response:
        level = await request.json()
        self.watts, self._until_s = level["share"] * ELEMENT_W, time.monotonic() + level["for_s"]
        return web.Response()


if __name__ == "__main__":
    web.run_app(PretendDimmer().app, host="127.0.0.1", port=8765)
