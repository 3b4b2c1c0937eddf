"""A list of gateways, and one question put to them all."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from wattgram_edge.field.admin import call, host_and_port
from wattgram_edge.trust.keys import read_site_key
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.lists import read_list

__all__ = ["Site", "ask_each", "read_sites"]

_AT_ONCE = 8


class Site(NamedTuple):
    name: str
    gateway: str
    site_key: Path


def read_sites(path: Path) -> list[Site]:
    """Every address and key is checked. A key's path starts from the list's folder."""
    sites = []
    for line, cells in read_list(path, "gateway", ("name", "site_key")):
        try:
            host_and_port(cells["gateway"])
            if "site_key" not in cells:
                raise InputError("name the file of its key in a column site_key")
            key = path.parent / Path(cells["site_key"]).expanduser()
            read_site_key(key)
        except InputError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
        sites.append(Site(cells.get("name", cells["gateway"]), cells["gateway"], key))
    return sites


def ask_each(sites: list[Site], op: str, **fields: Any) -> Iterator[dict[str, Any]]:
    """Each site's result with its `name` and `error`, in order. A failure stops no other."""

    def ask(site: Site) -> dict[str, Any]:
        try:
            result = {**call(site.gateway, site.site_key, op, **fields), "error": None}
        except InputError as error:
            result = {"error": str(error)}
        return {"name": site.name, **result}

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        yield from pool.map(ask, sites)
