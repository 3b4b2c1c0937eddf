"""What the operator's routes and a household's have in common."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

from aiohttp import web
from pydantic import ValidationError
from pydantic_core import to_json

from wattgram_protocols.errors import InputError

_TYPES = {"html": "text/html", "css": "text/css", "svg": "image/svg+xml", "js": "text/javascript"}
FILES = {
    each.name: kind
    for each in (files(__package__) / "page").iterdir()
    if (kind := _TYPES.get(each.name.rpartition(".")[2]))
}
# With the 10 s for which a wish is repeated, this is less than the page waits for an answer.
_FRESH_S = 8.0


def file(name: str) -> web.Response:
    body = (files(__package__) / "page" / name).read_bytes()
    return web.Response(body=body, content_type=FILES[name], charset="utf-8")


def json(value: object) -> web.Response:
    return web.Response(body=to_json(value), content_type="application/json")


def refuse_if_late(request: web.Request) -> None:
    """The page sends back the `clock_s` of the last state that it saw.

    A change that has waited in a hung gateway's socket is thus dropped, and not made long after.
    """
    try:
        age_s = time.monotonic() - float(request.query.get("seen") or time.monotonic())
    except ValueError:
        raise web.HTTPBadRequest(text="seen: must be a number") from None
    if not -1 <= age_s <= _FRESH_S:
        raise web.HTTPConflict(text="That arrived too late, and changed nothing. Try again.")


@contextmanager
def refusals() -> Iterator[None]:
    """Turn bad input into a response whose text the page can show."""
    try:
        yield
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        # A list's rows are counted from 1, as the page shows them.
        where = (f"row {each + 1}" if isinstance(each, int) else each for each in problem["loc"])
        raise web.HTTPBadRequest(text=": ".join((*where, cause))) from None
    except InputError as refusal:
        raise web.HTTPConflict(text=str(refusal)) from None
