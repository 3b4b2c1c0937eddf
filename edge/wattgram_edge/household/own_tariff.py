"""A tariff that was entered on the page. It stands in for the file's until it is removed there."""

import logging
from collections.abc import Awaitable, Callable, Mapping

from pydantic import TypeAdapter, ValidationError

from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.site import Site
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError

_SAVED: TypeAdapter[Tariff | None] = TypeAdapter(Tariff | None)

_log = logging.getLogger(__name__)


class OwnTariff:
    """Make it while the site still has the tariff and the program of the gateway's file."""

    def __init__(
        self, site: Site, store: Store, save: Callable[[], Awaitable[bool]], names_a_program: bool
    ) -> None:
        self._site, self._store, self._save = site, store, save
        self.from_file, self._file_program = site.levers.tariff, site.own_program
        self._program = site.own_program if names_a_program else "savings"
        self.entered: Tariff | None = None

    def restore(self, state: Mapping[str, str]) -> None:
        try:
            self._apply(_SAVED.validate_json(state.get("tariff", "null")))
        except ValidationError:
            _log.warning("the tariff that was entered on the page cannot be read: enter it again")
        if self.entered and self.from_file:
            _log.warning("[tariff] is not used while the one that was entered on the page stands")

    async def enter(self, tariff: Tariff | None) -> None:
        """None goes back to the file's."""
        if tariff and tariff.per_kwh is None and not self._site.levers.fetched:
            raise InputError("Give the usual price for a kWh.")
        self._apply(tariff)
        _log.info("the page's tariff is now %s", saved := _SAVED.dump_json(tariff).decode())
        self._store.put_state("tariff", saved)
        if not await self._save():
            raise InputError("It is set, but the gateway cannot save it: a restart would lose it.")

    def _apply(self, tariff: Tariff | None) -> None:
        self.entered = tariff
        self._site.levers.tariff = tariff or self.from_file
        self._site.own_program = self._program if tariff else self._file_program
