"""A device with a driver of its own, named in a `[[device]]` table."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from random import Random
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.devices.driver import Driver, Fault, Nameplate
from wattgram_edge.devices.stand_in import StandIn
from wattgram_edge.gateway.driven import Driven, Hiccup
from wattgram_edge.plugins import load_class, placed
from wattgram_edge.programs.site import Site
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.topics import Name

__all__ = ["Plugged", "PluggedConfig"]

# Three calls must fit in the 20 s for which a reading is believed.
_PATIENCE_S = 5.0

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class PluggedConfig(BaseModel):
    """A `[[device]]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Name
    """The device's name."""
    driver: str
    """Its class, as in `file.py:Class`."""
    poll_s: float = Field(default=1.0, ge=0.05, le=5)
    """The time between polls."""
    options: dict[str, Any] = {}
    """Keyword arguments for the class."""

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"driver": placed(self.driver, folder)})


class Plugged(Driven):
    """Raises InputError if its driver cannot be found or made."""

    def __init__(self, config: PluggedConfig, site: Site) -> None:
        name, title = config.name, f"the device {config.name}"
        try:
            kind = load_class(config.driver, Driver, "wattgram.drivers")
            self._driver: Driver = kind(**config.options)
        except Exception as error:  # It is a user's code, and may raise anything.
            raise InputError(f"{title}: {error}") from error
        if not isinstance(nameplate := getattr(self._driver, "nameplate", None), Nameplate):
            raise InputError(f"{title}: its driver must set `nameplate` to a Nameplate")
        if nameplate.timeout_s and nameplate.timeout_s < 3 * config.poll_s:
            raise InputError(f"{title}: its timeout_s must be at least three times poll_s")
        stand_in = StandIn(nameplate, time.monotonic(), Random())
        super().__init__(f"device {name}", name, title, config.poll_s, stand_in, site)

    async def _read(self) -> None:
        reading = await self._call(self._driver.read)
        self._stand_in.sense(time.monotonic(), reading)

    async def _write(self, power_w: int) -> None:
        await self._call(lambda: self._driver.apply(power_w / 1000))

    async def _release(self) -> None:
        await self._call(self._driver.release)

    async def _call(self, method: Callable[[], Awaitable[_T]]) -> _T:
        """Problems go upstream, so only the log has an error's own text."""
        try:
            async with asyncio.timeout(_PATIENCE_S):
                return await method()
        except Fault:
            raise
        except TimeoutError:
            raise Hiccup(f"did not answer within {_PATIENCE_S:g} s") from None
        except Exception as error:  # As above.
            _log.debug("the driver of %s raised", self.name, exc_info=True)
            raise Hiccup(f"made its driver raise {type(error).__name__}") from error
