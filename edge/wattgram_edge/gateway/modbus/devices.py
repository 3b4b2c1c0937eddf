"""A gateway's Modbus devices, and the connections that they share."""

from collections.abc import Sequence

from wattgram_edge.gateway.driven import Polled, Poller
from wattgram_edge.gateway.modbus.config import DeviceConfig, MeterConfig
from wattgram_edge.gateway.modbus.connection import Connection
from wattgram_edge.gateway.modbus.load import Load
from wattgram_edge.gateway.modbus.meter import Meter
from wattgram_edge.programs.site import Site

__all__ = ["Devices"]


class Devices(Poller):
    """Runs inside `async with`. `loads` is by the id that the site knows each by."""

    def __init__(self, configs: Sequence[DeviceConfig], site: Site) -> None:
        addresses = {(config.host, config.port) for config in configs}
        self._connections = {address: Connection(*address) for address in addresses}
        self.meter: Meter | None = None
        devices: list[Polled] = []
        for config in configs:
            connection = self._connections[config.host, config.port]
            connection.wait_s = max(connection.wait_s, config.connect_wait_s)
            if isinstance(config, MeterConfig):
                self.meter = Meter(config, connection, site)
                devices.insert(0, self.meter)
            else:
                if config.function_16:
                    connection.function_16.add(config.unit)
                devices.append(Load(config, connection, site))
        super().__init__(devices)

    async def __aexit__(self, *_: object) -> None:
        try:
            await super().__aexit__()
        finally:
            for connection in self._connections.values():
                connection.close()
