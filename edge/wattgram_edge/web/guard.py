"""Who may see a page, and who may change something through it."""

import hmac
import time
from base64 import b64decode
from contextlib import suppress

from aiohttp import web
from aiohttp.typedefs import Handler

from wattgram_edge.service.web_config import is_loopback

__all__ = ["HEADERS", "Guard", "user_of"]

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    # A household's address is its secret.
    "Referrer-Policy": "same-origin",
}
LINK = "link"
"""A route with this part in its path needs no password, and must check the link itself."""
_FREE_GUESSES = 10
_GUESS_EVERY_S = 6.0
_MOST_GUESSERS = 1000


class Guard:
    """Without a password the server is on loopback, and serves only pages addressed to it there."""

    def __init__(self, password: str | None) -> None:
        self._password = password
        self._forgiven_s: dict[str | None, float] = {}

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if self._password:
            if LINK not in request.match_info:
                self._check_login(request, self._password)
        elif not is_loopback(_host(request)):
            # Another site's name can be made to resolve to this machine.
            raise web.HTTPForbidden(text="Open this page as localhost, or set a password_file.")
        if request.method not in ("GET", "HEAD"):
            _check_origin(request)
        return await handler(request)

    def _check_login(self, request: web.Request, password: str) -> None:
        now, offered = time.monotonic(), request.headers.get("Authorization")
        forgiven_s = max(now, self._forgiven_s.get(request.remote, now))
        if forgiven_s - now > (_FREE_GUESSES - 1) * _GUESS_EVERY_S:
            raise web.HTTPTooManyRequests(text="Too many wrong passwords. Wait a minute.")
        if offered and hmac.compare_digest(_login_in(offered)[1], password.encode()):
            return
        if offered:
            self._forgiven_s[request.remote] = forgiven_s + _GUESS_EVERY_S
            if len(self._forgiven_s) > _MOST_GUESSERS:
                del self._forgiven_s[next(iter(self._forgiven_s))]
        raise web.HTTPUnauthorized(
            text="This page needs its password, with any user name.",
            headers={"WWW-Authenticate": 'Basic realm="Wattgram", charset="UTF-8"'},
        )


def _host(request: web.Request) -> str:
    with suppress(ValueError):
        return request.url.host or ""
    return ""


def user_of(request: web.Request) -> str:
    """The name that came with the password, for the records. Nothing checks it."""
    name = _login_in(request.headers.get("Authorization", ""))[0].decode(errors="replace")
    return "".join(filter(str.isprintable, name))[:64]


def _login_in(header: str) -> tuple[bytes, bytes]:
    """The user's name and the password."""
    scheme, _, token = header.partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            name, _, password = b64decode(token).partition(b":")
            return name, password
    return b"", b""


def _check_origin(request: web.Request) -> None:
    """A browser adds a saved login to any site's request, but says which site it came from."""
    origin = request.headers.get("Origin")
    ours = origin is None or origin.partition("://")[2].lower() == request.host.lower()
    if not ours or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        raise web.HTTPForbidden(text="Changes are taken only from this page itself.")
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
