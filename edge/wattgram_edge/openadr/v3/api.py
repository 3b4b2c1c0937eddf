"""OpenADR 3's REST calls, with OAuth's client credentials and with paging."""

import json
import math
import re
import time
from typing import Any
from urllib.parse import urljoin, urlsplit

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import shown
from wattgram_edge.openadr.transport import Rejected, Transport
from wattgram_protocols.errors import InputError

__all__ = ["Api", "TooMany"]

_PAGE = 50
_MOST_PAGES = 10
_TOKEN = re.compile(r"[!-~]{1,16384}")


class TooMany(InputError):
    """A search has more pages than are worth reading."""


class Api:
    def __init__(self, config: OpenAdrConfig, transport: Transport) -> None:
        self._config, self._transport = config, transport
        self._base = config.url.rstrip("/")
        self._token, self._renew_s = "", -math.inf

    async def call(self, method: str, path: str, **options: Any) -> Any:
        """Return the JSON of the answer, if it has any."""
        what, url = f"{method} {path}", self._base + path
        if not self._config.client_id:
            return await self._json(what, method, url, **options)
        if time.monotonic() < self._renew_s:
            try:
                return await self._json(what, method, url, headers=self._bearer(), **options)
            except Rejected as error:
                # Some servers say 403 of a token that they no longer know.
                if error.code not in (401, 403):
                    raise
        await self._log_in()
        return await self._json(what, method, url, headers=self._bearer(), **options)

    async def search(self, path: str, query: dict[str, str]) -> list[dict[str, Any]]:
        """Every page or none, since an event that is missing counts as cancelled."""
        found: list[dict[str, Any]] = []
        for _ in range(_MOST_PAGES):
            paging = {"skip": len(found), "limit": _PAGE}
            page = await self.call("GET", path, params=query | paging)
            if not (isinstance(page, list) and all(isinstance(each, dict) for each in page)):
                raise InputError(f"the answer to GET {path} is not a list; check url and version")
            found += page
            if len(page) < _PAGE:
                return found
        raise TooMany(f"GET {path} finds {_PAGE * _MOST_PAGES} or more; narrow it with programs")

    def _bearer(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self._token}"}

    async def _log_in(self) -> None:
        config, self._renew_s = self._config, -math.inf
        form = {
            "grant_type": "client_credentials",
            "client_id": config.client_id,
            "client_secret": config.read_secret(),
            **({"scope": config.scope} if config.scope else {}),
        }
        try:
            url = config.token_url or await self._find_token_url()
            answer = await self._json("the request for a token", "POST", url, data=form)
        except Rejected as error:
            # Not a rejection of the call that needed the token, which can be made again.
            advice = ". Check client_id and client_secret_file" if error.code == 400 else ""
            raise InputError(f"{error}{advice}") from None
        token = answer.get("access_token") if isinstance(answer, dict) else None
        if not (isinstance(token, str) and _TOKEN.fullmatch(token)):
            raise InputError("the answer to the request for a token has no usable token")
        life_s = answer.get("expires_in")
        life_s = min(life_s, 86_400) if isinstance(life_s, int | float) else 3600
        self._token, self._renew_s = token, time.monotonic() + 0.9 * life_s

    async def _find_token_url(self) -> str:
        """The secret goes to another server only if the owner has named it."""
        info = await self._json("GET /auth/server", "GET", f"{self._base}/auth/server")
        named = info.get("tokenURL") if isinstance(info, dict) else None
        try:
            url = urljoin(f"{self._base}/", str(named or "auth/token"))
            if urlsplit(url)[:2] == urlsplit(self._base)[:2]:
                return url
        except ValueError:
            pass
        raise InputError(f"the VTN takes its tokens from {shown(named)}; if so, set token_url")

    async def _json(self, what: str, method: str, url: str, **options: Any) -> Any:
        body = await self._transport.send(what, method, url, **options)
        try:
            return json.loads(body or b"null")
        except (ValueError, RecursionError):
            raise InputError(f"the answer to {what} is not JSON; check url and version") from None
