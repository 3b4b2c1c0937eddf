"""HTTP to a VTN, with errors that say what to do and never hold a secret."""

import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

import aiohttp

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_protocols.errors import InputError

__all__ = ["Rejected", "Transport"]

_PATIENCE = aiohttp.ClientTimeout(total=30)
_MOST_BYTES = 2_000_000
_MOST_SKEW_S = 300
_ADVICE = {
    401: "check the credentials",
    403: "check that the utility has enrolled this VEN",
    404: "check url and version",
    452: "check ven_name and ven_id",
    463: "check that the utility has enrolled this VEN and its certificate",
}


class Rejected(InputError):
    """The VTN is there, and has said no. The same message would get the same answer."""

    def __init__(self, what: str, code: int, words: str = "") -> None:
        advice = "; ".join(filter(None, (words, _ADVICE.get(code))))
        super().__init__(f"the VTN answered {code} to {what}" + (f" ({advice})" if advice else ""))
        self.code = code


class Transport:
    """Certificates are read afresh after each `close`, so a renewed one needs no restart."""

    def __init__(self, config: OpenAdrConfig, leads: Callable[[], bool]) -> None:
        self._config, self._leads = config, leads
        self._session: aiohttp.ClientSession | None = None

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def send(self, what: str, method: str, url: str, **options: Any) -> bytes:
        """Return the body of a successful answer, or raise InputError."""
        if not self._leads():
            raise InputError("this instance no longer leads")
        if not self._session:
            connector = aiohttp.TCPConnector(ssl=self._config.read_tls())
            self._session = aiohttp.ClientSession(connector=connector, timeout=_PATIENCE)
        body = bytearray()
        try:
            # A redirect could lead the credentials elsewhere.
            async with self._session.request(
                method, url, allow_redirects=False, **options
            ) as answer:
                if answer.status in (408, 429) or 500 <= answer.status != 501:
                    raise InputError(f"the VTN answered {answer.status} to {what}")
                if not 200 <= answer.status < 300:
                    raise Rejected(what, answer.status)
                _check_clock(answer.headers.get("Date", ""), answer.headers.get("Age", "0"))
                async for part in answer.content.iter_chunked(65_536):
                    body += part
                    if len(body) > _MOST_BYTES:
                        raise InputError(f"the answer to {what} is over {_MOST_BYTES:,} bytes")
        except (aiohttp.ClientError, OSError) as error:
            raise InputError(self._cause(error)) from None
        return bytes(body)

    def _cause(self, error: Exception) -> str:
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            why = getattr(error.certificate_error, "verify_message", "it does not verify")
            return f"the VTN's certificate is refused ({why}); check ca_file and url"
        if isinstance(error, TimeoutError):
            return "the VTN does not answer in time"
        if isinstance(error, aiohttp.ClientConnectorError) and not isinstance(error, ssl.SSLError):
            return "the VTN cannot be reached"
        if self._config.url.startswith("https"):
            return "the connection to the VTN broke; if it lasts, check certificate_file"
        return "the connection to the VTN broke"


def _check_clock(date: str, age: str) -> None:
    """With a wrong clock, an event would be run at the wrong time."""
    ahead_s = 0.0
    with suppress(ValueError, OverflowError):
        ahead_s = time.time() - parsedate_to_datetime(date).timestamp() - int(age)
    if abs(ahead_s) > _MOST_SKEW_S:
        how = f"{abs(ahead_s) / 60:.0f} minutes {'ahead of' if ahead_s > 0 else 'behind'}"
        raise InputError(f"the clock here is {how} the VTN's")
