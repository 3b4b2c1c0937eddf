"""A gateway with its admin port open on loopback."""

import asyncio
from contextlib import asynccontextmanager

from support.services import gateway_config
from wattgram_edge.field.admin import call
from wattgram_edge.gateway import Gateway
from wattgram_edge.gateway.admin import AdminConfig
from wattgram_edge.trust.keys import new_site_key
from wattgram_tools.cli import main


class AdminSite:
    def __init__(self, gateway, admin, key_file):
        self.gateway, self.admin, self.key_file = gateway, admin, key_file
        self.address = f"127.0.0.1:{admin.address[1]}"

    def call(self, op, **fields):
        return call(self.address, self.key_file, op, **fields)

    async def ask(self, op, **fields):
        return await asyncio.to_thread(self.call, op, **fields)

    async def command(self, *words):
        """Run `wattgram` against this gateway, and return its exit status."""
        words = *words, "--gateway", self.address, "--site-key", self.key_file
        return await asyncio.to_thread(main, list(map(str, words)))


@asynccontextmanager
async def admin_site(folder, **operations):
    config = AdminConfig(listen="127.0.0.1:0", key_file=folder / "site.key")
    if not config.key_file.exists():
        new_site_key(config.key_file)
    async with Gateway(gateway_config(folder, admin=config)) as gateway:
        gateway.admin._operations.update(operations)
        yield AdminSite(gateway, gateway.admin, config.key_file)
