"""What a VEN needs from a version of OpenADR."""

from collections.abc import Mapping
from typing import Protocol

from wattgram_edge.openadr.event import Event

__all__ = ["Client"]


class Client(Protocol):
    """Each call raises InputError if the VTN fails it. One client serves one spell of leading."""

    poll_s: float
    """The wait until the next `fetch`."""

    async def fetch(self) -> list[Event] | None:
        """All the events that stand, or None if there is no news of them."""

    async def answer(self, objections: Mapping[str, str]) -> None:
        """Opt out of these events and in to the rest, where the VTN has not been told already."""

    async def report(self) -> None:
        """Send the reports that are due."""

    def problems(self) -> list[str]: ...
